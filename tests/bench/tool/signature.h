/* TSIG with hmac-sha256 (RFC 8945). Not the daemon's own, so that tuning the daemon cannot change
 * the instrument that measures it. All keys have the secret in $BENCH_SECRET. */
#pragma once

#include <openssl/types.h>

#include "xfr/wire/message.h"

#define KEY_OWNER ((const uint8_t *)"\5owner")
#define KEY_SIGNER ((const uint8_t *)"\6signer")
#define KEY_AGENT ((const uint8_t *)"\5agent")

typedef struct {
    EVP_MAC_CTX *mac;
    const uint8_t *key;
    unsigned messages; /* signed so far in this exchange, by either side */
} signature_t;

signature_t signature_open(void);
void signature_close(signature_t *signature);

/* Starts an exchange: a request and its responses. */
void signature_begin(signature_t *signature, const uint8_t *key);
/* Signs the message that runs from `start` to the end of `out`. */
void signature_add(signature_t *signature, buffer_t *out, size_t start);
/* Takes in the other side's next message. Only those after the first response may be unsigned. */
bool signature_check(signature_t *signature, const message_t *message);
