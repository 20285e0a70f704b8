/* Plain RFC 2136 (3.4) on the owner's data, for the zones that we are primary for. */
#pragma once

#include "xfr/wire/record_list.h"

/* Gives NOERROR, or else the RCODE for an update section that cannot be applied, and its cause. */
unsigned owner_update_check(const uint8_t *zone, const record_list_t *updates, fault_t *fault);

/* Applies one checked update record to the records of its name. What the RFC says to ignore, such
 * as the deletion of the last apex NS or data beside a CNAME, changes nothing. */
void owner_update_apply(const uint8_t *zone, const record_t *update, record_list_t *records);
