/* Looking into a tree, and changing it in place. All names are strictly below `origin`. */
#pragma once

#include "store/edit.h"
#include "store/zone.h"

/* Appends the records of a name. Returns whether it exists: it has records, or a name below it
 * has. */
bool tree_find(txn_t *txn, const tree_t *tree, const uint8_t *origin, const uint8_t *name,
               record_list_t *records);

/* Appends all records. Only for trees that are known to be small. */
void tree_read_all(txn_t *txn, const tree_t *tree, record_list_t *records);

/* Applies edits (see edit.h) that are grouped by name in canonical order, rewriting only the pages
 * they fall in, and appends the net difference unless that is NULL. If one does not fit, nothing
 * is written. `version` is the zone's version after this change. */
bool tree_edit(txn_t *txn, tree_t *tree, const uint8_t *origin, uint64_t version,
               const record_list_t *edits, difference_t *difference, fault_t *fault);
