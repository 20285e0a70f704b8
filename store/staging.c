#include "store/staging.h"

#include <stdlib.h>

#include "store/edit.h"
#include "store/pins.h"
#include "store/tree_pages.h"

enum {
    BATCH_BYTES = 1 << 20, /* written in one transaction, for which other writers wait */
    COLLECT_PAGES = 1024,
};

struct staging {
    store_t *store;
    page_writer_t *writer;
    tree_t tree;
    pin_t pin; /* in place once the tree has an id */
};

staging_t *staging_new(store_t *store, const uint8_t *origin)
{
    staging_t *staging = must_alloc(sizeof *staging);
    staging->store = store;
    staging->writer = page_writer_new(origin, 0);
    return staging;
}

void staging_free(staging_t *staging)
{
    if (!staging) {
        return;
    }
    if (staging->tree.id) {
        pins_remove(staging->store->pins, &staging->pin);
    }
    page_writer_free(staging->writer);
    free(staging);
}

static void put_in_trash(txn_t *txn, uint64_t tree)
{
    uint8_t key[ID_SIZE];
    save_u64(key, tree);
    table_put(txn, TABLE_TRASH, key, sizeof key, NULL, 0);
}

static void take_from_trash(txn_t *txn, uint64_t tree)
{
    uint8_t key[ID_SIZE];
    save_u64(key, tree);
    table_delete(txn, TABLE_TRASH, key, sizeof key);
}

static bool write_batch(staging_t *staging, fault_t *fault)
{
    page_writer_flush(staging->writer);
    txn_t *txn = store_write(staging->store);
    if (!staging->tree.id && (staging->tree.id = txn_new_id(txn))) {
        staging->pin.tree = staging->tree.id;
        pins_add(staging->store->pins, &staging->pin);
        put_in_trash(txn, staging->tree.id);
    }
    tree_pages_put(txn, staging->tree.id, &staging->writer->pages);
    staging->writer->pages.size = 0;
    return txn_finish(txn, fault);
}

bool staging_add(staging_t *staging, const record_list_t *node, fault_t *fault)
{
    page_writer_add(staging->writer, node->items, node->count);
    staging->tree.records += node->count;
    staging->tree.bytes += records_bytes(node);
    return staging->writer->pages.size < BATCH_BYTES || write_batch(staging, fault);
}

bool staging_finish(staging_t *staging, fault_t *fault)
{
    bool written = write_batch(staging, fault);
    buffer_free(&staging->writer->pages);
    return written;
}

void tree_discard(txn_t *txn, tree_t *tree)
{
    if (tree->id) {
        put_in_trash(txn, tree->id);
    }
    *tree = (tree_t){0};
}

void staging_switch_in(txn_t *txn, const staging_t *staging, tree_t *tree)
{
    tree_discard(txn, tree);
    *tree = staging->tree;
    take_from_trash(txn, tree->id);
}

/* The first tree in the trash after `*tree` that nobody reads. */
static bool next_garbage(txn_t *txn, uint64_t *tree, bool *passed_over)
{
    for (;;) {
        uint8_t key[ID_SIZE];
        save_u64(key, *tree);
        reader_t found;
        if (!table_seek(txn, TABLE_TRASH, SEEK_AFTER, key, sizeof key, 0, &found, NULL)) {
            return false;
        }
        *tree = reader_u64(&found);
        if (found.failed) {
            txn_damaged(txn, "trash");
            return false;
        }
        if (!pins_has_tree(txn->store->pins, *tree)) {
            return true;
        }
        *passed_over = true;
    }
}

/* LMDB reuses pages only from the second commit after the one that freed them. In a full database
 * no large write could ever be the first. */
static void release_freed_pages(store_t *store)
{
    txn_t *txn = store_write(store);
    txn_new_id(txn);
    fault_t ignored; /* any later commit does as well */
    txn_finish(txn, &ignored);
}

static bool collect(store_t *store, size_t most, trash_state_t *state)
{
    /* LMDB commits a transaction that wrote nothing without touching the disk. */
    txn_t *txn = store_write(store);
    size_t budget = most;
    bool passed_over = false;
    for (uint64_t tree = 0; budget && next_garbage(txn, &tree, &passed_over);) {
        name_key_t key = {0};
        for (; budget && tree_page_seek(txn, tree, SEEK_AFTER, &key, &key, NULL); budget--) {
            tree_page_delete(txn, tree, &key);
        }
        if (budget) {
            take_from_trash(txn, tree);
            budget--;
        }
    }
    fault_t fault;
    if (!txn_finish(txn, &fault)) {
        return false;
    }
    if (budget < most) {
        release_freed_pages(store);
    }
    *state = passed_over ? TRASH_WAITING : TRASH_EMPTY;
    *state = budget == 0 ? TRASH_MORE : *state;
    return true;
}

trash_state_t trash_collect(store_t *store)
{
    /* Deleting needs a little room too, so in a full database it starts small. */
    trash_state_t state = TRASH_WAITING;
    for (size_t most = COLLECT_PAGES; most && !collect(store, most, &state);) {
        most /= 32;
    }
    return state;
}
