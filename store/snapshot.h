/* One version of a zone, readable for as long as it takes while the zone changes. */
#pragma once

#include "store/page.h"
#include "store/zone.h"

typedef struct snapshot snapshot_t;

/* Also works for a zone that is not stored, which is then empty. NULL if the store fails. */
snapshot_t *snapshot_open(store_t *store, const uint8_t *zone, fault_t *fault);
void snapshot_close(snapshot_t *snapshot);

const zone_state_t *snapshot_state(const snapshot_t *snapshot);
const record_list_t *snapshot_owner_apex(const snapshot_t *snapshot);
const record_list_t *snapshot_head(const snapshot_t *snapshot);

/* A place in one of a snapshot's trees. Start it as {.tree = ...}. */
typedef struct {
    tree_kind_t tree;
    name_key_t last;  /* the key of the page read last */
    uint64_t records; /* in the pages read so far */
} snapshot_cursor_t;

/* Reads the next page through any read transaction begun after the snapshot was opened. The page
 * is valid until the next call or the transaction's end. False at the end or on failure, which
 * the transaction reports. */
bool snapshot_next_page(snapshot_t *snapshot, txn_t *txn, snapshot_cursor_t *cursor,
                        reader_t *page);

/* The same, decoded, in a transaction of its own. `records` is replaced; it is empty at the end. */
bool snapshot_next_records(snapshot_t *snapshot, snapshot_cursor_t *cursor, record_list_t *records,
                           fault_t *fault);
