/* A hash table from names, whatever their case, to pointers. Starts zeroed. */
#pragma once

#include "xfr/wire/name.h"

typedef struct {
    struct name_map_slot *slots;
    size_t capacity; /* a power of two, or 0 */
    size_t count;
} name_map_t;

void *name_map_get(const name_map_t *map, const uint8_t *name);
/* Adds or replaces. The name is not copied and must outlive its entry; `value` is not NULL. */
void name_map_put(name_map_t *map, const uint8_t *name, void *value);
void name_map_remove(name_map_t *map, const uint8_t *name);
/* The next value in no set order, or NULL. Start `position` at 0; do not change the map between. */
void *name_map_next(const name_map_t *map, size_t *position);
void name_map_free(name_map_t *map);
