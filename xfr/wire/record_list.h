/* A list of records that owns their bytes. Starts zeroed. */
#pragma once

#include "xfr/wire/record.h"

typedef struct {
    record_t *items;
    size_t count;
    size_t capacity;
    arena_t arena; /* holds the names and RDATA */
} record_list_t;

/* Copies the record. The result is valid until the next addition. */
record_t *record_list_add(record_list_t *list, const record_t *record);
/* The same without copying its bytes, which must outlive their use through the list. */
record_t *record_list_lend(record_list_t *list, record_t record);
void record_list_add_all(record_list_t *list, const record_list_t *from);
void record_list_remove(record_list_t *list, size_t index);
/* Gives its SOA this serial, and returns whether it had another. */
bool record_list_set_serial(record_list_t *list, uint32_t serial);
void record_list_clear(record_list_t *list);
void record_list_free(record_list_t *list);

/* Puts the list in canonical order and keeps the first of each set of duplicates. */
void record_list_sort(record_list_t *list);

/* The first record of a type, at `owner` unless that is NULL. */
const record_t *record_list_find(const record_list_t *list, const uint8_t *owner, uint16_t type);
/* Whether it holds the same record in the sense of record_compare. */
bool record_list_has(const record_list_t *list, const record_t *record);
bool record_list_identical(const record_list_t *a, const record_list_t *b);

/* Appends what must go from, and come to, the sorted list `old` to make the sorted list `new`.
 * A record whose TTL or case changed is in both. */
void record_list_diff(const record_list_t *old, const record_list_t *new, record_list_t *removed,
                      record_list_t *added);

/* Uncompressed records, one after the other. Reading appends all that the reader has left. */
void buffer_put_records(buffer_t *buffer, const record_list_t *list);
bool reader_records(reader_t *reader, record_list_t *list);
