/* Building a large tree in small transactions, and disposing of old ones the same way.
 *
 * A staged tree is in the trash from its first page on, and only pinned in memory, so whatever
 * happens to the process, it is either switched in or collected. */
#pragma once

#include "store/zone.h"

typedef struct staging staging_t;

staging_t *staging_new(store_t *store, const uint8_t *origin);
/* Lets go of the tree, which is collected unless it was switched in. */
void staging_free(staging_t *staging);

/* One name's sorted records; names come in canonical order. No transaction may be open. */
bool staging_add(staging_t *staging, const record_list_t *node, fault_t *fault);
bool staging_finish(staging_t *staging, fault_t *fault);

/* Puts the staged tree in the place of `tree`, which goes to the trash. */
void staging_switch_in(txn_t *txn, const staging_t *staging, tree_t *tree);

/* Sends a tree to the trash, leaving it empty. */
void tree_discard(txn_t *txn, tree_t *tree);

typedef enum {
    TRASH_EMPTY,
    TRASH_MORE,    /* call again */
    TRASH_WAITING, /* what is left is still being read, or could not be deleted: call later */
} trash_state_t;

/* Frees a bounded number of pages, in a transaction of its own if there is anything to free. */
trash_state_t trash_collect(store_t *store);
