#include "store/sort_batch.h"

#include <stdlib.h>

#include "xfr/wire/memory.h"

enum {
    RADIX_LEAST = 256 /* fewer entries do not repay its tables */
};

static int compare_handles(const void *left, const void *right)
{
    const entry_handle_t *a = left;
    const entry_handle_t *b = right;
    int order = entry_compare(a->entry, b->entry);
    return order ? order : (a->entry > b->entry) - (a->entry < b->entry);
}

static void order_by_byte(const entry_handle_t *from, entry_handle_t *to, size_t count,
                          unsigned shift)
{
    size_t places[UINT8_MAX + 2] = {0};
    for (size_t i = 0; i < count; i++) {
        places[(uint8_t)(from[i].prefix >> shift) + 1]++;
    }
    for (size_t byte = 1; byte <= UINT8_MAX; byte++) {
        places[byte] += places[byte - 1];
    }
    for (size_t i = 0; i < count; i++) {
        to[places[(uint8_t)(from[i].prefix >> shift)]++] = from[i];
    }
}

/* By radix on the prefixes, and then by comparison wherever they are equal. */
static void sort_handles(entry_handle_t *handles, size_t count)
{
    if (count < RADIX_LEAST) {
        qsort(handles, count, sizeof *handles, compare_handles);
        return;
    }
    entry_handle_t *spare = must_realloc(NULL, count * sizeof *spare);
    for (unsigned shift = 0; shift < 64; shift += 16) {
        order_by_byte(handles, spare, count, shift);
        order_by_byte(spare, handles, count, shift + 8);
    }
    free(spare);
    for (size_t first = 0, end = 1; end <= count; end++) {
        if (end == count || handles[end].prefix != handles[first].prefix) {
            qsort(handles + first, end - first, sizeof *handles, compare_handles);
            first = end;
        }
    }
}

static void find_order(sort_batch_t *batch)
{
    batch->order = must_realloc(NULL, batch->count * sizeof *batch->order);
    const uint8_t *entry = batch->entries.data;
    for (size_t i = 0; i < batch->count; i++, entry += entry_size(entry)) {
        batch->order[i] = (entry_handle_t){entry_prefix(entry), entry};
    }
    sort_handles(batch->order, batch->count);
}

void sort_batch_make(sort_batch_t *batch, const buffer_t *records, size_t origin_size)
{
    *batch = (sort_batch_t){0};
    buffer_grow(&batch->entries, records->size + records->size / 2);
    reader_t reader = reader_of(records->data, records->size);
    bool ordered = true;
    for (record_t record; reader_left(&reader) && reader_record(&reader, &record); batch->count++) {
        name_key_t key;
        name_key(&key, record.owner, origin_size);
        size_t size = (size_t)(record.rdata + record.rdlength - record.owner);
        uint8_t *entry = buffer_extend(&batch->entries, ENTRY_SIZE_FIELD + 1 + key.size + size);
        save_u32(entry, (uint32_t)(1 + key.size + size));
        entry[ENTRY_SIZE_FIELD] = key.size;
        memcpy(entry + ENTRY_SIZE_FIELD + 1, key.bytes, key.size);
        memcpy(entry + ENTRY_SIZE_FIELD + 1 + key.size, record.owner, size);
        int order = name_key_compare(&key, &batch->greatest);
        ordered = ordered && order >= 0;
        if (order > 0) {
            entry_key(entry, &batch->greatest);
        }
    }
    if (!ordered) {
        find_order(batch);
    }
}

size_t sort_batch_copy(const sort_batch_t *batch, size_t next, size_t bytes, buffer_t *out)
{
    for (; next < batch->count && out->size < bytes; next++) {
        buffer_put(out, batch->order[next].entry, entry_size(batch->order[next].entry));
    }
    return next;
}

void sort_batch_free(sort_batch_t *batch)
{
    buffer_free(&batch->entries);
    free(batch->order);
}
