#include "xfr/tsig_key.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <strings.h>

#include "xfr/wire/memory.h"

typedef struct {
    const char *text;
    const char *wire;
    const char *digest;
    size_t mac_size;
} algorithm_t;

static const algorithm_t algorithms[] = {
    {"hmac-md5", "\010hmac-md5\007sig-alg\003reg\003int", "MD5", 16},
    {"hmac-sha1", "\011hmac-sha1", "SHA1", 20},
    {"hmac-sha224", "\013hmac-sha224", "SHA224", 28},
    {"hmac-sha256", "\013hmac-sha256", "SHA256", 32},
    {"hmac-sha384", "\013hmac-sha384", "SHA384", 48},
    {"hmac-sha512", "\013hmac-sha512", "SHA512", 64},
};

struct tsig_key {
    atomic_size_t references;
    const algorithm_t *algorithm;
    EVP_MAC_CTX *mac;                       /* keyed once; the only place that holds the secret */
    uint8_t fingerprint[TSIG_MAC_SIZE_MAX]; /* the MAC of nothing, to compare secrets by */
    name_t name;
};

static const algorithm_t *find_algorithm(const char *text)
{
    name_t name;
    fault_t ignored;
    if (!name_from_text(&name, text, NAME_ROOT, &ignored)) {
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        const uint8_t *wire = (const uint8_t *)algorithms[i].wire;
        bool is_short_form =
            name_labels(name.wire) == 1 &&
            strncasecmp((const char *)name.wire, algorithms[i].wire, *wire + 1U) == 0;
        if (is_short_form || name_equal(name.wire, wire)) {
            return &algorithms[i];
        }
    }
    return NULL;
}

static bool set_secret(tsig_key_t *key, const uint8_t *secret, size_t size)
{
    EVP_MAC *hmac = EVP_MAC_fetch(NULL, OSSL_MAC_NAME_HMAC, NULL);
    key->mac = hmac ? EVP_MAC_CTX_new(hmac) : NULL;
    EVP_MAC_free(hmac);
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, (char *)key->algorithm->digest, 0),
        OSSL_PARAM_construct_end(),
    };
    return key->mac && EVP_MAC_init(key->mac, secret, size, parameters) &&
           EVP_MAC_final(key->mac, key->fingerprint, &size, sizeof key->fingerprint);
}

tsig_key_t *tsig_key_create(const uint8_t *name, const char *algorithm, const uint8_t *secret,
                            size_t secret_size, fault_t *fault)
{
    const algorithm_t *found = find_algorithm(algorithm);
    if (!found) {
        /* The text is not repeated: it may be a secret in the wrong place. */
        fault_format(fault, "unknown TSIG algorithm: use hmac-sha256, hmac-sha384, hmac-sha512, "
                            "hmac-sha224, hmac-sha1 or hmac-md5");
        return NULL;
    }
    if (secret_size == 0) {
        fault_format(fault, "the TSIG secret is empty");
        return NULL;
    }
    tsig_key_t *key = must_alloc(sizeof *key);
    atomic_init(&key->references, 1);
    key->algorithm = found;
    name_copy_lower(&key->name, name);
    if (!set_secret(key, secret, secret_size)) {
        ERR_clear_error();
        fault_format(fault, "this system's OpenSSL does not offer %s", found->text);
        tsig_key_free(key);
        return NULL;
    }
    return key;
}

tsig_key_t *tsig_key_retain(const tsig_key_t *key)
{
    tsig_key_t *shared = (tsig_key_t *)key;
    if (shared) {
        atomic_fetch_add(&shared->references, 1);
    }
    return shared;
}

void tsig_key_free(tsig_key_t *key)
{
    if (key && atomic_fetch_sub(&key->references, 1) == 1) {
        EVP_MAC_CTX_free(key->mac);
        OPENSSL_cleanse(key->fingerprint, sizeof key->fingerprint);
        free(key);
    }
}

const uint8_t *tsig_key_name(const tsig_key_t *key)
{
    return key->name.wire;
}

const uint8_t *tsig_key_algorithm(const tsig_key_t *key)
{
    return (const uint8_t *)key->algorithm->wire;
}

const char *tsig_key_algorithm_text(const tsig_key_t *key)
{
    return key->algorithm->text;
}

size_t tsig_key_mac_size(const tsig_key_t *key)
{
    return key->algorithm->mac_size;
}

bool tsig_key_equal(const tsig_key_t *a, const tsig_key_t *b)
{
    return a == b ||
           (a && b && a->algorithm == b->algorithm && name_equal(a->name.wire, b->name.wire) &&
            CRYPTO_memcmp(a->fingerprint, b->fingerprint, sizeof a->fingerprint) == 0);
}

EVP_MAC_CTX *tsig_key_start_mac(const tsig_key_t *key)
{
    if (!EVP_MAC_init(key->mac, NULL, 0, NULL)) {
        abort(); /* it worked when the key was made, so memory has run out */
    }
    return key->mac;
}
