#include "store/snapshot.h"

#include <stdlib.h>

#include "store/pins.h"
#include "store/tree_pages.h"

struct snapshot {
    store_t *store;
    zone_state_t state;
    record_list_t owner_apex;
    record_list_t head;
    pin_t pins[TREE_COUNT];
    buffer_t retired; /* the page read last, if it is no longer in the database */
};

snapshot_t *snapshot_open(store_t *store, const uint8_t *zone, fault_t *fault)
{
    snapshot_t *snapshot = must_alloc(sizeof *snapshot);
    snapshot->store = store;
    pins_hold(store->pins);
    txn_t *txn = store_read(store);
    if (zone_state_get(txn, zone, &snapshot->state)) {
        zone_records_get(txn, &snapshot->state, PART_OWNER_APEX, &snapshot->owner_apex);
        zone_records_get(txn, &snapshot->state, PART_HEAD, &snapshot->head);
    }
    for (size_t i = 0; i < TREE_COUNT; i++) {
        snapshot->pins[i].tree = snapshot->state.trees[i].id;
        snapshot->pins[i].version = snapshot->state.version;
        pins_add(store->pins, &snapshot->pins[i]);
    }
    pins_resume(store->pins);
    if (!txn_finish(txn, fault)) {
        snapshot_close(snapshot);
        return NULL;
    }
    return snapshot;
}

void snapshot_close(snapshot_t *snapshot)
{
    if (!snapshot) {
        return;
    }
    for (size_t i = 0; i < TREE_COUNT; i++) {
        pins_remove(snapshot->store->pins, &snapshot->pins[i]);
    }
    record_list_free(&snapshot->owner_apex);
    record_list_free(&snapshot->head);
    buffer_free(&snapshot->retired);
    free(snapshot);
}

const zone_state_t *snapshot_state(const snapshot_t *snapshot)
{
    return &snapshot->state;
}

const record_list_t *snapshot_owner_apex(const snapshot_t *snapshot)
{
    return &snapshot->owner_apex;
}

const record_list_t *snapshot_head(const snapshot_t *snapshot)
{
    return &snapshot->head;
}

static bool find_page(snapshot_t *snapshot, txn_t *txn, snapshot_cursor_t *cursor, reader_t *page)
{
    const pin_t *pin = &snapshot->pins[cursor->tree];
    name_key_t key = cursor->last;
    bool stored;
    for (;;) {
        stored = tree_page_seek(txn, pin->tree, SEEK_AFTER, &key, &key, page);
        if (!stored ||
            page_version(&(reader_t){.data = page->data, .size = page->size}) <= pin->version) {
            break;
        }
    }
    name_key_t retired_key;
    switch (pins_next_page(snapshot->store->pins, pin, &cursor->last, stored ? &key : NULL,
                           &retired_key, &snapshot->retired)) {
    case RETIRED_FOUND:
        cursor->last = retired_key;
        *page = reader_of(snapshot->retired.data, snapshot->retired.size);
        return !txn->failed;
    case RETIRED_LOST:
        txn->failed = true;
        fault_format(&txn->fault, "the zone changed too much while this version was being read");
        return false;
    case RETIRED_NONE:
        break;
    }
    if (stored) {
        cursor->last = key;
    }
    return stored;
}

/* A checksum cannot tell that a whole page is missing; the count can. */
bool snapshot_next_page(snapshot_t *snapshot, txn_t *txn, snapshot_cursor_t *cursor, reader_t *page)
{
    if (!find_page(snapshot, txn, cursor, page)) {
        if (cursor->records != snapshot->state.trees[cursor->tree].records) {
            txn_damaged(txn, "count of records");
        }
        return false;
    }
    reader_t sections = *page;
    page_version(&sections);
    for (page_section_t section; page_next_section(&sections, &section);) {
        cursor->records += section.records;
    }
    return true;
}

bool snapshot_next_records(snapshot_t *snapshot, snapshot_cursor_t *cursor, record_list_t *records,
                           fault_t *fault)
{
    record_list_clear(records);
    if (!snapshot->pins[cursor->tree].tree) {
        return true;
    }
    txn_t *txn = store_read(snapshot->store);
    reader_t page;
    if (snapshot_next_page(snapshot, txn, cursor, &page)) {
        tree_page_decode(txn, page, records);
    }
    return txn_finish(txn, fault);
}
