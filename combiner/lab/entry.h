/* What a recording needs of one committed change, copied so that another thread can write it. */
#pragma once

#include "combiner/engine/change.h"

typedef enum {
    ENTRY_CHANGE,
    ENTRY_CHECK,   /* no change: see that the recording has reached this state */
    ENTRY_RESTART, /* the same, after a start */
    ENTRY_GAP,     /* a change that no step can repeat: record the state instead */
} entry_kind_t;

typedef struct entry {
    struct entry *next;
    entry_kind_t kind;
    change_kind_t change;
    const config_t *config; /* retained */
    const zone_settings_t *settings;
    uint64_t at;        /* Unix time */
    uint64_t base;      /* the zone's version before */
    zone_state_t state; /* afterwards */

    record_list_t apex; /* of an owner's version */
    buffer_t records;   /* its edits below the apex, or an update section */
    bool edits_dropped;
    bool forced;

    buffer_t prerequisites;
    uint8_t *provider;
    bool replace;
    unsigned rcode;
    report_t report;
} entry_t;

entry_t *entry_new(entry_kind_t kind, const config_t *config, const zone_settings_t *settings,
                   const zone_state_t *state);
/* An ENTRY_GAP that stands for the change; NULL for one that a recording leaves out. */
entry_t *entry_of_change(const change_t *change);
/* Makes that an ENTRY_CHANGE, if a step can repeat the change. `had_signals` is of the zone before.
 */
void entry_fill(entry_t *entry, const change_t *change, bool had_signals);

size_t entry_size(const entry_t *entry);
/* Frees it and those that follow it. */
void entries_free(entry_t *entry);
