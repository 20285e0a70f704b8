#include <xxhash.h>

#include "store/database.h"

static MDB_val val_of(const void *data, size_t size)
{
    return (MDB_val){.mv_size = size, .mv_data = (void *)data};
}

/* LMDB has no checksums, and a flipped bit must not reach a signer. */
static uint32_t checksum(const void *key, size_t key_size, const void *value, size_t size)
{
    return (uint32_t)(XXH3_64bits(key, key_size) + XXH3_64bits(value, size));
}

bool value_is_intact(reader_t key, reader_t stored)
{
    size_t size = stored.size - CHECKSUM_SIZE;
    return stored.size >= CHECKSUM_SIZE &&
           load_u32(stored.data + size) == checksum(key.data, key.size, stored.data, size);
}

static bool open_value(txn_t *txn, const MDB_val *key, const MDB_val *stored, reader_t *value)
{
    if (!value_is_intact(reader_of(key->mv_data, key->mv_size),
                         reader_of(stored->mv_data, stored->mv_size))) {
        txn_damaged(txn, "checksum");
        return false;
    }
    *value = reader_of(stored->mv_data, stored->mv_size - CHECKSUM_SIZE);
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
           open_value(txn, &wanted, &stored, value);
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
    save_u32((uint8_t *)room.mv_data + size, checksum(key, key_size, room.mv_data, size));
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
    return !value || open_value(txn, &near, &stored, value);
}

uint64_t txn_new_id(txn_t *txn)
{
    static const char key[] = "last-id";
    reader_t last;
    table_get(txn, TABLE_META, key, strlen(key), &last);
    uint8_t id[ID_SIZE];
    save_u64(id, reader_u64(&last) + 1);
    table_put(txn, TABLE_META, key, strlen(key), id, sizeof id);
    return txn->failed ? 0 : load_u64(id);
}
