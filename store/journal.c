#include "store/journal.h"

#include "store/database.h"

/* An entry is cut into pieces, since LMDB must find adjacent free pages for each value.
 *     piece = u32 old serial, u64 bytes in the whole entry, u8 whether it is the last, records */
enum {
    PIECE_BYTES = 15 * 1024,
    LAST_PIECE_AT = 12,
};

typedef struct {
    uint8_t bytes[2 * ID_SIZE + 4];
} piece_key_t;

typedef struct {
    uint32_t old_serial;
    uint64_t entry_bytes;
    bool last;
    reader_t records;
} piece_t;

static piece_key_t piece_key(const journal_cursor_t *at)
{
    piece_key_t key;
    save_u64(key.bytes, at->zone_id);
    save_u64(key.bytes + ID_SIZE, at->entry);
    save_u32(key.bytes + ID_SIZE + ID_SIZE, at->piece);
    return key;
}

static bool get_piece(txn_t *txn, const journal_cursor_t *at, piece_t *piece)
{
    piece_key_t key = piece_key(at);
    if (!table_get(txn, TABLE_JOURNAL, key.bytes, sizeof key.bytes, &piece->records)) {
        return false;
    }
    piece->old_serial = reader_u32(&piece->records);
    piece->entry_bytes = reader_u64(&piece->records);
    piece->last = reader_u8(&piece->records) != 0;
    return !piece->records.failed;
}

static void drop_oldest(txn_t *txn, zone_state_t *state)
{
    journal_cursor_t at = {.zone_id = state->id, .entry = state->journal.first};
    piece_t piece;
    if (get_piece(txn, &at, &piece)) {
        state->journal.bytes -= piece.entry_bytes;
    }
    for (;; at.piece++) {
        piece_key_t key = piece_key(&at);
        if (!table_delete(txn, TABLE_JOURNAL, key.bytes, sizeof key.bytes)) {
            break;
        }
    }
    state->journal.first++;
    state->journal.count--;
}

void journal_clear(txn_t *txn, zone_state_t *state)
{
    while (state->journal.count) {
        drop_oldest(txn, state);
    }
    state->journal.bytes = 0;
}

typedef struct {
    txn_t *txn;
    journal_cursor_t at;
    buffer_t piece;
} entry_writer_t;

static void write_piece(entry_writer_t *writer, bool last)
{
    piece_key_t key = piece_key(&writer->at);
    writer->piece.data[LAST_PIECE_AT] = last;
    table_put(writer->txn, TABLE_JOURNAL, key.bytes, sizeof key.bytes, writer->piece.data,
              writer->piece.size);
    writer->piece.size = LAST_PIECE_AT + 1;
    writer->at.piece++;
}

static void write_records(entry_writer_t *writer, const record_t *records, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (writer->piece.size > PIECE_BYTES) {
            write_piece(writer, false);
        }
        buffer_put_record(&writer->piece, &records[i]);
    }
}

void journal_append(txn_t *txn, zone_state_t *state, const record_t *old_soa,
                    const record_t *new_soa, const difference_t *const *differences, size_t count,
                    journal_limits_t limits)
{
    uint64_t bytes = record_size(old_soa) + record_size(new_soa);
    for (size_t i = 0; i < count; i++) {
        bytes += records_bytes(&differences[i]->removed) + records_bytes(&differences[i]->added);
    }
    journal_extent_t *extent = &state->journal;
    while (extent->count &&
           (extent->count >= limits.entries || extent->bytes + bytes > limits.bytes)) {
        drop_oldest(txn, state);
    }
    if (bytes > limits.bytes || limits.entries == 0) {
        return;
    }
    entry_writer_t writer = {.txn = txn,
                             .at = {.zone_id = state->id, .entry = extent->first + extent->count}};
    buffer_put_u32(&writer.piece, record_soa(old_soa).serial);
    buffer_put_u64(&writer.piece, bytes);
    buffer_put_u8(&writer.piece, 0);
    write_records(&writer, old_soa, 1);
    for (size_t i = 0; i < count; i++) {
        write_records(&writer, differences[i]->removed.items, differences[i]->removed.count);
    }
    write_records(&writer, new_soa, 1);
    for (size_t i = 0; i < count; i++) {
        write_records(&writer, differences[i]->added.items, differences[i]->added.count);
    }
    write_piece(&writer, true);
    buffer_free(&writer.piece);
    extent->count++;
    extent->bytes += bytes;
}

bool journal_find(txn_t *txn, const zone_state_t *state, uint32_t serial, journal_cursor_t *cursor)
{
    uint64_t end = state->journal.first + state->journal.count;
    *cursor = (journal_cursor_t){.zone_id = state->id, .entry = end, .end = end};
    while (cursor->entry > state->journal.first) {
        cursor->entry--;
        piece_t piece;
        if (!get_piece(txn, cursor, &piece)) {
            return false;
        }
        if (piece.old_serial == serial) {
            return true;
        }
    }
    return false;
}

bool journal_next(txn_t *txn, journal_cursor_t *cursor, reader_t *records)
{
    piece_t piece;
    if (!get_piece(txn, cursor, &piece)) {
        return false;
    }
    *records = piece.records;
    cursor->entry += piece.last;
    cursor->piece = piece.last ? 0 : cursor->piece + 1;
    return true;
}
