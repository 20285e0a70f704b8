/* Input: a request. If it has a TSIG, the verdict must be that of a second, plain reading of
 * RFC 8945. If not, it is signed, and must verify until one bit is changed. */
#include <openssl/hmac.h>

#include "tests/fuzz/fuzz.h"
#include "xfr/tsig.h"
#include "xfr/wire/packer.h"

enum {
    SHA256_SIZE = 32
};

static bool has_right_mac(const message_t *message, const tsig_record_t *record)
{
    static const char variables[] = "\5owner\0\0\377\0\0\0\0\13hmac-sha256";
    buffer_t covered = {0};
    buffer_put(&covered, message->wire, message->tsig_at);
    save_u16(covered.data, record->original_id);
    save_u16(covered.data + 10, (uint16_t)(message->counts[SECTION_ADDITIONAL] - 1));
    buffer_put(&covered, variables, sizeof variables);
    buffer_put_u64(&covered, record->time << 16 | record->fudge);
    buffer_put_u16(&covered, record->error);
    buffer_put_u16(&covered, (uint16_t)record->other.size);
    buffer_put(&covered, record->other.data, record->other.size);
    uint8_t mac[SHA256_SIZE];
    HMAC(EVP_sha256(), FUZZ_SECRET, strlen(FUZZ_SECRET), covered.data, covered.size, mac, NULL);
    buffer_free(&covered);
    return memcmp(mac, record->mac.data, record->mac.size) == 0;
}

static tsig_error_t right_verdict(const message_t *message, const tsig_record_t *record)
{
    if (!name_equal(record->key_name.wire, (const uint8_t *)"\5owner") ||
        !name_equal(record->algorithm.wire, (const uint8_t *)"\13hmac-sha256")) {
        return TSIG_BADKEY;
    }
    if (record->mac.size < SHA256_SIZE / 2 || record->mac.size > SHA256_SIZE) {
        return TSIG_MALFORMED;
    }
    if (!has_right_mac(message, record)) {
        return TSIG_BADSIG;
    }
    return llabs((long long)record->time - FUZZ_NOW) > record->fudge ? TSIG_BADTIME : TSIG_OK;
}

static void check_error_reply(tsig_t *server, const tsig_record_t *request, tsig_error_t error)
{
    buffer_t out = {0};
    packer_t packer;
    packer_begin(&packer, &out, 1, FLAG_QR | RCODE_NOTAUTH, MESSAGE_SIZE_MAX);
    tsig_sign_error(server, request, error, &out, 0, FUZZ_NOW);
    message_t reply;
    tsig_record_t record;
    fault_t fault;
    require(message_parse(&reply, out.data, out.size, &fault) && reply.tsig_at);
    require(tsig_record_parse(&record, &reply, &fault) && record.error == error);
    /* Someone without the key never gets anything signed with it. */
    require((record.mac.size > 0) == (error == TSIG_BADTIME));
    buffer_free(&out);
}

static void check_signed(const tsig_key_t *key, const message_t *message)
{
    tsig_record_t record;
    fault_t fault = {""};
    if (!tsig_record_parse(&record, message, &fault)) {
        require(is_explained(&fault));
        return;
    }
    tsig_t server = {0};
    tsig_error_t error = tsig_verify_request(&server, key, message, &record, FUZZ_NOW, &fault);
    require(error == right_verdict(message, &record));
    require(error == TSIG_OK || is_explained(&fault));
    if (error != TSIG_OK && error != TSIG_MALFORMED) {
        check_error_reply(&server, &record, error);
    }
    /* Nor is a request a valid reply to another. */
    server.mac_size = SHA256_SIZE;
    require(!tsig_verify_reply(&server, message, FUZZ_NOW, &fault) && is_explained(&fault));
    tsig_clear(&server);
}

static bool request_verifies(tsig_t *server, const tsig_key_t *key, const buffer_t *wire)
{
    message_t message;
    tsig_record_t record;
    fault_t fault;
    return message_parse(&message, wire->data, wire->size, &fault) && message.tsig_at &&
           tsig_record_parse(&record, &message, &fault) &&
           tsig_verify_request(server, key, &message, &record, FUZZ_NOW, &fault) == TSIG_OK;
}

static void check_replies(tsig_t *client, tsig_t *server, const message_t *content)
{
    buffer_t wire = {0};
    message_t reply;
    fault_t fault;
    for (int i = 0; i < 2; i++) {
        wire.size = 0;
        buffer_put(&wire, content->wire, content->size);
        tsig_sign_reply(server, &wire, 0, FUZZ_NOW);
        require(message_parse(&reply, wire.data, wire.size, &fault));
        require(tsig_verify_reply(client, &reply, FUZZ_NOW, &fault) && !client->unsigned_count);
    }
    /* A replayed message breaks the chain. */
    require(!tsig_verify_reply(client, &reply, FUZZ_NOW, &fault));
    buffer_free(&wire);
}

static void check_unsigned(const tsig_key_t *key, const message_t *message)
{
    tsig_t client = {0};
    tsig_t server = {0};
    buffer_t wire = {0};
    buffer_put(&wire, message->wire, message->size);
    tsig_sign_request(&client, key, &wire, 0, FUZZ_NOW);
    require(wire.size == message->size + tsig_size(key));
    require(request_verifies(&server, key, &wire));
    check_replies(&client, &server, message);

    /* The ID picks the bit, and is itself the one field that a forwarder may change. */
    wire.data[2 + message->id / 8 % (message->size - 2)] ^= (uint8_t)(1 << message->id % 8);
    require(!request_verifies(&server, key, &wire));
    tsig_clear(&client);
    tsig_clear(&server);
    buffer_free(&wire);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    message_t message;
    fault_t fault;
    if (message_parse(&message, data, size, &fault)) {
        tsig_key_t *key = fuzz_key();
        (message.tsig_at ? check_signed : check_unsigned)(key, &message);
        tsig_key_free(key);
    }
    return 0;
}
