#include "tests/bench/tool/signature.h"

#include <openssl/evp.h>
#include <stdlib.h>
#include <time.h>

#include "tests/bench/tool/tool.h"

enum {
    MAC_SIZE = 32,
    TIMERS_SIZE = 8,
    FUDGE = 300,
    FULLY_SIGNED = 2, /* the request and the first response; later ones cover only the timers */
};

static const uint8_t algorithm[] = "\13hmac-sha256";
static const uint8_t class_and_ttl[6] = {0, CLASS_ANY};
static const uint8_t error_and_other[4] = {0};

signature_t signature_open(void)
{
    const char *secret = getenv("BENCH_SECRET");
    if (!secret) {
        die("BENCH_SECRET is not set");
    }
    char digest[] = "SHA256";
    OSSL_PARAM parameters[] = {OSSL_PARAM_construct_utf8_string("digest", digest, 0),
                               OSSL_PARAM_construct_end()};
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
    EVP_MAC_CTX *mac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;
    EVP_MAC_free(hmac);
    if (!mac || !EVP_MAC_init(mac, (const uint8_t *)secret, strlen(secret), parameters)) {
        die("OpenSSL has no HMAC-SHA256");
    }
    return (signature_t){.mac = mac};
}

void signature_close(signature_t *signature)
{
    EVP_MAC_CTX_free(signature->mac);
}

void signature_begin(signature_t *signature, const uint8_t *key)
{
    signature->key = key;
    signature->messages = 0;
    EVP_MAC_init(signature->mac, NULL, 0, NULL);
}

/* Ends this message's MAC and starts the next one's with it. */
static void finish(signature_t *signature, const uint8_t *timers, uint8_t *result)
{
    EVP_MAC_CTX *mac = signature->mac;
    if (signature->messages++ < FULLY_SIGNED) {
        EVP_MAC_update(mac, signature->key, name_size(signature->key));
        EVP_MAC_update(mac, class_and_ttl, sizeof class_and_ttl);
        EVP_MAC_update(mac, algorithm, sizeof algorithm);
        EVP_MAC_update(mac, timers, TIMERS_SIZE);
        EVP_MAC_update(mac, error_and_other, sizeof error_and_other);
    } else {
        EVP_MAC_update(mac, timers, TIMERS_SIZE);
    }
    size_t size = 0;
    EVP_MAC_final(mac, result, &size, MAC_SIZE);
    EVP_MAC_init(mac, NULL, 0, NULL);
    EVP_MAC_update(mac, (const uint8_t[]){0, MAC_SIZE}, 2);
    EVP_MAC_update(mac, result, MAC_SIZE);
}

void signature_add(signature_t *signature, buffer_t *out, size_t start)
{
    uint8_t timers[TIMERS_SIZE];
    uint8_t mac[MAC_SIZE];
    save_u64(timers, (uint64_t)time(NULL) << 16 | FUDGE);
    EVP_MAC_update(signature->mac, out->data + start, out->size - start);
    finish(signature, timers, mac);

    uint8_t *additional = out->data + start + HEADER_SIZE - 2;
    save_u16(additional, (uint16_t)(load_u16(additional) + 1));
    uint16_t id = load_u16(out->data + start);
    buffer_put_name(out, signature->key);
    buffer_put_u16(out, TYPE_TSIG);
    buffer_put(out, class_and_ttl, sizeof class_and_ttl);
    buffer_put_u16(out, sizeof algorithm + TIMERS_SIZE + 2 + MAC_SIZE + 2 + sizeof error_and_other);
    buffer_put_name(out, algorithm);
    buffer_put(out, timers, sizeof timers);
    buffer_put_u16(out, MAC_SIZE);
    buffer_put(out, mac, sizeof mac);
    buffer_put_u16(out, id);
    buffer_put(out, error_and_other, sizeof error_and_other);
}

bool signature_check(signature_t *signature, const message_t *message)
{
    if (!message->tsig_at) {
        EVP_MAC_update(signature->mac, message->wire, message->size);
        return signature->messages >= FULLY_SIGNED;
    }
    reader_t reader = {.data = message->wire, .size = message->size, .at = message->tsig_at};
    name_t skipped;
    reader_expand_name(&reader, skipped.wire);
    reader_bytes(&reader, RECORD_FIXED_SIZE);
    reader_expand_name(&reader, skipped.wire);
    const uint8_t *timers = reader_bytes(&reader, TIMERS_SIZE);
    uint16_t size = reader_u16(&reader);
    const uint8_t *theirs = reader_bytes(&reader, size);
    if (!timers || !theirs || size != MAC_SIZE) {
        return false;
    }
    uint8_t header[HEADER_SIZE];
    memcpy(header, message->wire, HEADER_SIZE);
    save_u16(header + HEADER_SIZE - 2, (uint16_t)(message->counts[SECTION_ADDITIONAL] - 1));
    EVP_MAC_update(signature->mac, header, HEADER_SIZE);
    EVP_MAC_update(signature->mac, message->wire + HEADER_SIZE, message->tsig_at - HEADER_SIZE);
    uint8_t ours[MAC_SIZE];
    finish(signature, timers, ours);
    return memcmp(ours, theirs, MAC_SIZE) == 0;
}
