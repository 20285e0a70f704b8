/* Whether the delegation that a CSYNC asks for would work. */
#pragma once

#include "policy/audit/verdict.h"

/* Fails the CSYNC `judgement` unless the servers of the new delegation serve the zone, by their
 * validated SOA, DNSKEY and NS. `next_ds` is the DS set that is being proposed at the same time, or
 * empty. */
void successors_check(judgement_t *judgement, const audit_input_t *input,
                      const server_list_t *successors, const record_list_t *next_ds, uint32_t now);
