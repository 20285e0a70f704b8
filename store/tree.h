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

/* The same in two steps, so that the slow one needs no write transaction. */
typedef struct tree_plan tree_plan_t;

typedef enum {
    PLAN_MADE,
    PLAN_MISFIT,
    PLAN_TOO_LARGE, /* it would replace more than `most_pages` */
} tree_plan_result_t;

/* `made` is NULL if nothing is to change. Unless the plan is made, discard the difference. */
tree_plan_result_t tree_plan(txn_t *txn, const tree_t *tree, const uint8_t *origin,
                             const record_list_t *edits, size_t most_pages, tree_plan_t **made,
                             difference_t *difference, fault_t *fault);
/* The tree must be as it was planned for. Both accept NULL. */
void tree_plan_apply(txn_t *txn, tree_plan_t *plan, tree_t *tree, uint64_t version);
void tree_plan_free(tree_plan_t *plan);
