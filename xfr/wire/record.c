#include "xfr/wire/record.h"

enum {
    SOA_NUMBERS_SIZE = 20
};

int record_compare_data(const record_t *a, const record_t *b)
{
    if (a->type != b->type) {
        return a->type - b->type;
    }
    return rdata_compare(a->type, a->rdata, a->rdlength, b->rdata, b->rdlength);
}

int record_compare(const record_t *a, const record_t *b)
{
    int order = name_compare(a->owner, b->owner);
    return order ? order : record_compare_data(a, b);
}

bool record_identical(const record_t *a, const record_t *b)
{
    return a->type == b->type && a->ttl == b->ttl && a->rclass == b->rclass &&
           bytes_compare(a->rdata, a->rdlength, b->rdata, b->rdlength) == 0 &&
           bytes_compare(a->owner, name_size(a->owner), b->owner, name_size(b->owner)) == 0;
}

bool record_same_rrset(const record_t *a, const record_t *b)
{
    return a->type == b->type && name_equal(a->owner, b->owner);
}

record_t record_copy(const record_t *record, arena_t *arena)
{
    record_t copy = *record;
    copy.owner = arena_copy(arena, record->owner, name_size(record->owner));
    copy.rdata = arena_copy(arena, record->rdata, record->rdlength);
    return copy;
}

void buffer_put_record(buffer_t *buffer, const record_t *record)
{
    buffer_put_name(buffer, record->owner);
    uint8_t *fixed = buffer_extend(buffer, RECORD_FIXED_SIZE);
    save_u16(fixed, record->type);
    save_u16(fixed + 2, record->rclass);
    save_u32(fixed + 4, record->ttl);
    save_u16(fixed + 8, record->rdlength);
    buffer_put(buffer, record->rdata, record->rdlength);
}

bool reader_record(reader_t *reader, record_t *record)
{
    record->owner = reader_name(reader);
    record->type = reader_u16(reader);
    record->rclass = reader_u16(reader);
    record->ttl = reader_u32(reader);
    record->rdlength = reader_u16(reader);
    record->rdata = reader_bytes(reader, record->rdlength);
    return record->owner && record->rdata && !reader->failed;
}

soa_t record_soa(const record_t *record)
{
    const uint8_t *at = record->rdata + record->rdlength - SOA_NUMBERS_SIZE;
    return (soa_t){load_u32(at), load_u32(at + 4), load_u32(at + 8), load_u32(at + 12),
                   load_u32(at + 16)};
}

record_t record_with_serial(const record_t *record, uint32_t serial, arena_t *arena)
{
    uint8_t *rdata = arena_copy(arena, record->rdata, record->rdlength);
    save_u32(rdata + record->rdlength - SOA_NUMBERS_SIZE, serial);
    record_t changed = *record;
    changed.rdata = rdata;
    return changed;
}
