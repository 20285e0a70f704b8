/* Asks authoritative servers many questions at once, with DNSSEC records and without recursion. */
#pragma once

#include "policy/audit/observation.h"
#include "xfr/address.h"

typedef struct {
    address_t address;
    answer_t *answer; /* has the question, and takes the reply or the reason for none */
    bool tcp_only;
} probe_t;

/* Returns when each probe has a reply or has failed. One goes over UDP, twice if need be; after a
 * truncated reply, an error or `timeout` seconds of silence it has as long again over TCP. */
void probes_run(const probe_t *probes, size_t count, uint32_t timeout);
