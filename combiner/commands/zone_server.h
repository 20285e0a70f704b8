/* The server that the `zone` command talks to, and the one exchange with it. */
#pragma once

#include "combiner/commands/zone_order.h"

/* Starts zeroed. */
typedef struct {
    address_t address;
    tsig_key_t *key;
    tls_context_t *tls; /* NULL for TCP */
    record_types_t record_types;
} zone_server_t;

typedef struct {
    uint16_t rcode;
    fault_t reason; /* the server's own words, made printable; may be empty */
} zone_answer_t;

/* Takes what the command line gives, and the rest from the configuration. */
bool zone_server_find(zone_server_t *server, const invocation_t *invocation, bool needs_tls,
                      fault_t *fault);
/* True if an authentic answer came, whatever its RCODE. */
bool zone_server_ask(const zone_server_t *server, const zone_order_t *order, zone_answer_t *answer,
                     fault_t *fault);
void zone_server_free(zone_server_t *server);
