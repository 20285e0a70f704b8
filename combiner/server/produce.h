/* The catalog of our zones, for the signer. A signer destroys the keys of a member that goes, so
 * none goes while a catalog that we consume has not loaded and might still list it. */
#pragma once

#include "combiner/server/zone.h"

/* Fills in a whole version of the zone. */
bool produce_catalog(const zone_t *zone, owner_version_t *version, fault_t *fault);
