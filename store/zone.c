#include "store/zone.h"

#include "store/database.h"

#define FIELD(member)                                                                              \
    {                                                                                              \
        offsetof(zone_state_t, member), sizeof(((zone_state_t *)0)->member)                        \
    }

/* The stored form of a state: these fields in this order, each as a number of 7-bit groups, low
 * first, with the top bit set in all but the last. Most are small, and there are many zones. */
static const struct {
    size_t offset;
    size_t size;
} fields[] = {
    FIELD(id),
    FIELD(version),
    FIELD(owner_version),
    FIELD(trees[TREE_OWNER].id),
    FIELD(trees[TREE_OWNER].records),
    FIELD(trees[TREE_OWNER].bytes),
    FIELD(trees[TREE_SIGNALS].id),
    FIELD(trees[TREE_SIGNALS].records),
    FIELD(trees[TREE_SIGNALS].bytes),
    FIELD(journal.first),
    FIELD(journal.count),
    FIELD(journal.bytes),
    FIELD(head_records),
    FIELD(serial),
    FIELD(highest_serial),
    FIELD(owner_soa.serial),
    FIELD(owner_soa.refresh),
    FIELD(owner_soa.retry),
    FIELD(owner_soa.expire),
    FIELD(owner_soa.minimum),
    FIELD(refreshed_at),
    FIELD(has_serial),
    FIELD(loaded),
    FIELD(serial_not_ahead),
    FIELD(has_warnings),
    FIELD(has_origin),
    FIELD(signals_key),
    FIELD(signals_cds),
    FIELD(has_upstream),
    FIELD(has_source),
    FIELD(settings_stamp),
};

static uint64_t read_number(reader_t *stored)
{
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t group = reader_u8(stored);
        number |= (uint64_t)(group & 0x7f) << shift;
        if (group < 0x80) {
            return number;
        }
    }
    reader_fail(stored);
    return 0;
}

static void put_number(buffer_t *stored, uint64_t number)
{
    for (; number >= 0x80; number >>= 7) {
        buffer_put_u8(stored, (uint8_t)(number | 0x80));
    }
    buffer_put_u8(stored, (uint8_t)number);
}

static bool decode_state(txn_t *txn, reader_t stored, zone_state_t *state)
{
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        void *field = (uint8_t *)state + fields[i].offset;
        if (fields[i].size == sizeof(uint64_t)) {
            *(uint64_t *)field = read_number(&stored);
        } else if (fields[i].size == sizeof(uint32_t)) {
            *(uint32_t *)field = (uint32_t)read_number(&stored);
        } else {
            *(bool *)field = read_number(&stored) != 0;
        }
    }
    if (stored.failed) {
        txn_damaged(txn, "zone state");
        *state = (zone_state_t){0};
    }
    return !stored.failed;
}

bool zone_state_get(txn_t *txn, const uint8_t *zone, zone_state_t *state)
{
    name_t key;
    name_copy_lower(&key, zone);
    reader_t stored;
    *state = (zone_state_t){0};
    return table_get(txn, TABLE_ZONES, key.wire, name_size(zone), &stored) &&
           decode_state(txn, stored, state);
}

void zone_state_claim(txn_t *txn, zone_state_t *state)
{
    if (!state->id) {
        state->id = txn_new_id(txn);
    }
}

void zone_state_put(txn_t *txn, const uint8_t *zone, const zone_state_t *state)
{
    buffer_t stored = {0};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        const void *field = (const uint8_t *)state + fields[i].offset;
        if (fields[i].size == sizeof(uint64_t)) {
            put_number(&stored, *(const uint64_t *)field);
        } else if (fields[i].size == sizeof(uint32_t)) {
            put_number(&stored, *(const uint32_t *)field);
        } else {
            put_number(&stored, *(const bool *)field);
        }
    }
    name_t key;
    name_copy_lower(&key, zone);
    table_put(txn, TABLE_ZONES, key.wire, name_size(zone), stored.data, stored.size);
    buffer_free(&stored);
}

bool zone_state_next(txn_t *txn, bool first, name_t *zone, zone_state_t *state)
{
    reader_t key;
    reader_t stored;
    if (!table_seek(txn, TABLE_ZONES, SEEK_AFTER, zone->wire, first ? 0 : name_size(zone->wire), 0,
                    &key, &stored)) {
        return false;
    }
    const uint8_t *name = reader_name(&key);
    if (!name || reader_left(&key)) {
        txn_damaged(txn, "zone name");
        return false;
    }
    name_copy(zone, name);
    return decode_state(txn, stored, state);
}

typedef struct {
    uint8_t bytes[ID_SIZE + 1];
} part_key_t;

static part_key_t part_key(const zone_state_t *state, zone_part_t part)
{
    part_key_t key;
    save_u64(key.bytes, state->id);
    key.bytes[ID_SIZE] = (uint8_t)part;
    return key;
}

void zone_erase(txn_t *txn, const uint8_t *zone, const zone_state_t *state)
{
    for (zone_part_t part = 0; part < PART_COUNT; part++) {
        zone_part_put(txn, state, part, &(buffer_t){0});
    }
    name_t key;
    name_copy_lower(&key, zone);
    table_delete(txn, TABLE_ZONES, key.wire, name_size(zone));
}

reader_t zone_part_get(txn_t *txn, const zone_state_t *state, zone_part_t part)
{
    part_key_t key = part_key(state, part);
    reader_t stored;
    table_get(txn, TABLE_PARTS, key.bytes, sizeof key.bytes, &stored);
    return stored;
}

bool zone_part_put(txn_t *txn, const zone_state_t *state, zone_part_t part, const buffer_t *bytes)
{
    reader_t stored = zone_part_get(txn, state, part);
    if (bytes_compare(stored.data, stored.size, bytes->data, bytes->size) == 0) {
        return false;
    }
    part_key_t key = part_key(state, part);
    if (bytes->size) {
        table_put(txn, TABLE_PARTS, key.bytes, sizeof key.bytes, bytes->data, bytes->size);
    } else {
        table_delete(txn, TABLE_PARTS, key.bytes, sizeof key.bytes);
    }
    return true;
}

void zone_records_get(txn_t *txn, const zone_state_t *state, zone_part_t part, record_list_t *list)
{
    reader_t stored = zone_part_get(txn, state, part);
    if (part == PART_OWNER_APEX && stored.size == 0) {
        stored = zone_part_get(txn, state, PART_HEAD);
    }
    if (!reader_records(&stored, list)) {
        txn_damaged(txn, "apex");
    }
}

void zone_apex_put(txn_t *txn, const zone_state_t *state, const record_list_t *owner_apex,
                   const record_list_t *head)
{
    buffer_t bytes = {0};
    buffer_put_records(&bytes, head);
    zone_part_put(txn, state, PART_HEAD, &bytes);
    bytes.size = 0;
    if (!record_list_identical(owner_apex, head)) {
        buffer_put_records(&bytes, owner_apex);
    }
    zone_part_put(txn, state, PART_OWNER_APEX, &bytes);
    buffer_free(&bytes);
}
