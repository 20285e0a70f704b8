/* Keeping a zone in step with its source.
 *
 *            timer          newer            misfit or failure
 *   idle ----------> SOA ----------> IXFR ---------------------> AXFR
 *     ^ \   NOTIFY                  ^  |                           |
 *     |  '--------------------------'  '-------> commit <----------'
 *     '---- done, or every primary has been tried ---'
 *
 * Each primary is asked in turn until one has a newer version. */
#pragma once

#include "combiner/server/zone.h"

/* For alarms_new. */
void refresh_ring(alarm_t *alarm);

/* Starts the zone's timer; the first refresh comes after `delay` milliseconds. */
void refresh_start(zone_t *zone, uint64_t delay);
/* Ends the timer and any attempt, and drops a held version. */
void refresh_stop(zone_t *zone);

/* Refreshes now or, if an attempt is under way, straight after it. `forced` takes the whole zone
 * whatever its serial. Fails for a zone that has no source to ask. */
bool refresh_now(zone_t *zone, bool forced, fault_t *fault);
/* For a NOTIFY from one of the zone's sources. `serial` is NULL if it gave none. */
void refresh_notified(zone_t *zone, const remote_t *primary, const uint32_t *serial);

/* Commits the held version. `done` gets the change back, and must free it. */
bool refresh_approve(zone_t *zone, void (*done)(change_t *change), void *context, fault_t *fault);

/* Of the transfer that is coming in, or NULL. */
const transfer_progress_t *refresh_progress(const zone_t *zone);

/* Stores the time of the last refresh, if it is not stored yet. */
void refresh_save(zone_t *zone);
