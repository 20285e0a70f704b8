#include "xfr/tsig.h"

#include <inttypes.h>
#include <openssl/evp.h>
#include <stdlib.h>

enum {
    TIME_SIZE = 6,
    RDATA_FIXED_SIZE = 16, /* time, fudge, MAC size, original ID, error and other length */
    MAC_SIZE_MIN = 10,
    ARCOUNT_AT = 10,
};

/* With a working key, OpenSSL fails only when memory has run out. */
static void must_succeed(bool success)
{
    if (!success) {
        abort();
    }
}

static void digest(EVP_MAC_CTX *mac, const uint8_t *data, size_t size)
{
    must_succeed(size == 0 || EVP_MAC_update(mac, data, size));
}

static void save_time(uint8_t *at, uint64_t time)
{
    save_u16(at, (uint16_t)(time >> 32));
    save_u32(at + 2, (uint32_t)time);
}

static uint64_t read_time(reader_t *reader)
{
    uint64_t high = reader_u16(reader);
    return high << 32 | reader_u32(reader);
}

static reader_t read_counted(reader_t *reader)
{
    size_t size = reader_u16(reader);
    const uint8_t *bytes = reader_bytes(reader, size);
    return reader_of(bytes, bytes ? size : 0);
}

void tsig_clear(tsig_t *tsig)
{
    EVP_MAC_CTX_free(tsig->running);
    tsig_key_free(tsig->key);
    *tsig = (tsig_t){0};
}

static void restart(tsig_t *tsig, const tsig_key_t *key)
{
    tsig_key_t *retained = tsig_key_retain(key);
    tsig_clear(tsig);
    tsig->key = retained;
}

size_t tsig_size(const tsig_key_t *key)
{
    if (!key) {
        return 0;
    }
    return name_size(tsig_key_name(key)) + RECORD_FIXED_SIZE + name_size(tsig_key_algorithm(key)) +
           RDATA_FIXED_SIZE + tsig_key_mac_size(key);
}

bool tsig_record_parse(tsig_record_t *record, const message_t *message, fault_t *fault)
{
    reader_t reader = reader_of(message->wire, message->size);
    reader_bytes(&reader, message->tsig_at);
    reader_expand_name(&reader, record->key_name.wire);
    reader_u16(&reader);
    uint16_t rclass = reader_u16(&reader);
    uint32_t ttl = reader_u32(&reader);
    reader_u16(&reader); /* the RDATA ends where the message does */
    reader_expand_name(&reader, record->algorithm.wire);
    record->time = read_time(&reader);
    record->fudge = reader_u16(&reader);
    record->mac = read_counted(&reader);
    record->original_id = reader_u16(&reader);
    record->error = reader_u16(&reader);
    record->other = read_counted(&reader);
    return (!reader.failed && !reader_left(&reader) && rclass == CLASS_ANY && ttl == 0) ||
           fault_set(fault, "a malformed TSIG record");
}

/* The state to go on from: the previous MAC, if any, and the unsigned messages since. */
static EVP_MAC_CTX *resume_mac(const tsig_t *tsig)
{
    if (tsig->running) {
        return tsig->running;
    }
    EVP_MAC_CTX *mac = tsig_key_start_mac(tsig->key);
    if (tsig->mac_size) {
        uint8_t prior[2 + TSIG_MAC_SIZE_MAX];
        save_u16(prior, tsig->mac_size);
        memcpy(prior + 2, tsig->mac, tsig->mac_size);
        digest(mac, prior, 2U + tsig->mac_size);
    }
    return mac;
}

static size_t save_name(uint8_t *at, const uint8_t *name)
{
    size_t size = name_size(name);
    memcpy(at, name, size);
    return size;
}

/* Digests the TSIG variables: all of them, or after the first reply only the timers. */
static void finish_mac(const tsig_t *tsig, EVP_MAC_CTX *mac, const tsig_record_t *record,
                       uint8_t result[TSIG_MAC_SIZE_MAX])
{
    uint8_t variables[2 * NAME_SIZE_MAX + 2 * RECORD_FIXED_SIZE];
    size_t size = 0;
    if (!tsig->replied) {
        size = save_name(variables, tsig_key_name(tsig->key));
        save_u16(variables + size, CLASS_ANY);
        save_u32(variables + size + 2, 0);
        size += 6;
        size += save_name(variables + size, tsig_key_algorithm(tsig->key));
    }
    save_time(variables + size, record->time);
    save_u16(variables + size + TIME_SIZE, record->fudge);
    size += TIME_SIZE + 2;
    if (tsig->replied) {
        digest(mac, variables, size);
    } else {
        save_u16(variables + size, record->error);
        save_u16(variables + size + 2, (uint16_t)record->other.size);
        digest(mac, variables, size + 4);
        digest(mac, record->other.data, record->other.size);
    }
    must_succeed(EVP_MAC_final(mac, result, &size, TSIG_MAC_SIZE_MAX));
}

