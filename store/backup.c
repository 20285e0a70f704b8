#include "store/backup.h"

#include <errno.h>
#include <xxhash.h>

#include "store/database.h"
#include "xfr/wire/memory.h"

#define MAGIC "dns-combiner backup\n"
#define LAST_ID_KEY "last-id"

enum {
    MAGIC_SIZE = sizeof MAGIC - 1,
    END_MARK = 255,
    KEY_SIZE_MAX = 511,
    READ_BYTES = 1 << 20,
    BATCH_BYTES = 64 << 20, /* of one transaction, which LMDB keeps in memory */
    ENTRY_COST = 64,
};

typedef struct {
    FILE *file;
    XXH3_state_t *digest;
    uint64_t bytes;
    buffer_t piece; /* the last one read */
    int error;      /* the first errno */
} tape_t;

static tape_t tape_open(FILE *file)
{
    tape_t tape = {.file = file, .digest = XXH3_createState()};
    tape.error = tape.digest && XXH3_128bits_reset(tape.digest) == XXH_OK ? 0 : ENOMEM;
    return tape;
}

static void tape_close(tape_t *tape)
{
    XXH3_freeState(tape->digest);
    buffer_free(&tape->piece);
}

static XXH128_canonical_t tape_digest(const tape_t *tape)
{
    XXH128_canonical_t digest = {0};
    if (tape->digest) {
        XXH128_canonicalFromHash(&digest, XXH3_128bits_digest(tape->digest));
    }
    return digest;
}

static void tape_write(tape_t *tape, const void *data, size_t size)
{
    if (!tape->error && size) {
        XXH3_128bits_update(tape->digest, data, size);
        tape->error = fwrite(data, size, 1, tape->file) == 1 ? 0 : errno;
    }
}

static void write_entry(tape_t *tape, table_t table, reader_t key, reader_t value)
{
    uint8_t header[7] = {(uint8_t)table};
    save_u16(header + 1, (uint16_t)key.size);
    save_u32(header + 3, (uint32_t)value.size);
    tape_write(tape, header, sizeof header);
    tape_write(tape, key.data, key.size);
    tape_write(tape, value.data, value.size);
}

static bool is_trash(txn_t *txn, table_t table, reader_t key)
{
    reader_t ignored;
    return table == TABLE_PAGES && key.size >= ID_SIZE &&
           table_get(txn, TABLE_TRASH, key.data, ID_SIZE, &ignored);
}

/* Every value's checksum is tested on the way, so that damage is not handed down. */
static void write_table(tape_t *tape, txn_t *txn, table_t table)
{
    reader_t key = reader_of(NULL, 0);
    reader_t value;
    while (!tape->error &&
           table_seek(txn, table, SEEK_AFTER, key.data, key.size, 0, &key, &value)) {
        if (!is_trash(txn, table, key)) {
            write_entry(tape, table, key, value);
        }
    }
}

static void write_last_id(tape_t *tape, txn_t *txn)
{
    MDB_val key = {.mv_size = strlen(LAST_ID_KEY), .mv_data = (void *)LAST_ID_KEY};
    MDB_val value = {0};
    int result = txn->failed ? MDB_NOTFOUND
                             : mdb_get(txn->handle, txn->store->tables[TABLE_META], &key, &value);
    if (result != MDB_NOTFOUND && txn_check(txn, result)) {
        write_entry(tape, TABLE_META, reader_of(key.mv_data, key.mv_size),
                    reader_of(value.mv_data, value.mv_size));
    }
}

bool backup_write(store_t *store, uint64_t now, FILE *to, fault_t *fault)
{
    tape_t tape = tape_open(to);
    uint8_t numbers[12];
    save_u32(numbers, STORE_FORMAT);
    save_u64(numbers + 4, now);
    tape_write(&tape, MAGIC, MAGIC_SIZE);
    tape_write(&tape, numbers, sizeof numbers);
    txn_t *txn = store_read(store);
    write_last_id(&tape, txn);
    for (table_t table = 0; table < TABLE_COUNT; table++) {
        if (table != TABLE_META && table != TABLE_JOURNAL && table != TABLE_TRASH) {
            write_table(&tape, txn, table);
        }
    }
    bool sound = txn_finish(txn, fault);
    if (sound) {
        tape_write(&tape, &(uint8_t){END_MARK}, 1);
        XXH128_canonical_t digest = tape_digest(&tape);
        tape_write(&tape, &digest, sizeof digest);
    }
    int error = tape.error || fflush(to) == 0 ? tape.error : errno;
    tape_close(&tape);
    return sound && (!error || fault_set(fault, "cannot write: %s", strerror(error)));
}

