/* The sorter's entries, and one batch of them put in order in memory.
 *
 *     entry = u32 size of the rest, u8 key size, key, record */
#pragma once

#include "xfr/wire/record.h"

enum {
    ENTRY_SIZE_FIELD = 4
};

static inline size_t entry_size(const uint8_t *entry)
{
    return ENTRY_SIZE_FIELD + (size_t)load_u32(entry);
}

static inline void entry_key(const uint8_t *entry, name_key_t *key)
{
    key->size = entry[ENTRY_SIZE_FIELD];
    memcpy(key->bytes, entry + ENTRY_SIZE_FIELD + 1, key->size);
}

static inline int entry_compare(const uint8_t *a, const uint8_t *b)
{
    return bytes_compare(a + ENTRY_SIZE_FIELD + 1, a[ENTRY_SIZE_FIELD], b + ENTRY_SIZE_FIELD + 1,
                         b[ENTRY_SIZE_FIELD]);
}

/* The key's first bytes, which settle most comparisons. */
static inline uint64_t entry_prefix(const uint8_t *entry)
{
    uint64_t bytes = load_u64(entry + ENTRY_SIZE_FIELD + 1); /* a record follows a short key */
    size_t key_size = entry[ENTRY_SIZE_FIELD];
    return key_size < sizeof bytes ? bytes & ~(UINT64_MAX >> 8 * key_size) : bytes;
}

typedef struct {
    uint64_t prefix;
    const uint8_t *entry;
} entry_handle_t;

typedef struct {
    buffer_t entries; /* as the records came */
    size_t count;
    entry_handle_t *order; /* NULL if they came in order; equal keys stay as they came */
    name_key_t greatest;
} sort_batch_t;

/* From a run of records that is not empty. */
void sort_batch_make(sort_batch_t *batch, const buffer_t *records, size_t origin_size);
/* Appends entries in `order`, from number `next` until `out` has `bytes`; returns the next. */
size_t sort_batch_copy(const sort_batch_t *batch, size_t next, size_t bytes, buffer_t *out);
void sort_batch_free(sort_batch_t *batch);
