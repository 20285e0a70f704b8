/* Catalog zones (RFC 9432): reading one's members, and the records that make one. */
#pragma once

#include "xfr/wire/name_map.h"
#include "xfr/wire/record_list.h"

typedef struct catalog_member {
    struct catalog_member *next; /* in the order of their labels */
    const uint8_t *zone;         /* in lower case */
    const uint8_t *label;        /* its unique label, as a name of that one label, in lower case */
    const char **groups;         /* in canonical order */
    size_t group_count;
    const uint8_t *new_catalog; /* where its `coo` property lets it move, or NULL */
} catalog_member_t;

/* Starts zeroed. May be moved by assignment. */
typedef struct {
    name_map_t members; /* of catalog_member_t, by zone */
    bool has_version;
    catalog_member_t *first;
    catalog_member_t *current; /* the last one read, whose properties follow it */
    arena_t arena;
} catalog_t;

/* Takes the records of each name below the apex, in canonical order. Fails if that makes the
 * catalog broken, or gives it more than `most_members`. */
bool catalog_read_name(catalog_t *catalog, const uint8_t *apex, const record_list_t *records,
                       size_t most_members, fault_t *fault);
/* Call after the last name. */
bool catalog_finish(const catalog_t *catalog, fault_t *fault);
void catalog_free(catalog_t *catalog);

/* Calls `visit` once for each zone that only one of the two lists, or that they list differently.
 */
void catalog_compare(const catalog_t *old, const catalog_t *new,
                     void (*visit)(void *context, const uint8_t *zone), void *context);

/* Appends the SOA, the NS and the version of a catalog. False if the name is too long for one. */
bool catalog_write_frame(const uint8_t *apex, record_list_t *records);
/* Appends a member, with a group unless that is NULL. Its label depends on its name alone, since a
 * consumer takes a new label for a new zone and discards its keys. */
void catalog_write_member(const uint8_t *apex, const uint8_t *zone, const char *group,
                          record_list_t *records);
