/* Validating look-ups, with libunbound. Threads may share a resolver. */
#pragma once

#include "policy/audit/observation.h"
#include "xfr/address.h"

#define DEFAULT_TRUST_ANCHOR "/usr/share/dns/root.key"

typedef struct resolver resolver_t;

/* Sends every query to the forwarders; with none it starts from the root. The trust anchor is a
 * file of DS or DNSKEY records. A look-up fails after `patience` seconds. Opening sends nothing. */
resolver_t *resolver_open(const address_t *forwarders, size_t count, const char *trust_anchor,
                          uint64_t patience, fault_t *fault);
void resolver_close(resolver_t *resolver);

/* Looks them all up at once. Each answer comes zeroed but for its name and type, and the caller
 * discards it. Its RRset is empty if the name is an alias. */
void resolver_look_up(resolver_t *resolver, answer_t *answers, size_t count);
