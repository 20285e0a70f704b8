/* The parts of a zone as the API shows them. */
#pragma once

#include "combiner/control/json.h"
#include "combiner/engine/zone_data.h"
#include "combiner/server/zone.h"

/* Name, state, serials, last error and the warnings given. */
json_t *describe_summary(const zone_t *zone, const notes_t *warnings);

/* These need the data combined, if it is loaded. */
json_t *describe_roles(zone_data_t *data);
json_t *describe_rrsets(const zone_data_t *data);

/* Of the live zone. */
uint64_t zone_record_count(const zone_t *zone);
/* Seconds since a primary last confirmed the zone; false if it is not loaded or has none. */
bool zone_age(const zone_t *zone, uint64_t *seconds);
/* How many secondaries are known to have another serial than ours. */
size_t zone_secondaries_behind(const zone_t *zone);

/* The names of all zones at one moment, to go through over many turns of the loop. */
typedef struct {
    buffer_t names;
    size_t at; /* set it to 0 for another pass */
} zone_walk_t;

void zone_walk_open(zone_walk_t *walk, const server_t *server);
/* The next that is still carried, or NULL. */
const zone_t *zone_walk_next(zone_walk_t *walk, const server_t *server);
void zone_walk_close(zone_walk_t *walk);
