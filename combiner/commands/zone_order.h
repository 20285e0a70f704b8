/* The whole-of-zone UPDATE (draft-daley-updatezones) that a `zone` command line asks for. */
#pragma once

#include "combiner/commands/command.h"
#include "combiner/config/config.h"
#include "xfr/wire/record_list.h"

/* Starts zeroed. */
typedef struct {
    bool removes;
    bool has_secret; /* it holds key material, so it may travel only under TLS */
    record_list_t zones;
    record_list_t updates;
    record_list_t additional;
} zone_order_t;

/* Takes the arguments and --primary. A failure is bad usage. */
bool zone_order_parse(zone_order_t *order, const invocation_t *invocation, fault_t *fault);
/* Reads the zone file and the transfer key's file, if the command line names them. */
bool zone_order_load(zone_order_t *order, const invocation_t *invocation, record_types_t types,
                     fault_t *fault);
/* Appends the message, with room left for `key`'s TSIG. Fails if it is too large for one. */
bool zone_order_write(const zone_order_t *order, uint16_t id, const tsig_key_t *key, buffer_t *out,
                      fault_t *fault);
void zone_order_free(zone_order_t *order);
