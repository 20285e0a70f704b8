/* Making a store from a backup safe to serve: secondaries may hold serials that were given out
 * after the backup was made, and none of those may come to name another content. */
#pragma once

#include <stdio.h>

#include "combiner/config/config.h"
#include "store/zone.h"

enum {
    RESTORE_ADVANCE_MAX = 1000000000 /* well within half the circle of serials */
};

typedef struct {
    uint64_t now;     /* Unix time */
    uint32_t advance; /* how far to go past the highest serial that may have been served */

    /* The results. Free them whatever the outcome. */
    char *aside;       /* the directory that holds the replaced database, or NULL */
    uint64_t advanced; /* zones that have a new serial */
    uint64_t kept;     /* zones that go out with the owner's signed SOA, and so keep theirs */
    uint64_t catalogs; /* emptied, to be fetched or made again */
    notes_t warnings;
} restore_t;

/* A zone of the store that is being replaced. */
typedef struct {
    name_t zone;
    zone_state_t state;
} served_t;

/* `served` is a run of served_t. */
bool restore_serials(store_t *store, const config_t *config, FILE *served, restore_t *restore,
                     fault_t *fault);
