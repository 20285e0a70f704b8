#include "combiner/server/removals.h"

#include <stdlib.h>

typedef struct held {
    struct held *next;
    change_t *changes;
} held_t;

typedef struct {
    size_t under_way;
    held_t *held;
    uint8_t zone[];
} removal_t;

void removals_begin(removals_t *removals, const uint8_t *zone)
{
    removal_t *removal = name_map_get(&removals->by_zone, zone);
    if (!removal) {
        removal = must_alloc(sizeof *removal + name_size(zone));
        memcpy(removal->zone, zone, name_size(zone));
        name_map_put(&removals->by_zone, removal->zone, removal);
    }
    removal->under_way++;
}

bool removals_hold(removals_t *removals, change_t *changes)
{
    removal_t *removal = changes->owner ? name_map_get(&removals->by_zone, changes->zone) : NULL;
    if (!removal) {
        return false;
    }
    held_t **link = &removal->held;
    while (*link) {
        link = &(*link)->next;
    }
    *link = must_alloc(sizeof **link);
    (*link)->changes = changes;
    return true;
}

void removals_end(removals_t *removals, const uint8_t *zone,
                  void (*release)(void *context, change_t *changes), void *context)
{
    removal_t *removal = name_map_get(&removals->by_zone, zone);
    if (--removal->under_way) {
        return;
    }
    name_map_remove(&removals->by_zone, zone);
    if (removals->by_zone.count == 0) {
        name_map_free(&removals->by_zone);
    }
    while (removal->held) {
        held_t *held = removal->held;
        removal->held = held->next;
        release(context, held->changes);
        free(held);
    }
    free(removal);
}