/* In steps, so that a damaged size asks for no more memory than the file has bytes. */
static bool tape_read(tape_t *tape, size_t size, reader_t *piece, fault_t *fault)
{
    tape->piece.size = 0;
    while (!tape->error && tape->piece.size < size) {
        size_t step = size - tape->piece.size < READ_BYTES ? size - tape->piece.size : READ_BYTES;
        if (fread(buffer_extend(&tape->piece, step), step, 1, tape->file) == 1) {
            continue;
        }
        if (!ferror(tape->file)) {
            return fault_set(fault, "the backup is cut short or damaged");
        }
        tape->error = errno ? errno : EIO;
    }
    if (tape->error) {
        return fault_set(fault, "cannot read: %s", strerror(tape->error));
    }
    *piece = reader_of(tape->piece.data, size);
    XXH3_128bits_update(tape->digest, piece->data, size);
    tape->bytes += size;
    return true;
}

static bool read_header(tape_t *tape, backup_info_t *info, fault_t *fault)
{
    reader_t piece;
    if (!tape_read(tape, MAGIC_SIZE, &piece, fault) || memcmp(piece.data, MAGIC, MAGIC_SIZE) != 0) {
        return !tape->error && fault_set(fault, "this is not a backup made by dns-combiner");
    }
    if (!tape_read(tape, 12, &piece, fault)) {
        return false;
    }
    uint32_t format = reader_u32(&piece);
    info->made_at = reader_u64(&piece);
    return format == STORE_FORMAT ||
           fault_set(fault,
                     "the backup has format %u, %s than the format %u that this version reads",
                     format, format > STORE_FORMAT ? "newer" : "older", STORE_FORMAT);
}

static void put_entry(txn_t *txn, table_t table, reader_t entry, size_t key_size)
{
    MDB_val key = {.mv_size = key_size, .mv_data = (void *)entry.data};
    MDB_val value = {.mv_size = entry.size - key_size, .mv_data = (void *)(entry.data + key_size)};
    if (table != TABLE_META) {
        table_put(txn, table, key.mv_data, key.mv_size, value.mv_data, value.mv_size);
    } else if (!txn->failed) {
        txn_check(txn, mdb_put(txn->handle, txn->store->tables[table], &key, &value, 0));
    }
}

/* Reads entries up to the end mark or a full batch, into the transaction if there is one. */
static bool read_batch(tape_t *tape, txn_t *txn, backup_info_t *info, bool *ended, fault_t *fault)
{
    for (size_t cost = 0; cost < BATCH_BYTES;) {
        reader_t piece;
        if (!tape_read(tape, 1, &piece, fault)) {
            return false;
        }
        uint8_t table = reader_u8(&piece);
        *ended = table == END_MARK;
        if (*ended) {
            break;
        }
        if (!tape_read(tape, 6, &piece, fault)) {
            return false;
        }
        size_t key_size = reader_u16(&piece);
        size_t size = key_size + reader_u32(&piece);
        if (table >= TABLE_COUNT || key_size == 0 || key_size > KEY_SIZE_MAX) {
            return fault_set(fault, "the backup is damaged");
        }
        if (!tape_read(tape, size, &piece, fault)) {
            return false;
        }
        if (txn) {
            put_entry(txn, table, piece, key_size);
        }
        info->zones += table == TABLE_ZONES;
        cost += size + ENTRY_COST;
    }
    return true;
}

static bool read_digest(tape_t *tape, fault_t *fault)
{
    XXH128_canonical_t digest = tape_digest(tape);
    reader_t piece;
    return tape_read(tape, sizeof digest, &piece, fault) &&
           ((memcmp(piece.data, &digest, sizeof digest) == 0 && fgetc(tape->file) == EOF) ||
            fault_set(fault, "the backup is damaged: its checksum is wrong"));
}

bool backup_read(FILE *from, store_t *into, backup_info_t *info, fault_t *fault)
{
    *info = (backup_info_t){0};
    tape_t tape = tape_open(from);
    bool sound = read_header(&tape, info, fault);
    for (bool ended = false; sound && !ended;) {
        txn_t *txn = into ? store_write(into) : NULL;
        sound = read_batch(&tape, txn, info, &ended, fault);
        sound = (!txn || txn_finish(txn, fault)) && sound;
    }
    sound = sound && read_digest(&tape, fault);
    info->bytes = tape.bytes;
    tape_close(&tape);
    return sound;
}

bool backup_begins(FILE *from)
{
    char magic[MAGIC_SIZE];
    return fread(magic, MAGIC_SIZE, 1, from) == 1 && memcmp(magic, MAGIC, MAGIC_SIZE) == 0;
}
