/* The differences between a zone's last live versions, each in the order of an IXFR: the old SOA,
 * what went, the new SOA, what came. The caller stores the state that these functions change. */
#pragma once

#include "store/edit.h"
#include "store/zone.h"

typedef struct {
    uint64_t bytes;
    uint64_t entries;
} journal_limits_t;

/* Adds an entry made of several differences, and drops the oldest ones that are over the limits:
 * all of them if this one alone is. */
void journal_append(txn_t *txn, zone_state_t *state, const record_t *old_soa,
                    const record_t *new_soa, const difference_t *const *differences, size_t count,
                    journal_limits_t limits);
void journal_clear(txn_t *txn, zone_state_t *state);

/* Needs no transaction between reads. */
typedef struct {
    uint64_t zone_id;
    uint64_t entry;
    uint64_t end; /* one past the last entry to read */
    uint32_t piece;
} journal_cursor_t;

/* Sets the cursor to lead from `serial` to the state's; false if the journal is too short. */
bool journal_find(txn_t *txn, const zone_state_t *state, uint32_t serial, journal_cursor_t *cursor);

static inline bool journal_at_end(const journal_cursor_t *cursor)
{
    return cursor->entry == cursor->end;
}

/* Gives the next run of uncompressed records; false if they were dropped in the meantime. */
bool journal_next(txn_t *txn, journal_cursor_t *cursor, reader_t *records);
