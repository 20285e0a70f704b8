#include "store/edit.h"

#include <stdlib.h>

void difference_free(difference_t *difference)
{
    record_list_free(&difference->removed);
    record_list_free(&difference->added);
}

record_list_t node_at(const record_list_t *list, size_t *at)
{
    record_list_t node = {.items = &list->items[*at], .count = 1};
    while (*at + node.count < list->count &&
           name_equal(node.items[node.count].owner, node.items[0].owner)) {
        node.count++;
    }
    *at += node.count;
    return node;
}

typedef struct {
    const record_t *record;
} step_t;

/* Edits of the same record keep their order, which is that of their addresses. */
static int compare_steps(const void *left, const void *right)
{
    const record_t *a = ((const step_t *)left)->record;
    const record_t *b = ((const step_t *)right)->record;
    int order = record_compare_data(a, b);
    return order ? order : (a > b) - (a < b);
}

static bool misfit(const record_t *edit, fault_t *fault)
{
    return fault_set(fault,
                     edit->rclass == CLASS_NONE
                         ? "it deletes a %s record of %.300s that is not in the zone"
                         : "it adds a %s record of %.300s that is already in the zone",
                     type_text(edit->type).text, name_text(edit->owner).text);
}

bool node_apply(const record_list_t *old, const record_list_t *edits, record_list_t *result,
                fault_t *fault)
{
    step_t *steps = must_realloc(NULL, edits->count * sizeof *steps);
    for (size_t i = 0; i < edits->count; i++) {
        steps[i].record = &edits->items[i];
    }
    qsort(steps, edits->count, sizeof *steps, compare_steps);
    size_t kept = 0;
    bool fits = true;
    for (size_t i = 0; fits && i < edits->count;) {
        const record_t *subject = steps[i].record;
        while (kept < old->count && record_compare_data(&old->items[kept], subject) < 0) {
            record_list_add(result, &old->items[kept++]);
        }
        bool was_there = kept < old->count && record_compare_data(&old->items[kept], subject) == 0;
        const record_t *current = was_there ? &old->items[kept++] : NULL;
        for (; fits && i < edits->count && record_compare_data(steps[i].record, subject) == 0;
             i++) {
            const record_t *edit = steps[i].record;
            bool deletes = edit->rclass == CLASS_NONE;
            fits = deletes == (current != NULL) || misfit(edit, fault);
            current = deletes ? NULL : edit;
        }
        if (current) {
            record_list_add(result, current);
        }
    }
    while (kept < old->count) {
        record_list_add(result, &old->items[kept++]);
    }
    free(steps);
    return fits;
}

void node_edits(const record_list_t *old, const record_list_t *new, record_list_t *edits)
{
    if (old->count == 0) {
        record_list_add_all(edits, new);
        return;
    }
    difference_t difference = {0};
    record_list_diff(old, new, &difference.removed, &difference.added);
    for (size_t i = 0; i < difference.removed.count; i++) {
        record_list_add(edits, &difference.removed.items[i])->rclass = CLASS_NONE;
    }
    record_list_add_all(edits, &difference.added);
    difference_free(&difference);
}

uint64_t records_bytes(const record_list_t *list)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < list->count; i++) {
        bytes += record_size(&list->items[i]);
    }
    return bytes;
}
