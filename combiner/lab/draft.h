/* The YAML of a recording's next step, while it is being put together. */
#pragma once

#include "combiner/lab/entry.h"
#include "combiner/lab/tape.h"
#include "store/snapshot.h"

/* After a failure the functions do nothing, so one check covers a run. */
typedef struct {
    tape_t *tape;
    store_t *store;
    const uint8_t *zone;
    const entry_t *entry;
    buffer_t yaml;
    position_t position; /* that it leads to */
    bool failed;
    fault_t *fault;
} draft_t;

/* Puts the entry's settings in force, unless they are; on a new tape, at the top of the file. With
 * `combine` it always writes a step, which combines the zone again. */
void draft_settings(draft_t *draft, bool combine);

/* Appends a name as a YAML value. */
void draft_name(draft_t *draft, const uint8_t *name);
/* Each ends a "KEY:" with a value: the text in place, `indent` deep, or the name of a file. */
void draft_text(draft_t *draft, int indent, const buffer_t *text);
void draft_records(draft_t *draft, int indent, const record_list_t *records);
void draft_owner_zone(draft_t *draft, int indent, snapshot_t *snapshot);

/* The step's time, and then its key `expect`, which is left open for more. */
void draft_note(draft_t *draft, const char *remark);
void draft_expectations(draft_t *draft, const zone_state_t *state);
/* Adds the zone's digest to them, if the store still has that version and it is small. */
void draft_digest(draft_t *draft, const zone_state_t *state);

/* A step that leads to the zone as it is stored now; none for a new tape and a zone not loaded. */
void draft_state(draft_t *draft);
