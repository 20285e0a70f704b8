#include "combiner/lab/contents.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

#include "combiner/lab/version_text.h"
#include "store/journal.h"

bool contents_walk(snapshot_t *snapshot, contents_kind_t kind, contents_sink_t sink, void *context,
                   fault_t *fault)
{
    bool live = kind == CONTENTS_LIVE;
    bool ok = sink(context, live ? snapshot_head(snapshot) : snapshot_owner_apex(snapshot), fault);
    record_list_t records = {0};
    for (tree_kind_t tree = TREE_OWNER; ok && tree < (live ? TREE_COUNT : TREE_OWNER + 1); tree++) {
        snapshot_cursor_t cursor = {.tree = tree};
        do {
            ok = snapshot_next_records(snapshot, &cursor, &records, fault) &&
                 sink(context, &records, fault);
        } while (ok && records.count);
    }
    record_list_free(&records);
    return ok;
}

static bool add_to_list(void *list, const record_list_t *records, fault_t *fault)
{
    (void)fault;
    record_list_add_all(list, records);
    return true;
}

bool contents_read(snapshot_t *snapshot, contents_kind_t kind, record_list_t *records,
                   fault_t *fault)
{
    bool ok = contents_walk(snapshot, kind, add_to_list, records, fault);
    record_list_sort(records);
    return ok;
}

uint64_t contents_count(const zone_state_t *state)
{
    return state->head_records + state->trees[TREE_OWNER].records +
           state->trees[TREE_SIGNALS].records;
}

static bool add_to_sum(void *sum, const record_list_t *records, fault_t *fault)
{
    (void)fault;
    buffer_t wire = {0};
    for (size_t i = 0; i < records->count; i++) {
        wire.size = 0;
        buffer_put_record(&wire, &records->items[i]);
        *(uint64_t *)sum += XXH3_64bits(wire.data, wire.size);
    }
    buffer_free(&wire);
    return true;
}

bool contents_digest(snapshot_t *snapshot, digest_text_t *digest, fault_t *fault)
{
    uint64_t sum = 0;
    bool ok = contents_walk(snapshot, CONTENTS_LIVE, add_to_sum, &sum, fault);
    snprintf(digest->text, sizeof digest->text, "%016" PRIx64, sum);
    return ok;
}

/* False if the journal does not lead from the one to the other. */
static bool read_journal(store_t *store, const zone_state_t *old, const zone_state_t *new,
                         record_list_t *edits)
{
    txn_t *txn = store_read(store);
    journal_cursor_t cursor;
    bool found = old->loaded && old->id == new->id &&
                 old->serial != new->serial &&journal_find(txn, new, old->serial, &cursor);
    bool adding = true;
    for (reader_t records; found && !journal_at_end(&cursor);) {
        found = journal_next(txn, &cursor, &records);
        for (record_t edit; found && reader_left(&records) && reader_record(&records, &edit);) {
            adding ^= edit.type == TYPE_SOA;
            record_list_add(edits, &edit)->rclass = adding ? CLASS_IN : CLASS_NONE;
        }
    }
    fault_t ignored; /* comparing the two versions will meet it again */
    return txn_finish(txn, &ignored) && found;
}

bool contents_difference(store_t *store, snapshot_t *old, snapshot_t *new, difference_t *difference,
                         fault_t *fault)
{
    record_list_t before = {0};
    record_list_t after = {0};
    bool ok = true;
    if (read_journal(store, snapshot_state(old), snapshot_state(new), &after)) {
        edits_net(&after, difference);
    } else {
        record_list_clear(&after);
        ok = contents_read(old, CONTENTS_LIVE, &before, fault) &&
             contents_read(new, CONTENTS_LIVE, &after, fault);
        record_list_diff(&before, &after, &difference->removed, &difference->added);
    }
    record_list_free(&before);
    record_list_free(&after);
    return ok;
}
