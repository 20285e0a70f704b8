/* Making, re-pointing and freeing one zone of the roster. */
#pragma once

#include "combiner/server/zone.h"

/* Adds a zone with no settings yet. */
zone_t *enrol_new(server_t *server, const uint8_t *name);
/* Takes the stored state. */
void enrol_restore(zone_t *zone, txn_t *txn, const zone_state_t *state);
/* Frees it, but leaves it in the server's map. */
void enrol_free(zone_t *zone);

/* Sets the origin, and has it stored if it differs. */
void enrol_set_origin(zone_t *zone, const origin_t *origin);

/* Points the zone at its settings and primaries in the present configuration. Returns whether its
 * source is another than before. The configuration that it pointed into must still be there. */
bool enrol_configure(zone_t *zone);
/* Has the zone combined again if it was last combined under other settings. */
void enrol_check_settings(zone_t *zone);
/* For a stored change to this zone. One that a reload overtook has worked out signals under the old
 * configuration, so their hosts are gone through again. */
void enrol_check_signals(zone_t *zone, const change_t *change);
