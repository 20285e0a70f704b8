#include "store/tree.h"

#include <stdlib.h>

#include "store/pins.h"
#include "store/tree_pages.h"

enum {
    /* A page with fewer bytes of records takes in the next one, so that deletions leave no crumbs.
     */
    THIN_PAGE = PAGE_SECTION_MAX / 4
};

static bool key_starts_with(const name_key_t *key, const name_key_t *prefix)
{
    return key->size >= prefix->size && memcmp(key->bytes, prefix->bytes, prefix->size) == 0;
}

bool tree_find(txn_t *txn, const tree_t *tree, const uint8_t *origin, const uint8_t *name,
               record_list_t *records)
{
    name_key_t wanted;
    name_key(&wanted, name, name_size(origin));
    name_key_t first;
    reader_t page;
    bool exists = false;
    if (tree_page_seek(txn, tree->id, SEEK_AT_OR_BEFORE, &wanted, &first, &page)) {
        record_list_t all = {0};
        tree_page_decode(txn, page, &all);
        for (size_t i = 0; i < all.count; i++) {
            if (name_within(all.items[i].owner, name)) {
                exists = true;
                if (!name_equal(all.items[i].owner, name)) {
                    break;
                }
                record_list_add(records, &all.items[i]);
            }
        }
        record_list_free(&all);
    }
    return exists || (tree_page_seek(txn, tree->id, SEEK_AFTER, &wanted, &first, NULL) &&
                      key_starts_with(&first, &wanted));
}

void tree_read_all(txn_t *txn, const tree_t *tree, record_list_t *records)
{
    reader_t page;
    for (name_key_t key = {0}; tree_page_seek(txn, tree->id, SEEK_AFTER, &key, &key, &page);) {
        tree_page_decode(txn, page, records);
    }
}

struct tree_plan {
    txn_t *txn; /* these down to `writer` are used only while it is made */
    uint64_t tree;
    size_t origin_size;
    const record_list_t *edits;
    size_t next_edit;
    record_list_t old;     /* the records of the pages that are being replaced */
    record_list_t pending; /* new content that has no page yet; borrows from `old` */
    page_writer_t *writer;
    name_key_t *replaced; /* the keys of the old pages */
    size_t replaced_count;
    size_t replaced_capacity;
    bool changed;
    uint64_t records; /* the tree's counts afterwards */
    uint64_t bytes;
    buffer_t pages;
    difference_t *difference; /* or NULL */
};

static bool next_edit_key(const tree_plan_t *plan, name_key_t *key)
{
    if (plan->next_edit == plan->edits->count) {
        return false;
    }
    name_key(key, plan->edits->items[plan->next_edit].owner, plan->origin_size);
    return true;
}

