/* Proofs of absence (RFC 4035 5.4, RFC 5155 section 8). `proof` holds NSEC and NSEC3 records of the
 * zone whose signatures have been checked, and `name` is within the zone. An opt-out span proves
 * nothing. */
#pragma once

#include "xfr/wire/record_list.h"

/* Whether the zone has no record of the type at the name, nor a wildcard that would give one. */
bool denial_proves_absence(const record_list_t *proof, const uint8_t *zone, const uint8_t *name,
                           uint16_t type);

/* Whether the wildcard directly below `encloser` is the one that answers for the name. */
bool denial_proves_wildcard(const record_list_t *proof, const uint8_t *zone, const uint8_t *name,
                            const uint8_t *encloser);
