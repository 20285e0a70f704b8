/* Turns one zone's entries into steps on its tape. It waits for the disk, so not for the loop.
 *
 * Each entry names the version that it starts from, and the tape the one that it has reached.
 * Where they meet, the entry becomes a step. Where they do not, for whatever reason, the zone's
 * stored state is written instead; the entries which that already includes are then passed over. */
#pragma once

#include "combiner/lab/entry.h"
#include "combiner/lab/tape.h"

/* What is remembered from one call to the next. Starts zeroed. */
typedef struct {
    position_t position; /* where the tape was left */
    bool ahead;          /* by a state, which entries still to come may be part of */
    buffer_t apex;       /* the owner's at that position, or empty if it is not known */
} scribe_t;

bool scribe_write(scribe_t *scribe, store_t *store, const uint8_t *zone, const char *directory,
                  uint64_t size_limit, const entry_t *entries, fault_t *fault);
void scribe_free(scribe_t *scribe);
