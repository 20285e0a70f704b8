#include "combiner/engine/live.h"

bool live_open(live_t *live, txn_t *txn, const uint8_t *zone)
{
    *live = (live_t){.txn = txn, .zone = zone};
    if (zone_state_get(txn, zone, &live->state) && live->state.loaded) {
        zone_records_get(txn, &live->state, PART_HEAD, &live->head);
        if (!live_soa(live)) {
            txn_damaged(txn, "apex");
        }
    }
    return live->state.loaded && !txn_failed(txn);
}

void live_close(live_t *live)
{
    record_list_free(&live->head);
}

const record_t *live_soa(const live_t *live)
{
    return record_list_find(&live->head, NULL, TYPE_SOA);
}

bool live_find(const live_t *live, const uint8_t *name, record_list_t *records)
{
    bool exists = false;
    for (size_t i = 0; i < live->head.count; i++) {
        const record_t *record = &live->head.items[i];
        exists = exists || name_within(record->owner, name);
        if (name_equal(record->owner, name)) {
            record_list_add(records, record);
        }
    }
    for (size_t i = 0; i < TREE_COUNT && !name_equal(name, live->zone); i++) {
        exists = tree_find(live->txn, &live->state.trees[i], live->zone, name, records) || exists;
    }
    return exists;
}

bool owner_occupies(txn_t *txn, const zone_state_t *state, const uint8_t *zone, const uint8_t *name)
{
    record_list_t records = {0};
    bool occupied = false;
    /* From the top down, since nothing lies below a name that does not exist. */
    for (size_t up = name_labels(name) - name_labels(zone); !occupied && up-- > 0;) {
        const uint8_t *above = name_ancestor(name, up);
        record_list_clear(&records);
        if (!tree_find(txn, &state->trees[TREE_OWNER], zone, above, &records)) {
            break;
        }
        occupied = up == 0 ? records.count > 0
                           : record_list_find(&records, NULL, TYPE_NS) ||
                                 record_list_find(&records, NULL, TYPE_DNAME);
    }
    record_list_free(&records);
    return occupied;
}
