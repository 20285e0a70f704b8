/* What was last accepted from a zone, so that older data cannot undo it (RFC 7344 6.2, RFC 7477
 * 3.1). Providers have clocks and serials of their own, so each server is compared with itself. */
#pragma once

#include "xfr/wire/record_list.h"

typedef struct {
    char *server;       /* its label */
    uint32_t inception; /* of the signature on the request */
    uint32_t serial;    /* of the SOA */
    bool has_minimum;
    uint32_t minimum; /* the serial in a CSYNC that has soaminimum set */
} mark_t;

enum {
    FINGERPRINT_SIZE = 2 * 32 + 1
};

/* For one zone and one kind of request. Starts zeroed. */
typedef struct {
    char request[FINGERPRINT_SIZE]; /* tells one request from another; may be empty */
    mark_t *marks;
    size_t count;
    size_t capacity;
} history_t;

void history_set_request(history_t *history, const record_list_t *records);
/* Adds a server's mark, or moves it forward; never back. The label is copied. */
void history_advance(history_t *history, const mark_t *mark);
void history_merge(history_t *history, const history_t *seen);
void history_free(history_t *history);

/* False if a server shows older data than it did, or if the request is another one and no server
 * shows newer data. A repeat of the last request that asks for no change always passes. */
bool history_admits(const history_t *history, const history_t *seen, bool changes, fault_t *fault);
