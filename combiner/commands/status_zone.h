/* One zone's status, drawn for people. */
#pragma once

#include "combiner/control/json.h"

void print_zone_status(const json_t *status);

/* "TYPE" at the apex, else "NAME TYPE", of anything with a "name" and a "type". */
void buffer_put_rrset_title(buffer_t *out, const json_t *rrset, const char *zone);
