/* Which zones the daemon carries: those configured, the members of consumed catalogs, and those
 * added by UPDATE. The configuration comes first; otherwise a zone stays with the source that had
 * it. */
#pragma once

#include "combiner/server/zone.h"

/* Takes up all stored zones, then reconciles. */
bool roster_start(server_t *server, fault_t *fault);
/* Adds, removes and re-points zones to match a new configuration. */
void roster_reconfigure(server_t *server);
/* Follows the catalogs that we consume, and renews those that we produce. `changed` is the one that
 * has a new version, or NULL if zones were added or removed by UPDATE. */
void roster_reconcile(server_t *server, const zone_t *changed);
/* Takes over the content of a catalog's newly stored version, and follows it if we consume it. */
void roster_take_catalog(zone_t *zone, catalog_t *content);
/* Ends all refreshing, and queues what is still to be stored. */
void roster_halt(server_t *server);
void roster_free(server_t *server);

/* For whole-of-zone UPDATE. A new zone is neither stored nor started. */
zone_t *roster_add(server_t *server, const uint8_t *name, const buffer_t *origin);
/* Forgets a zone; the store is left as it is. */
void roster_forget(zone_t *zone);
