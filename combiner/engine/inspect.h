/* The checks that need every record of an incoming version. */
#pragma once

#include "combiner/engine/version_walk.h"

/* ZONEMD, if the settings ask for it, and a catalog's soundness and members. Needs the version's
 * apex. On false the change's outcome is set. */
bool inspect_version(change_t *change, snapshot_t *stored);

/* Reads the members of a stored catalog; none if it is not loaded. */
bool inspect_stored_catalog(snapshot_t *stored, const uint8_t *zone, catalog_t *catalog,
                            fault_t *fault);
