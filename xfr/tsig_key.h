/* A TSIG key. Keys are counted references, so work in flight outlives the configuration. Any
 * thread may create, retain and free a key, but only one may sign and verify with it. */
#pragma once

#include <openssl/types.h>

#include "xfr/wire/name.h"

enum {
    TSIG_MAC_SIZE_MAX = 64
};

typedef struct tsig_key tsig_key_t;

/* `algorithm` is hmac-md5, hmac-sha1, hmac-sha224, hmac-sha256, hmac-sha384 or hmac-sha512, in
 * any case, with or without a final dot; hmac-md5.sig-alg.reg.int is accepted too. */
tsig_key_t *tsig_key_create(const uint8_t *name, const char *algorithm, const uint8_t *secret,
                            size_t secret_size, fault_t *fault);
/* Another reference to the same key. Both accept NULL; the last free wipes the secret. */
tsig_key_t *tsig_key_retain(const tsig_key_t *key);
void tsig_key_free(tsig_key_t *key);

const uint8_t *tsig_key_name(const tsig_key_t *key);      /* in lower case */
const uint8_t *tsig_key_algorithm(const tsig_key_t *key); /* its name on the wire */
const char *tsig_key_algorithm_text(const tsig_key_t *key);
size_t tsig_key_mac_size(const tsig_key_t *key);
/* Whether name, algorithm and secret are the same. Accepts NULL. */
bool tsig_key_equal(const tsig_key_t *a, const tsig_key_t *b);

/* The key's own HMAC state, reset; valid until the next call for this key. */
EVP_MAC_CTX *tsig_key_start_mac(const tsig_key_t *key);
