#include "tests/unit/shelf.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/database.h"
#include "store/staging.h"

void shelf_open(shelf_t *shelf)
{
    *shelf = (shelf_t){.chance = 88172645463325252U};
    snprintf(shelf->directory, sizeof shelf->directory, "%s/test-store-XXXXXX",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    CU_ASSERT_PTR_NOT_NULL_FATAL(mkdtemp(shelf->directory));
    snprintf(shelf->file, sizeof shelf->file, "%s/" DATA_FILE, shelf->directory);
    CU_ASSERT_FATAL(shelf_reopen(shelf));
}

void shelf_close(shelf_t *shelf)
{
    store_close(shelf->store);
    char lock[sizeof shelf->file];
    snprintf(lock, sizeof lock, "%s/lock.mdb", shelf->directory);
    unlink(lock);
    unlink(shelf->file);
    CU_ASSERT_EQUAL(rmdir(shelf->directory), 0);
}

bool shelf_reopen(shelf_t *shelf)
{
    store_close(shelf->store);
    shelf->store = store_open(shelf->directory, SHELF_SIZE_LIMIT, &shelf->fault);
    return shelf->store != NULL;
}

void shelf_finish(shelf_t *shelf, txn_t *txn)
{
    CU_ASSERT_FATAL(txn_finish(txn, &shelf->fault));
}

size_t shelf_random(shelf_t *shelf, size_t bound)
{
    shelf->chance ^= shelf->chance << 13;
    shelf->chance ^= shelf->chance >> 7;
    shelf->chance ^= shelf->chance << 17;
    return (size_t)(shelf->chance % bound);
}

record_t *add_host_record(record_list_t *list, size_t host, uint32_t seed, size_t size)
{
    char owner[32];
    snprintf(owner, sizeof owner, "\7h%06u%s", (unsigned)(host % 1000000), SHELF_ZONE);
    uint8_t rdata[RDATA_SIZE_MAX];
    memset(rdata, (int)(seed & 0xff), size);
    save_u32(rdata, seed);
    return record_list_add(
        list, &(record_t){(uint8_t *)owner, rdata, 60, 65280, CLASS_IN, (uint16_t)size});
}

void add_hosts(record_list_t *list, size_t first, size_t count, uint32_t seed, size_t size)
{
    for (size_t i = 0; i < count; i++) {
        add_host_record(list, first + i, seed, size);
    }
}

zone_state_t shelf_state(shelf_t *shelf)
{
    zone_state_t state;
    txn_t *txn = store_read(shelf->store);
    zone_state_get(txn, SHELF_ZONE, &state);
    shelf_finish(shelf, txn);
    return state;
}

static void finish_version(shelf_t *shelf, txn_t *txn, zone_state_t *state)
{
    state->version++;
    zone_state_claim(txn, state);
    zone_state_put(txn, SHELF_ZONE, state);
    shelf_finish(shelf, txn);
}

void shelf_edit_to(shelf_t *shelf, const record_list_t *records)
{
    zone_state_t state = shelf_state(shelf);
    tree_t *tree = &state.trees[TREE_OWNER];
    record_list_t old = {0};
    record_list_t edits = {0};
    difference_t wanted = {0};
    difference_t reported = {0};
    txn_t *txn = store_write(shelf->store);
    tree_read_all(txn, tree, &old);
    record_list_diff(&old, records, &wanted.removed, &wanted.added);
    for (size_t gone = 0, come = 0; gone < wanted.removed.count || come < wanted.added.count;) {
        if (come == wanted.added.count ||
            (gone < wanted.removed.count &&
             name_compare(wanted.removed.items[gone].owner, wanted.added.items[come].owner) <= 0)) {
            record_list_add(&edits, &wanted.removed.items[gone++])->rclass = CLASS_NONE;
        } else {
            record_list_add(&edits, &wanted.added.items[come++]);
        }
    }
    CU_ASSERT(
        tree_edit(txn, tree, SHELF_ZONE, state.version + 1, &edits, &reported, &shelf->fault));
    CU_ASSERT(record_list_identical(&reported.removed, &wanted.removed));
    CU_ASSERT(record_list_identical(&reported.added, &wanted.added));
    finish_version(shelf, txn, &state);
    difference_free(&wanted);
    difference_free(&reported);
    record_list_free(&edits);
    record_list_free(&old);
}

void shelf_stage(shelf_t *shelf, const record_list_t *records)
{
    staging_t *staging = staging_new(shelf->store, SHELF_ZONE);
    for (size_t at = 0; at < records->count;) {
        record_list_t node = node_at(records, &at);
        CU_ASSERT_FATAL(staging_add(staging, &node, &shelf->fault));
    }
    CU_ASSERT_FATAL(staging_finish(staging, &shelf->fault));
    zone_state_t state = shelf_state(shelf);
    txn_t *txn = store_write(shelf->store);
    staging_switch_in(txn, staging, &state.trees[TREE_OWNER]);
    finish_version(shelf, txn, &state);
    staging_free(staging);
}

bool shelf_holds(shelf_t *shelf, const record_list_t *records)
{
    tree_t tree = shelf_state(shelf).trees[TREE_OWNER];
    record_list_t stored = {0};
    txn_t *txn = store_read(shelf->store);
    tree_read_all(txn, &tree, &stored);
    bool holds = txn_finish(txn, &shelf->fault) && record_list_identical(&stored, records) &&
                 tree.records == records->count && tree.bytes == records_bytes(records);
    record_list_free(&stored);
    return holds;
}

static void put_hex(buffer_t *text, reader_t bytes)
{
    uint8_t *digits = buffer_extend(text, 1 + 2 * bytes.size);
    *digits++ = ' ';
    for (size_t i = 0; i < bytes.size; i++) {
        *digits++ = "0123456789abcdef"[bytes.data[i] >> 4];
        *digits++ = "0123456789abcdef"[bytes.data[i] & 15];
    }
}

bool shelf_dump(shelf_t *shelf, buffer_t *text)
{
    txn_t *txn = store_read(shelf->store);
    for (table_t table = 0; table < TABLE_COUNT; table++) {
        reader_t key = reader_of(FORMAT_KEY, table == TABLE_META ? strlen(FORMAT_KEY) : 0);
        for (reader_t value;
             table_seek(txn, table, SEEK_AFTER, key.data, key.size, 0, &key, &value);) {
            buffer_printf(text, "%u", table);
            put_hex(text, key);
            put_hex(text, value);
            buffer_put_u8(text, '\n');
        }
    }
    return txn_finish(txn, &shelf->fault);
}

size_t shelf_entries(shelf_t *shelf, unsigned table)
{
    MDB_stat counts = {0};
    txn_t *txn = store_read(shelf->store);
    txn_check(txn, mdb_stat(txn->handle, shelf->store->tables[table], &counts));
    shelf_finish(shelf, txn);
    return counts.ms_entries;
}