/* The first record, from `low` on, whose name is not before `name`. */
static size_t first_from(const record_list_t *records, size_t low, const uint8_t *name)
{
    for (size_t high = records->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (name_compare(records->items[middle].owner, name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static void keep_old(tree_plan_t *plan, size_t *at, size_t end)
{
    for (; *at < end; ++*at) {
        record_list_lend(&plan->pending, plan->old.items[*at]);
    }
}

/* Merges the old records from `at` on with the edits before `limit`, or with all that are left. */
static bool merge_page(tree_plan_t *plan, size_t at, const name_key_t *limit, fault_t *fault)
{
    const record_list_t *old = &plan->old;
    name_key_t key;
    while (next_edit_key(plan, &key) && (!limit || name_key_compare(&key, limit) < 0)) {
        record_list_t edits = node_at(plan->edits, &plan->next_edit);
        keep_old(plan, &at, first_from(old, at, edits.items->owner));
        bool exists = at < old->count && name_equal(old->items[at].owner, edits.items->owner);
        record_list_t before = exists ? node_at(old, &at) : (record_list_t){0};
        size_t start = plan->pending.count;
        if (!node_apply(&before, &edits, &plan->pending, fault)) {
            return false;
        }
        record_list_t after = {.count = plan->pending.count - start};
        after.items = after.count ? plan->pending.items + start : NULL;
        plan->changed = plan->changed || !record_list_identical(&before, &after);
        plan->records += after.count - before.count;
        plan->bytes += records_bytes(&after) - records_bytes(&before);
        if (plan->difference) {
            record_list_diff(&before, &after, &plan->difference->removed, &plan->difference->added);
        }
    }
    keep_old(plan, &at, old->count);
    return true;
}

static bool is_thin(const record_list_t *records)
{
    size_t bytes = 0;
    for (size_t i = 0; i < records->count && bytes < THIN_PAGE; i++) {
        bytes += record_size(&records->items[i]);
    }
    return bytes > 0 && bytes < THIN_PAGE;
}

static size_t pack_pending(tree_plan_t *plan, size_t section_limit)
{
    size_t start = plan->writer->pages.size;
    plan->writer->section_limit = section_limit;
    for (size_t at = 0; at < plan->pending.count;) {
        record_list_t node = node_at(&plan->pending, &at);
        page_writer_add(plan->writer, node.items, node.count);
    }
    page_writer_flush(plan->writer);
    return plan->writer->pages.size - start;
}

static void write_pending(tree_plan_t *plan)
{
    size_t size = pack_pending(plan, PAGE_SECTION_MAX);
    /* A page that overflows a little is cut in half, or each addition would split off a crumb. */
    if (size > PAGE_SECTION_MAX + NAME_SIZE_MAX / 4 && size < PAGE_SECTION_MAX * 3 / 2) {
        plan->writer->pages.size -= size;
        pack_pending(plan, size * 5 / 8);
    }
    record_list_clear(&plan->pending);
}

/* Plans the page that the next edit falls in, and those after it while the result is thin. */
static bool plan_run(tree_plan_t *plan, const name_key_t *edit_key, fault_t *fault)
{
    name_key_t key;
    reader_t page;
    bool has_page =
        tree_page_seek(plan->txn, plan->tree, SEEK_AT_OR_BEFORE, edit_key, &key, &page) ||
        tree_page_seek(plan->txn, plan->tree, SEEK_AFTER, edit_key, &key, &page);
    bool fits;
    record_list_clear(&plan->old);
    do {
        size_t start = plan->old.count;
        if (has_page) {
            tree_page_decode(plan->txn, page, &plan->old);
            plan->replaced = must_grow(plan->replaced, plan->replaced_count,
                                       &plan->replaced_capacity, sizeof key);
            plan->replaced[plan->replaced_count++] = key;
            has_page = tree_page_seek(plan->txn, plan->tree, SEEK_AFTER, &key, &key, &page);
        }
        fits = merge_page(plan, start, has_page ? &key : NULL, fault);
    } while (fits && has_page && is_thin(&plan->pending));
    write_pending(plan);
    return fits;
}

tree_plan_result_t tree_plan(txn_t *txn, const tree_t *tree, const uint8_t *origin,
                             const record_list_t *edits, size_t most_pages, tree_plan_t **made,
                             difference_t *difference, fault_t *fault)
{
    *made = NULL;
    if (edits->count == 0) {
        return PLAN_MADE;
    }
    tree_plan_t plan = {.txn = txn,
                        .tree = tree->id,
                        .origin_size = name_size(origin),
                        .edits = edits,
                        .records = tree->records,
                        .bytes = tree->bytes,
                        .difference = difference,
                        .writer = page_writer_new(origin, 0)};
    tree_plan_result_t result = PLAN_MADE;
    for (name_key_t key; result == PLAN_MADE && next_edit_key(&plan, &key);) {
        if (plan.replaced_count >= most_pages) {
            result = PLAN_TOO_LARGE;
        } else if (!plan_run(&plan, &key, fault)) {
            result = PLAN_MISFIT;
        }
    }
    record_list_free(&plan.old);
    record_list_free(&plan.pending);
    if (result == PLAN_MADE && plan.changed) {
        plan.pages = plan.writer->pages;
        plan.writer->pages = (buffer_t){0};
        *made = must_copy(&plan, sizeof plan);
    } else {
        free(plan.replaced);
    }
    page_writer_free(plan.writer);
    return result;
}

void tree_plan_free(tree_plan_t *plan)
{
    if (plan) {
        buffer_free(&plan->pages);
        free(plan->replaced);
        free(plan);
    }
}

void tree_plan_apply(txn_t *txn, tree_plan_t *plan, tree_t *tree, uint64_t version)
{
    if (!plan) {
        return;
    }
    tree->id = tree->id ? tree->id : txn_new_id(txn);
    for (size_t i = 0; i < plan->replaced_count; i++) {
        page_life_t life = {.tree = tree->id, .died = version};
        reader_t page;
        if (tree_page_seek(txn, tree->id, SEEK_AT_OR_AFTER, &plan->replaced[i], &life.key, &page)) {
            life.born = page_version(&page);
            pins_retire(txn->store->pins, txn, &life, page);
            txn->retired_pages = true;
            tree_page_delete(txn, tree->id, &life.key);
        }
    }
    pages_set_version(&plan->pages, version);
    tree_pages_put(txn, tree->id, &plan->pages);
    tree->records = plan->records;
    tree->bytes = plan->bytes;
}

bool tree_edit(txn_t *txn, tree_t *tree, const uint8_t *origin, uint64_t version,
               const record_list_t *edits, difference_t *difference, fault_t *fault)
{
    tree_plan_t *plan;
    difference_t planned = {0};
    bool fits = tree_plan(txn, tree, origin, edits, SIZE_MAX, &plan, &planned, fault) == PLAN_MADE;
    tree_plan_apply(txn, plan, tree, version);
    if (fits && difference) {
        record_list_add_all(&difference->removed, &planned.removed);
        record_list_add_all(&difference->added, &planned.added);
    }
    difference_free(&planned);
    tree_plan_free(plan);
    return fits;
}
