#include "xfr/wire/record_list.h"

#include <stdlib.h>

record_t *record_list_lend(record_list_t *list, record_t record)
{
    if (list->count == list->capacity) {
        list->items = must_grow(list->items, list->count, &list->capacity, sizeof record);
    }
    list->items[list->count] = record;
    return &list->items[list->count++];
}

record_t *record_list_add(record_list_t *list, const record_t *record)
{
    return record_list_lend(list, record_copy(record, &list->arena));
}

void record_list_add_all(record_list_t *list, const record_list_t *from)
{
    for (size_t i = 0; i < from->count; i++) {
        record_list_add(list, &from->items[i]);
    }
}

void record_list_remove(record_list_t *list, size_t index)
{
    list->count--;
    memmove(&list->items[index], &list->items[index + 1], (list->count - index) * sizeof(record_t));
}

void record_list_clear(record_list_t *list)
{
    list->count = 0;
    arena_clear(&list->arena);
}

void record_list_free(record_list_t *list)
{
    free(list->items);
    arena_free(&list->arena);
    *list = (record_list_t){0};
}

/* A merge sort, because it must be stable and the input is mostly in order already. */
static void merge_halves(record_t *items, size_t middle, size_t count, record_t *spare)
{
    if (record_compare(&items[middle - 1], &items[middle]) <= 0) {
        return;
    }
    memcpy(spare, items, middle * sizeof *items);
    for (size_t left = 0, right = middle, out = 0; left < middle; out++) {
        bool from_right = right < count && record_compare(&items[right], &spare[left]) < 0;
        items[out] = from_right ? items[right++] : spare[left++];
    }
}

void record_list_sort(record_list_t *list)
{
    size_t count = list->count;
    size_t ordered = 1;
    while (ordered < count &&
           record_compare(&list->items[ordered - 1], &list->items[ordered]) < 0) {
        ordered++;
    }
    if (ordered >= count) {
        return;
    }
    record_t *spare = must_realloc(NULL, count * sizeof *spare);
    for (size_t width = 1; width < count; width *= 2) {
        for (size_t at = 0; at + width < count; at += 2 * width) {
            size_t span = count - at < 2 * width ? count - at : 2 * width;
            merge_halves(list->items + at, width, span, spare);
        }
    }
    free(spare);
    list->count = 1;
    for (size_t i = 1; i < count; i++) {
        if (record_compare(&list->items[list->count - 1], &list->items[i]) != 0) {
            list->items[list->count++] = list->items[i];
        }
    }
}

const record_t *record_list_find(const record_list_t *list, const uint8_t *owner, uint16_t type)
{
    for (size_t i = 0; i < list->count; i++) {
        const record_t *record = &list->items[i];
        if (record->type == type && (!owner || name_equal(record->owner, owner))) {
            return record;
        }
    }
    return NULL;
}

bool record_list_has(const record_list_t *list, const record_t *record)
{
    for (size_t i = 0; i < list->count; i++) {
        if (record_same_rrset(&list->items[i], record) &&
            record_compare_data(&list->items[i], record) == 0) {
            return true;
        }
    }
    return false;
}

bool record_list_identical(const record_list_t *a, const record_list_t *b)
{
    bool identical = a->count == b->count;
    for (size_t i = 0; identical && i < a->count; i++) {
        identical = record_identical(&a->items[i], &b->items[i]);
    }
    return identical;
}

void record_list_diff(const record_list_t *old, const record_list_t *new, record_list_t *removed,
                      record_list_t *added)
{
    size_t i = 0;
    size_t j = 0;
    while (i < old->count && j < new->count) {
        if (record_identical(&old->items[i], &new->items[j])) {
            i++;
            j++;
            continue;
        }
        int order = record_compare(&old->items[i], &new->items[j]);
        if (order <= 0) {
            record_list_add(removed, &old->items[i++]);
        }
        if (order >= 0) {
            record_list_add(added, &new->items[j++]);
        }
    }
    for (; i < old->count; i++) {
        record_list_add(removed, &old->items[i]);
    }
    for (; j < new->count; j++) {
        record_list_add(added, &new->items[j]);
    }
}

void buffer_put_records(buffer_t *buffer, const record_list_t *list)
{
    for (size_t i = 0; i < list->count; i++) {
        buffer_put_record(buffer, &list->items[i]);
    }
}

bool reader_records(reader_t *reader, record_list_t *list)
{
    record_t record;
    while (reader_left(reader) && reader_record(reader, &record)) {
        record_list_add(list, &record);
    }
    return !reader->failed;
}

bool record_list_set_serial(record_list_t *list, uint32_t serial)
{
    bool changed = false;
    for (size_t i = 0; i < list->count; i++) {
        record_t *record = &list->items[i];
        if (record->type == TYPE_SOA && record_soa(record).serial != serial) {
            *record = record_with_serial(record, serial, &list->arena);
            changed = true;
        }
    }
    return changed;
}
