/* What we ask of another server, and the checks that each message of its reply must pass. No I/O.
 */
#pragma once

#include "xfr/tsig.h"

typedef enum {
    QUERY_SOA,
    QUERY_IXFR,
    QUERY_AXFR,
    QUERY_NOTIFY,
    QUERY_RRSET, /* an ordinary query, for `type` at the name in `zone` */
} query_kind_t;

typedef struct {
    const uint8_t *zone;
    const record_t *soa;   /* the version we hold, or NULL; IXFR and NOTIFY need one */
    const tsig_key_t *key; /* or NULL */
    query_kind_t kind;
    uint16_t type;
    bool edns;  /* add OPT, asking for EXPIRE (RFC 7314) */
    bool force; /* take a full transfer even if its serial is not newer than `soa` */
} query_t;

/* A compact copy that owns all it points to. */
query_t *query_copy(const query_t *query);
void query_free(query_t *query);

/* Appends the request to `out` and starts `tsig` for its replies. */
void query_write(const query_t *query, uint16_t id, tsig_t *tsig, uint64_t now, buffer_t *out);

/* Checks QR, opcode, TSIG, RCODE and question; the caller has matched the ID. Only the first
 * message of a reply must have the question. */
bool query_check_reply(const query_t *query, tsig_t *tsig, const message_t *reply, bool is_first,
                       uint64_t now, fault_t *fault);
