/* One resource record, as a view of uncompressed bytes that something else owns. */
#pragma once

#include "xfr/wire/memory.h"
#include "xfr/wire/rdata.h"

enum {
    RECORD_FIXED_SIZE = 10 /* type, class, TTL and RDLENGTH */
};

typedef struct {
    const uint8_t *owner;
    const uint8_t *rdata;
    uint32_t ttl;
    uint16_t type;
    uint16_t rclass;
    uint16_t rdlength;
} record_t;

typedef struct {
    uint32_t serial;
    uint32_t refresh;
    uint32_t retry;
    uint32_t expire;
    uint32_t minimum;
} soa_t;

/* Canonical order by owner, type and RDATA. Zero means the same record in the DNS's sense: TTL,
 * class and the case of names may still differ. */
int record_compare(const record_t *a, const record_t *b);
/* The same, for records known to share their owner. */
int record_compare_data(const record_t *a, const record_t *b);
/* Equal to the byte. */
bool record_identical(const record_t *a, const record_t *b);
bool record_same_rrset(const record_t *a, const record_t *b);

record_t record_copy(const record_t *record, arena_t *arena);

static inline size_t record_size(const record_t *record)
{
    return name_size(record->owner) + RECORD_FIXED_SIZE + record->rdlength;
}

/* Uncompressed wire format. What is read points into the reader's bytes. */
void buffer_put_record(buffer_t *buffer, const record_t *record);
bool reader_record(reader_t *reader, record_t *record);

/* Both take a well-formed SOA record. */
soa_t record_soa(const record_t *record);
record_t record_with_serial(const record_t *record, uint32_t serial, arena_t *arena);

/* A ZONEMD record, or a signature over one. */
static inline bool record_is_zone_digest(const record_t *record)
{
    return record->type == TYPE_ZONEMD || (record->type == TYPE_RRSIG && record->rdlength >= 2 &&
                                           load_u16(record->rdata) == TYPE_ZONEMD);
}
