/* Reading a whole version of a stored zone. */
#pragma once

#include "store/edit.h"
#include "store/snapshot.h"

typedef enum {
    CONTENTS_LIVE,
    CONTENTS_OWNER,
} contents_kind_t;

/* Takes a run of records. Returning false stops the walk with that fault. */
typedef bool (*contents_sink_t)(void *context, const record_list_t *records, fault_t *fault);

/* The run with the SOA comes first. */
bool contents_walk(snapshot_t *snapshot, contents_kind_t kind, contents_sink_t sink, void *context,
                   fault_t *fault);
/* Appends all records, and sorts the list. */
bool contents_read(snapshot_t *snapshot, contents_kind_t kind, record_list_t *records,
                   fault_t *fault);

uint64_t contents_count(const zone_state_t *state); /* of live records */

typedef struct {
    char text[17];
} digest_text_t;

/* A checksum of the live zone's bytes, whatever their order. */
bool contents_digest(snapshot_t *snapshot, digest_text_t *digest, fault_t *fault);

/* Appends what turns one live version into the next, SOAs included. */
bool contents_difference(store_t *store, snapshot_t *old, snapshot_t *new, difference_t *difference,
                         fault_t *fault);
