/* Faults between providers that a check of any one server would miss. */
#pragma once

#include "policy/audit/verdict.h"

typedef struct {
    bool error;        /* else a warning, which leaves the zone sound */
    const char *check; /* a fixed word for programs, such as "missing-key" */
    char *server;      /* its label, or NULL */
    fault_t detail;
} finding_t;

/* Starts zeroed. */
typedef struct {
    finding_t *items;
    size_t count;
    size_t capacity;
} finding_list_t;

/* `server` may be NULL. */
void findings_add(finding_list_t *findings, bool error, const char *check, const server_t *server,
                  const char *format, ...) PRINTF_LIKE(5, 6);
bool findings_have_error(const finding_list_t *findings);
void findings_free(finding_list_t *findings);

/* The RRsets at the apex that an audit reads and compares, besides the SOA. */
typedef struct {
    const char *name;
    uint16_t type;
    bool rare; /* not worth showing unless a server has it */
} apex_rrset_t;

enum {
    APEX_RRSET_COUNT = 9
};

apex_rrset_t apex_rrset(size_t index, record_types_t types);

/* A key that `signer` signs zone data with and that `keys` lacks, or NULL. */
const record_t *provider_missing_key(const record_list_t *keys, const server_t *signer);

/* Whether the server signs with each algorithm of a DS set: the DNSKEY RRset with a key that the
 * set refers to, and the zone's data too (RFC 6840 5.11). */
bool provider_signs_for(const server_t *server, const uint8_t *zone, const record_list_t *ds_set,
                        fault_t *fault);
/* Whether each signature in its answers has `margin` seconds left. */
bool provider_signatures_last(const server_t *server, uint32_t margin, uint32_t now,
                              fault_t *fault);

/* Appends what is wrong with the servers as of `now` (Unix time). */
void providers_check(finding_list_t *findings, const audit_input_t *input, uint32_t now);
