/* The removals that are on their way to the store. An owner version is prepared against what is
 * stored, outside the transaction that takes it, so one for a zone that has been added again must
 * wait here until the old data is gone. Starts zeroed. */
#pragma once

#include "combiner/engine/change.h"
#include "xfr/wire/name_map.h"

typedef struct {
    name_map_t by_zone;
} removals_t;

void removals_begin(removals_t *removals, const uint8_t *zone);
/* Keeps the changes, and returns true, if the first has to wait. */
bool removals_hold(removals_t *removals, change_t *changes);
/* Whatever its outcome. After the zone's last, hands `release` what was kept, in order. */
void removals_end(removals_t *removals, const uint8_t *zone,
                  void (*release)(void *context, change_t *changes), void *context);
