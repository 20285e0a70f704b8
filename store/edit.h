/* An edit is a record in class IN, to add, or in class NONE, to delete. */
#pragma once

#include "xfr/wire/record_list.h"

typedef struct {
    record_list_t removed;
    record_list_t added;
} difference_t;

void difference_free(difference_t *difference);

/* A view of the records of one name in a sorted list, from `*at` on, which it moves past them.
 * It owns nothing: do not add to it or free it. */
record_list_t node_at(const record_list_t *list, size_t *at);

/* Applies one name's edits, in their order, to its sorted records, and appends the sorted result.
 * Fails if an edit deletes what is not there or adds what is. */
bool node_apply(const record_list_t *old, const record_list_t *edits, record_list_t *result,
                fault_t *fault);

/* Appends the edits that turn one name's sorted records into others. */
void node_edits(const record_list_t *old, const record_list_t *new, record_list_t *edits);

/* The uncompressed size of the records. */
uint64_t records_bytes(const record_list_t *list);
