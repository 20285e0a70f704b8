/* A request that the listener took in, and the ways to answer it. */
#pragma once

#include "xfr/address.h"
#include "xfr/tsig_key.h"
#include "xfr/wire/packer.h"

typedef enum {
    TRANSPORT_UDP,
    TRANSPORT_TCP,
    TRANSPORT_TLS,
} transport_t;

/* Owns its bytes and its key. It stays valid, even if its connection or the listener goes, until
 * it is finished by exactly one of request_send, request_reply, request_drop and request_stream.
 * A query or NOTIFY has exactly one question; other opcodes may have any number. */
typedef struct {
    message_t message;
    address_t peer;
    transport_t transport;
    const tsig_key_t *key; /* that signed it, verified; NULL if it has no TSIG. After a reload it
                              is not the configuration's pointer: see tsig_key_equal */
} request_t;

/* The EDNS options are sent only if the request had EDNS. */
typedef struct {
    uint16_t rcode;  /* may be an extended one */
    uint16_t flags;  /* FLAG_AA, FLAG_TC */
    bool has_expire; /* sent only if the request asked for it */
    uint32_t expire;
    uint16_t error_code; /* of the Extended DNS Error */
    const char
        *error_text; /* NULL for no Extended DNS Error; only the code goes if it is too long */
} reply_t;

/* Begins the reply with the question echoed, and a limit that suits the transport and leaves room
 * for OPT and TSIG. Calling it again starts over. */
void request_begin_reply(request_t *request, packer_t *packer);
/* Adds OPT and TSIG to what was begun, and sends it. */
void request_send(request_t *request, packer_t *packer, const reply_t *reply);
/* A reply with no records. `error_text` may be NULL. */
void request_reply(request_t *request, uint16_t rcode, uint16_t error_code, const char *error_text);
/* Sends nothing. */
void request_drop(request_t *request);
