/* TSIG (RFC 8945) over raw bytes. Times are seconds since 1970. */
#pragma once

#include "xfr/tsig_key.h"
#include "xfr/wire/message.h"

enum {
    TSIG_FUDGE = 300,
    TSIG_UNSIGNED_MAX = 99, /* messages in a row, inside a transfer */
};

typedef enum {
    TSIG_OK = 0,
    TSIG_MALFORMED = RCODE_FORMERR, /* answered with that RCODE, and no TSIG */
    TSIG_BADSIG = 16,
    TSIG_BADKEY = 17,
    TSIG_BADTIME = 18,
    TSIG_BADTRUNC = 22, /* only from peers: we accept every truncation that the RFC allows */
} tsig_error_t;

/* A TSIG record as it came, pointing into its message. */
typedef struct {
    name_t key_name;
    name_t algorithm;
    uint64_t time;
    uint16_t fudge;
    uint16_t original_id;
    uint16_t error;
    reader_t mac;
    reader_t other;
} tsig_record_t;

/* One request and its replies, in either role. Zeroed, it has no key and signs nothing. */
typedef struct {
    tsig_key_t *key;
    EVP_MAC_CTX *running;           /* has digested the unsigned messages; NULL if there are none */
    uint8_t mac[TSIG_MAC_SIZE_MAX]; /* the last one, which the next is chained to */
    uint8_t mac_size;
    uint8_t unsigned_count; /* replies since the last signed one */
    bool replied;           /* whether the first reply has passed */
} tsig_t;

/* Releases what the session holds and zeroes it. */
void tsig_clear(tsig_t *tsig);
/* The bytes that signing adds to a message; 0 for a NULL key. */
size_t tsig_size(const tsig_key_t *key);
/* The message must have a TSIG. */
bool tsig_record_parse(tsig_record_t *record, const message_t *message, fault_t *fault);

/* The signing functions take the message that runs from `start` to the end of `out`. */

/* Starts the session afresh as a client. `key` may be NULL. */
void tsig_sign_request(tsig_t *tsig, const tsig_key_t *key, buffer_t *out, size_t start,
                       uint64_t now);
/* Takes each reply in turn. After the first, some may be unsigned: nothing in them can be
 * trusted until `unsigned_count` is 0 again. */
bool tsig_verify_reply(tsig_t *tsig, const message_t *message, uint64_t now, fault_t *fault);

/* Starts the session afresh as a server. `key` is the one that the record names, or NULL. */
tsig_error_t tsig_verify_request(tsig_t *tsig, const tsig_key_t *key, const message_t *message,
                                 const tsig_record_t *record, uint64_t now, fault_t *fault);
/* Takes each reply to a verified request in turn. */
void tsig_sign_reply(tsig_t *tsig, buffer_t *out, size_t start, uint64_t now);
/* Adds the TSIG of a NOTAUTH reply to a request that failed: signed only for BADTIME. */
void tsig_sign_error(tsig_t *tsig, const tsig_record_t *request, tsig_error_t error, buffer_t *out,
                     size_t start, uint64_t now);
