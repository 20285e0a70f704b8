/* One change being applied to one zone, inside the engine's transaction. */
#pragma once

#include "combiner/engine/change.h"
#include "combiner/engine/signals.h"
#include "combiner/engine/zone_data.h"

typedef struct {
    change_t *change;
    zone_data_t data;
    signal_work_t *signal_work; /* what this transaction must still do in other zones */
    difference_t owner;         /* what has changed in each tree */
    difference_t signals;
    bool owner_unlisted; /* the owner's tree changed more than `owner` could hold */
    bool new_owner_version;
} revision_t;

/* The version that the zone has once this change is stored. */
static inline uint64_t revision_version(const revision_t *revision)
{
    return revision->data.state.version + 1;
}

/* Reads the roles from the owner's apex again. If the signalling is broken the old ones stay. */
void revision_read_roles(revision_t *revision);
void revision_put_contributions(revision_t *revision);

/* Combines, and if that gives a new live version, stores it with its serial and journal entry.
 * Then stores the state. */
void revision_publish(revision_t *revision);
void revision_put_state(revision_t *revision);

/* The kinds of change that have a file of their own. */
void revision_take_owner_version(revision_t *revision);
void revision_take_contribution(revision_t *revision);
void revision_take_owner_update(revision_t *revision);

/* For both kinds of update: false, with the outcome set, unless the zone is loaded and the
 * prerequisites hold. */
bool revision_admit_update(revision_t *revision);

/* Ends a change to the owner's data, once the tree is written: takes the sorted apex, and
 * publishes. With `own_serial` the SOA's serial is counted on, if anything changed. */
void revision_finish_owner(revision_t *revision, const record_list_t *apex, bool own_serial);
