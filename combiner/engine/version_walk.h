/* Goes through the names below the apex of the stored and the incoming version, side by side. */
#pragma once

#include "combiner/engine/change.h"
#include "store/snapshot.h"

typedef enum {
    WALK_ON,
    WALK_ENOUGH, /* stop, with success */
    WALK_FAILED, /* the visitor has set the change's outcome */
} walk_step_t;

/* Both lists are sorted; one may be empty. */
typedef walk_step_t (*version_visitor_t)(void *context, const record_list_t *old,
                                         const record_list_t *new);

/* On false the change's outcome is set. */
bool version_walk(change_t *change, snapshot_t *stored, version_visitor_t visit, void *context);

/* The same through the stored version alone, which is given as `old`. */
bool stored_walk(snapshot_t *stored, version_visitor_t visit, void *context, fault_t *fault);
