#include "xfr/wire/name_map.h"

#include <stdlib.h>

#include "xfr/wire/memory.h"

struct name_map_slot {
    const uint8_t *name; /* NULL when free */
    void *value;
};

static size_t home_of(const name_map_t *map, const uint8_t *name)
{
    uint64_t hash = 0xcbf29ce484222325ULL; /* FNV-1a */
    for (size_t i = 0, size = name_size(name); i < size; i++) {
        hash = (hash ^ ascii_lower(name[i])) * 0x100000001b3ULL;
    }
    return (size_t)(hash ^ hash >> 32) & (map->capacity - 1);
}

static struct name_map_slot *slot_for(const name_map_t *map, const uint8_t *name)
{
    size_t at = home_of(map, name);
    while (map->slots[at].name && !name_equal(map->slots[at].name, name)) {
        at = (at + 1) & (map->capacity - 1);
    }
    return &map->slots[at];
}

void *name_map_get(const name_map_t *map, const uint8_t *name)
{
    return map->count ? slot_for(map, name)->value : NULL;
}

static void grow(name_map_t *map)
{
    name_map_t old = *map;
    map->capacity = old.capacity ? old.capacity * 2 : 16;
    map->slots = must_alloc(map->capacity * sizeof *map->slots);
    for (size_t i = 0; i < old.capacity; i++) {
        if (old.slots[i].name) {
            *slot_for(map, old.slots[i].name) = old.slots[i];
        }
    }
    free(old.slots);
}

void name_map_put(name_map_t *map, const uint8_t *name, void *value)
{
    if (map->count * 3 >= map->capacity * 2) {
        grow(map);
    }
    struct name_map_slot *slot = slot_for(map, name);
    map->count += !slot->name;
    *slot = (struct name_map_slot){name, value};
}

void name_map_remove(name_map_t *map, const uint8_t *name)
{
    if (!name_map_get(map, name)) {
        return;
    }
    struct name_map_slot *slot = slot_for(map, name);
    *slot = (struct name_map_slot){0};
    map->count--;
    /* The entries that probed past the freed slot must find their place again. */
    size_t mask = map->capacity - 1;
    for (size_t at = (size_t)(slot - map->slots + 1) & mask; map->slots[at].name;
         at = (at + 1) & mask) {
        struct name_map_slot moved = map->slots[at];
        map->slots[at] = (struct name_map_slot){0};
        *slot_for(map, moved.name) = moved;
    }
}

void *name_map_next(const name_map_t *map, size_t *position)
{
    while (*position < map->capacity) {
        void *value = map->slots[(*position)++].value;
        if (value) {
            return value;
        }
    }
    return NULL;
}

void name_map_free(name_map_t *map)
{
    free(map->slots);
    *map = (name_map_t){0};
}