static void append_record(const tsig_record_t *record, buffer_t *out, size_t start)
{
    uint8_t *count = out->data + start + ARCOUNT_AT;
    save_u16(count, (uint16_t)(load_u16(count) + 1));
    uint16_t id = load_u16(out->data + start);
    buffer_put_name(out, record->key_name.wire);
    buffer_put_u16(out, TYPE_TSIG);
    buffer_put_u16(out, CLASS_ANY);
    buffer_put_u32(out, 0);
    buffer_put_u16(out, (uint16_t)(name_size(record->algorithm.wire) + RDATA_FIXED_SIZE +
                                   record->mac.size + record->other.size));
    buffer_put_name(out, record->algorithm.wire);
    save_time(buffer_extend(out, TIME_SIZE), record->time);
    buffer_put_u16(out, record->fudge);
    buffer_put_u16(out, (uint16_t)record->mac.size);
    buffer_put(out, record->mac.data, record->mac.size);
    buffer_put_u16(out, id);
    buffer_put_u16(out, record->error);
    buffer_put_u16(out, (uint16_t)record->other.size);
    buffer_put(out, record->other.data, record->other.size);
}

/* The caller has filled in the timers, the error and the other data. */
static void sign(tsig_t *tsig, tsig_record_t *record, buffer_t *out, size_t start)
{
    if (!tsig->key) {
        return;
    }
    EVP_MAC_CTX *mac = resume_mac(tsig);
    digest(mac, out->data + start, out->size - start);
    finish_mac(tsig, mac, record, tsig->mac);
    tsig->mac_size = (uint8_t)tsig_key_mac_size(tsig->key);
    name_copy(&record->key_name, tsig_key_name(tsig->key));
    name_copy(&record->algorithm, tsig_key_algorithm(tsig->key));
    record->mac = reader_of(tsig->mac, tsig->mac_size);
    append_record(record, out, start);
}

void tsig_sign_request(tsig_t *tsig, const tsig_key_t *key, buffer_t *out, size_t start,
                       uint64_t now)
{
    restart(tsig, key);
    sign(tsig, &(tsig_record_t){.time = now, .fudge = TSIG_FUDGE}, out, start);
}

void tsig_sign_reply(tsig_t *tsig, buffer_t *out, size_t start, uint64_t now)
{
    sign(tsig, &(tsig_record_t){.time = now, .fudge = TSIG_FUDGE}, out, start);
    tsig->replied = true;
}

void tsig_sign_error(tsig_t *tsig, const tsig_record_t *request, tsig_error_t error, buffer_t *out,
                     size_t start, uint64_t now)
{
    /* The client's own time goes back, so that the reply passes the client's time check. */
    tsig_record_t record = *request;
    record.error = (uint16_t)error;
    record.mac = record.other = reader_of(NULL, 0);
    if (error != TSIG_BADTIME) {
        append_record(&record, out, start);
        return;
    }
    uint8_t our_time[TIME_SIZE];
    save_time(our_time, now);
    record.other = reader_of(our_time, sizeof our_time);
    sign(tsig, &record, out, start);
}

static bool mac_matches(const tsig_t *tsig, const message_t *message, const tsig_record_t *record)
{
    uint8_t header[HEADER_SIZE];
    memcpy(header, message->wire, HEADER_SIZE);
    save_u16(header, record->original_id);
    save_u16(header + ARCOUNT_AT, (uint16_t)(message->counts[SECTION_ADDITIONAL] - 1));
    EVP_MAC_CTX *mac = resume_mac(tsig);
    digest(mac, header, HEADER_SIZE);
    digest(mac, message->wire + HEADER_SIZE, message->tsig_at - HEADER_SIZE);
    uint8_t expected[TSIG_MAC_SIZE_MAX];
    finish_mac(tsig, mac, record, expected);
    return CRYPTO_memcmp(expected, record->mac.data, record->mac.size) == 0;
}

static uint64_t distance(uint64_t a, uint64_t b)
{
    return a > b ? a - b : b - a;
}

