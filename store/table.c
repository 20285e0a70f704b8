#include <xxhash.h>

#include "store/database.h"

static MDB_val val_of(const void *data, size_t size)
{
    return (MDB_val){.mv_size = size, .mv_data = (void *)data};
}

/* LMDB has no checksums, and a flipped bit must not reach a signer. */
static bool open_value(txn_t *txn, const MDB_val *stored, reader_t *value)
{
    const uint8_t *data = stored->mv_data;
    size_t size = stored->mv_size - CHECKSUM_SIZE;
    if (stored->mv_size < CHECKSUM_SIZE ||
        load_u32(data + size) != (uint32_t)XXH3_64bits(data, size)) {
        txn_damaged(txn, "checksum");
        return false;
    }
    *value = reader_of(data, size);
    return true;
}

static bool found_by(txn_t *txn, int result)
{
    return result != MDB_NOTFOUND && txn_check(txn, result);
}

bool table_get(txn_t *txn, table_t table, const void *key, size_t key_size, reader_t *value)
{
    MDB_val wanted = val_of(key, key_size);
    MDB_val stored;
    *value = reader_of(NULL, 0);
    return !txn->failed &&
           found_by(txn, mdb_get(txn->handle, txn->store->tables[table], &wanted, &stored)) &&
           open_value(txn, &stored, value);
}

void table_put(txn_t *txn, table_t table, const void *key, size_t key_size, const void *value,
               size_t size)
{
    MDB_val wanted = val_of(key, key_size);
    MDB_val room = val_of(NULL, size + CHECKSUM_SIZE);
    if (txn->failed || !txn_check(txn, mdb_put(txn->handle, txn->store->tables[table], &wanted,
                                               &room, MDB_RESERVE))) {
        return;
    }
    if (size) {
        memcpy(room.mv_data, value, size);
    }
    save_u32((uint8_t *)room.mv_data + size, (uint32_t)XXH3_64bits(room.mv_data, size));
}

bool table_delete(txn_t *txn, table_t table, const void *key, size_t key_size)
{
    MDB_val wanted = val_of(key, key_size);
    return !txn->failed &&
           found_by(txn, mdb_del(txn->handle, txn->store->tables[table], &wanted, NULL));
}

static int move_cursor(MDB_cursor *cursor, seek_t how, MDB_val wanted, MDB_val *key, MDB_val *value)
{
    *key = wanted;
    int result = mdb_cursor_get(cursor, key, value, wanted.mv_size ? MDB_SET_RANGE : MDB_FIRST);
    if (result == MDB_NOTFOUND && how == SEEK_AT_OR_BEFORE) {
        return mdb_cursor_get(cursor, key, value, MDB_LAST);
    }
    if (result != MDB_SUCCESS) {
        return result;
    }
    bool exact = bytes_compare(key->mv_data, key->mv_size, wanted.mv_data, wanted.mv_size) == 0;
    if (how == SEEK_AFTER && exact) {
        return mdb_cursor_get(cursor, key, value, MDB_NEXT);
    }
    if (how == SEEK_AT_OR_BEFORE && !exact) {
        return mdb_cursor_get(cursor, key, value, MDB_PREV);
    }
    return result;
}

bool table_seek(txn_t *txn, table_t table, seek_t how, const void *key, size_t key_size,
                size_t prefix_size, reader_t *found, reader_t *value)
{
    MDB_cursor *cursor;
    if (txn->failed ||
        !txn_check(txn, mdb_cursor_open(txn->handle, txn->store->tables[table], &cursor))) {
        return false;
    }
    MDB_val near;
    MDB_val stored;
    int result = move_cursor(cursor, how, val_of(key, key_size), &near, &stored);
    mdb_cursor_close(cursor);
    if (!found_by(txn, result) || near.mv_size < prefix_size ||
        bytes_compare(near.mv_data, prefix_size, key, prefix_size) != 0) {
        return false;
    }
    *found = reader_of(near.mv_data, near.mv_size);
    return !value || open_value(txn, &stored, value);
}

uint64_t txn_new_id(txn_t *txn)
{
    if (txn->failed) {
        return 0;
    }
    MDB_dbi meta = txn->store->tables[TABLE_META];
    MDB_val key = val_of("last-id", strlen("last-id"));
    MDB_val value;
    uint8_t id[ID_SIZE] = {0};
    if (found_by(txn, mdb_get(txn->handle, meta, &key, &value))) {
        if (value.mv_size != ID_SIZE) {
            txn_damaged(txn, "counter");
            return 0;
        }
        memcpy(id, value.mv_data, ID_SIZE);
    }
    save_u64(id, load_u64(id) + 1);
    value = val_of(id, sizeof id);
    txn_check(txn, mdb_put(txn->handle, meta, &key, &value, 0));
    return load_u64(id);
}
