/* Storing an RFC 2136 update of the owner's data. */
#include "combiner/engine/revision.h"
#include "policy/owner_update.h"
#include "store/tree.h"

/* Applies the updates that concern one name, and leaves its records sorted. */
static void update_name(const change_t *change, const uint8_t *name, record_list_t *records)
{
    const record_list_t *updates = &change->update->records;
    for (size_t i = 0; i < updates->count; i++) {
        if (name_equal(updates->items[i].owner, name)) {
            owner_update_apply(change->zone, &updates->items[i], records);
        }
    }
    record_list_sort(records);
}

static void make_edits(revision_t *revision, record_list_t *edits)
{
    const change_t *change = revision->change;
    const zone_data_t *data = &revision->data;
    record_list_t names = {0};
    for (size_t i = 0; i < change->update->records.count; i++) {
        const uint8_t *name = change->update->records.items[i].owner;
        if (name_below(name, change->zone)) {
            record_list_add(&names, &(record_t){.owner = name});
        }
    }
    record_list_sort(&names);
    for (size_t i = 0; i < names.count; i++) {
        record_list_t old = {0};
        record_list_t new = {0};
        tree_find(data->txn, &data->state.trees[TREE_OWNER], data->zone, names.items[i].owner,
                  &old);
        record_list_add_all(&new, &old);
        update_name(change, names.items[i].owner, &new);
        node_edits(&old, &new, edits);
        record_list_free(&old);
        record_list_free(&new);
    }
    record_list_free(&names);
}

void revision_take_owner_update(revision_t *revision)
{
    if (!revision_admit_update(revision)) {
        return;
    }
    change_t *change = revision->change;
    zone_data_t *data = &revision->data;
    fault_t fault;
    unsigned rcode = owner_update_check(change->zone, &change->update->records, &fault);
    if (rcode != RCODE_NOERROR) {
        change_fail(change, CHANGE_REFUSED, "%s", fault.text);
        change->result.rcode = rcode;
        return;
    }
    record_list_t edits = {0};
    record_list_t apex = {0};
    make_edits(revision, &edits);
    record_list_add_all(&apex, &data->apex);
    update_name(change, change->zone, &apex);
    if (tree_edit(data->txn, &data->state.trees[TREE_OWNER], data->zone, revision_version(revision),
                  &edits, &revision->owner, &fault)) {
        uint32_t serial = record_soa(record_list_find(&apex, NULL, TYPE_SOA)).serial;
        revision_finish_owner(revision, &apex, serial == data->state.owner_soa.serial);
    } else {
        change_fail(change, CHANGE_FAILED, "%s", fault.text);
    }
    record_list_free(&edits);
    record_list_free(&apex);
}