/* In the order of RFC 8945 5.2: key, MAC, time. */
static tsig_error_t check(const tsig_t *tsig, const message_t *message, const tsig_record_t *record,
                          uint64_t now, fault_t *fault)
{
    const tsig_key_t *key = tsig->key;
    if (!key || !name_equal(record->key_name.wire, tsig_key_name(key))) {
        fault_format(fault, "TSIG BADKEY: signed with the %s key %.300s", key ? "wrong" : "unknown",
                     name_text(record->key_name.wire).text);
        return TSIG_BADKEY;
    }
    if (!name_equal(record->algorithm.wire, tsig_key_algorithm(key))) {
        fault_format(fault, "TSIG BADKEY: signed with the algorithm %.100s, but our key is for %s",
                     name_text(record->algorithm.wire).text, tsig_key_algorithm_text(key));
        return TSIG_BADKEY;
    }
    size_t size = record->mac.size;
    if (size > tsig_key_mac_size(key) || size < tsig_key_mac_size(key) / 2 || size < MAC_SIZE_MIN) {
        fault_format(fault, "a TSIG MAC of %zu bytes, which %s does not allow", size,
                     tsig_key_algorithm_text(key));
        return TSIG_MALFORMED;
    }
    if (!mac_matches(tsig, message, record)) {
        fault_format(fault, "TSIG BADSIG: the signature does not match; the two ends have "
                            "different secrets, or the message was altered");
        return TSIG_BADSIG;
    }
    if (distance(now, record->time) > record->fudge) {
        fault_format(fault, "TSIG BADTIME: the peer's clock is %" PRIu64 " s %s ours",
                     distance(now, record->time), record->time > now ? "ahead of" : "behind");
        return TSIG_BADTIME;
    }
    return TSIG_OK;
}

static void chain_to(tsig_t *tsig, const tsig_record_t *record)
{
    memcpy(tsig->mac, record->mac.data, record->mac.size);
    tsig->mac_size = (uint8_t)record->mac.size;
    tsig->unsigned_count = 0;
    EVP_MAC_CTX_free(tsig->running);
    tsig->running = NULL;
}

tsig_error_t tsig_verify_request(tsig_t *tsig, const tsig_key_t *key, const message_t *message,
                                 const tsig_record_t *record, uint64_t now, fault_t *fault)
{
    restart(tsig, key);
    tsig_error_t error = check(tsig, message, record, now, fault);
    if (error == TSIG_OK || error == TSIG_BADTIME) {
        chain_to(tsig, record);
    }
    return error;
}

static bool take_unsigned(tsig_t *tsig, const message_t *message, fault_t *fault)
{
    if (!tsig->replied) {
        return fault_set(fault, "the reply has no TSIG, though the request was signed with %.300s",
                         name_text(tsig_key_name(tsig->key)).text);
    }
    if (tsig->unsigned_count == TSIG_UNSIGNED_MAX) {
        return fault_set(fault, "more than %d messages in a row have no TSIG", TSIG_UNSIGNED_MAX);
    }
    if (!tsig->running) {
        tsig->running = EVP_MAC_CTX_dup(resume_mac(tsig));
        must_succeed(tsig->running != NULL);
    }
    digest(tsig->running, message->wire, message->size);
    tsig->unsigned_count++;
    return true;
}

static bool explain_rejection(const tsig_t *tsig, tsig_record_t *record, uint64_t now,
                              fault_t *fault)
{
    if (record->error == TSIG_BADKEY) {
        fault_format(fault, "BADKEY: it has no %s key of that name for us",
                     tsig_key_algorithm_text(tsig->key));
    } else if (record->error == TSIG_BADSIG) {
        fault_format(fault, "BADSIG: its secret differs from ours");
    } else if (record->error == TSIG_BADTIME) {
        uint64_t theirs =
            record->other.size == TIME_SIZE ? read_time(&record->other) : record->time;
        fault_format(fault, "BADTIME: its clock is %" PRIu64 " s from ours", distance(now, theirs));
    } else if (record->error == TSIG_BADTRUNC) {
        fault_format(fault, "BADTRUNC: it wants a longer MAC");
    } else {
        fault_format(fault, "error %u", record->error);
    }
    return fault_prefix(fault, "the server rejected our TSIG key %.300s",
                        name_text(tsig_key_name(tsig->key)).text);
}

bool tsig_verify_reply(tsig_t *tsig, const message_t *message, uint64_t now, fault_t *fault)
{
    if (!message->tsig_at) {
        return !tsig->key || take_unsigned(tsig, message, fault);
    }
    if (!tsig->key) {
        return fault_set(fault, "the reply has a TSIG, though the request had none");
    }
    tsig_record_t record;
    if (!tsig_record_parse(&record, message, fault)) {
        return false;
    }
    if (record.error) {
        return explain_rejection(tsig, &record, now, fault);
    }
    if (check(tsig, message, &record, now, fault) != TSIG_OK) {
        return false;
    }
    chain_to(tsig, &record);
    tsig->replied = true;
    return true;
}
