#include <stdlib.h>

#include "combiner/config/zone_file.h"
#include "combiner/engine/engine.h"
#include "combiner/engine/inspect.h"

enum {
    FEW_EDITS = 256,
    /* A change within both is made in place. A larger one is staged as a new tree, which costs the
     * size of the zone but never holds the writer for long. */
    IN_PLACE_BYTES = 256 * 1024,
    IN_PLACE_PAGES = (4 << 20) / PAGE_SECTION_MAX,
    /* What the writer may prepare itself: a whole zone, and edits that may each fall in a page. */
    QUICK_ZONE_BYTES = 256 * 1024,
    QUICK_EDIT_BYTES = 2048,
};

typedef struct {
    store_t *store;
    owner_version_t *version;
} file_reading_t;

static bool take_from_file(void *context, const record_t *record, size_t line, fault_t *fault)
{
    (void)line;
    file_reading_t *reading = context;
    owner_version_t *version = reading->version;
    owner_version_add(version, record);
    return version->batch.size < SORTER_BATCH_BYTES ||
           owner_version_spill(version, reading->store, &version->batch, false, fault);
}

static bool gather(store_t *store, change_t *change)
{
    owner_version_t *version = change->owner;
    fault_t fault;
    owner_version_write_members(version);
    if (version->file && !zone_file_read(change->config, version->file, take_from_file,
                                         &(file_reading_t){store, version}, &fault)) {
        change_fail(change, CHANGE_REFUSED, "%s", fault.text);
    } else if (!owner_version_spill(version, store, &version->batch, true, &fault)) {
        change_fail(change, CHANGE_FAILED, "%s", fault.text);
    } else if (version->soa.count == 0) {
        change_fail(change, CHANGE_REFUSED, "the zone has no SOA record");
    }
    return change->result.outcome == CHANGE_DONE;
}

static bool check_serial(change_t *change, const zone_state_t *state)
{
    const owner_version_t *version = change->owner;
    uint32_t serial = record_soa(version->soa.items).serial;
    uint32_t held = state->owner_soa.serial;
    if (version->incremental && (!state->loaded || version->from_serial != held)) {
        change_fail(change, CHANGE_MISFIT, "it starts from serial %u, which is not the one we hold",
                    version->from_serial);
    } else if (state->loaded && !version->forced && !version->own_serial &&
               !serial_newer(serial, held)) {
        change_fail(change, CHANGE_STALE, "serial %u is not newer than the %u that we hold", serial,
                    held);
    }
    return change->result.outcome == CHANGE_DONE;
}

/* As count_lost, in a time that does not grow with the number of types. */
static uint64_t count_lost_of_many(const record_t *edits, size_t count)
{
    int64_t *balances = must_alloc((UINT16_MAX + 1) * sizeof *balances);
    for (size_t i = 0; i < count; i++) {
        balances[edits[i].type] += edits[i].rclass == CLASS_NONE ? 1 : -1;
    }
    uint64_t lost = 0;
    for (size_t type = 0; type <= UINT16_MAX; type++) {
        lost += balances[type] > 0 ? (uint64_t)balances[type] : 0;
    }
    free(balances);
    return lost;
}

/* How many records fewer the edits of one name leave in the RRsets that they shrink. Counted so,
 * new addresses, TTLs or signatures are no loss, and new names do not make up for lost ones. */
static uint64_t count_lost(const record_t *edits, size_t count)
{
    if (count > FEW_EDITS) {
        return count_lost_of_many(edits, count);
    }
    uint64_t lost = 0;
    for (uint32_t type = 0, next; type <= UINT16_MAX; type = next) {
        int64_t balance = 0;
        next = UINT16_MAX + 1;
        for (size_t i = 0; i < count; i++) {
            if (edits[i].type == type) {
                balance += edits[i].rclass == CLASS_NONE ? 1 : -1;
            } else if (edits[i].type > type && edits[i].type < next) {
                next = edits[i].type;
            }
        }
        lost += balance > 0 ? (uint64_t)balance : 0;
    }
    return lost;
}

static bool make_apex(change_t *change, const record_list_t *old)
{
    owner_version_t *version = change->owner;
    record_list_t incoming = {0};
    name_key_t key = {0};
    fault_t fault;
    if (!sorter_rewind(version->sorter, &fault) ||
        !sorter_next(version->sorter, &incoming, &key, &fault)) {
        change_fail(change, CHANGE_FAILED, "%s", fault.text);
    }
    incoming.count = key.size == 0 ? incoming.count : 0;
    if (!version->incremental) {
        record_list_add_all(&version->apex, &incoming);
    } else if (!node_apply(old, &incoming, &version->apex, &fault)) {
        change_fail(change, CHANGE_MISFIT, "%s", fault.text);
    }
    const record_t *old_soa = record_list_find(&version->apex, NULL, TYPE_SOA);
    if (old_soa) {
        record_list_remove(&version->apex, (size_t)(old_soa - version->apex.items));
    }
    record_list_add_all(&version->apex, &version->soa);
    record_list_sort(&version->apex);
    if (change->result.outcome == CHANGE_DONE && !version->may_lack_ns &&
        !record_list_find(&version->apex, NULL, TYPE_NS)) {
        change_fail(change, version->incremental ? CHANGE_MISFIT : CHANGE_REFUSED,
                    "the zone has no NS record at its apex");
    }
    record_list_clear(&incoming);
    node_edits(old, &version->apex, &incoming);
    version->lost = count_lost(incoming.items, incoming.count);
    record_list_free(&incoming);
    return change->result.outcome == CHANGE_DONE;
}

/* A small difference is taken as it came, without a look at the stored pages. */
static bool take_edits(change_t *change)
{
    owner_version_t *version = change->owner;
    record_list_t node = {0};
    name_key_t key;
    fault_t fault;
    bool readable = sorter_rewind(version->sorter, &fault);
    while (readable && (readable = sorter_next(version->sorter, &node, &key, &fault)) &&
           node.count) {
        if (key.size) {
            record_list_add_all(&version->edits, &node);
            version->lost += count_lost(node.items, node.count);
        }
    }
    if (!readable) {
        change_fail(change, CHANGE_FAILED, "%s", fault.text);
    }
    record_list_free(&node);
    return readable;
}

typedef struct {
    change_t *change;
    uint64_t room; /* bytes of edits still to be kept */
    uint64_t lost;
    record_list_t node_edits;
} comparison_t;

static walk_step_t compare_name(void *context, const record_list_t *old, const record_list_t *new)
{
    comparison_t *comparison = context;
    owner_version_t *version = comparison->change->owner;
    fault_t fault;
    if (version->staging && new->count && !staging_add(version->staging, new, &fault)) {
        change_fail(comparison->change, CHANGE_FAILED, "%s", fault.text);
        return WALK_FAILED;
    }
    if ((version->edits_dropped && old->count == 0) || record_list_identical(old, new)) {
        return WALK_ON;
    }
    record_list_t *edits = &comparison->node_edits;
    record_list_clear(edits);
    node_edits(old, new, edits);
    comparison->lost += old->count ? count_lost(edits->items, edits->count) : 0;
    uint64_t bytes = records_bytes(edits);
    if (version->edits_dropped || bytes > comparison->room) {
        version->edits_dropped = true;
        record_list_free(&version->edits);
        return version->staging ? WALK_ON : WALK_ENOUGH;
    }
    comparison->room -= bytes;
    record_list_add_all(&version->edits, edits);
    return WALK_ON;
}

static bool compare(change_t *change, snapshot_t *stored, uint64_t room)
{
    comparison_t comparison = {.change = change, .room = room};
    owner_version_t *version = change->owner;
    version->edits_dropped = room == 0;
    bool compared = version_walk(change, stored, compare_name, &comparison);
    version->lost += comparison.lost;
    record_list_free(&comparison.node_edits);
    return compared;
}

static bool stage(store_t *store, change_t *change, snapshot_t *stored)
{
    owner_version_t *version = change->owner;
    version->staging = staging_new(store, change->zone);
    uint64_t room = snapshot_state(stored)->loaded ? change->settings->journal_size : 0;
    if (!compare(change, stored, room)) {
        return false;
    }
    fault_t fault;
    if (!staging_finish(version->staging, &fault)) {
        change_fail(change, CHANGE_FAILED, "%s", fault.text);
        return false;
    }
    for (size_t i = 0; i < version->edits.count; i++) {
        record_t edit = version->edits.items[i];
        difference_t *difference = &version->difference;
        record_list_t *side = edit.rclass == CLASS_NONE ? &difference->removed : &difference->added;
        record_list_lend(side, edit)->rclass = CLASS_IN;
    }
    return true;
}

/* False if the edits fall in too many pages; otherwise see the change's outcome. */
static bool plan_in_place(store_t *store, change_t *change, const zone_state_t *state)
{
    owner_version_t *version = change->owner;
    fault_t fault;
    txn_t *txn = store_read(store);
    tree_plan_result_t result =
        tree_plan(txn, &state->trees[TREE_OWNER], change->zone, &version->edits, IN_PLACE_PAGES,
                  &version->plan, state->loaded ? &version->difference : NULL, &fault);
    if (!txn_finish(txn, &fault)) {
        change_fail(change, CHANGE_FAILED, "%s", fault.text);
        return true;
    }
    if (result == PLAN_MISFIT) {
        change_fail(change, CHANGE_MISFIT, "%s", fault.text);
    }
    return result != PLAN_TOO_LARGE;
}

static bool make_body(store_t *store, change_t *change, snapshot_t *stored)
{
    owner_version_t *version = change->owner;
    const zone_state_t *state = snapshot_state(stored);
    uint64_t lost_at_apex = version->lost;
    if (version->bytes <= IN_PLACE_BYTES || (!version->incremental && state->loaded)) {
        if (!(version->incremental ? take_edits(change)
                                   : compare(change, stored, IN_PLACE_BYTES))) {
            return false;
        }
        if (!version->edits_dropped && plan_in_place(store, change, state)) {
            return change->result.outcome == CHANGE_DONE;
        }
    }
    version->lost = lost_at_apex;
    record_list_free(&version->edits);
    difference_free(&version->difference);
    return stage(store, change, stored);
}

static void prepare_against(store_t *store, change_t *change, snapshot_t *stored)
{
    owner_version_t *version = change->owner;
    const zone_state_t *state = snapshot_state(stored);
    const record_list_t *old_apex = snapshot_owner_apex(stored);
    version->base = state->owner_version;
    version->had = old_apex->count + state->trees[TREE_OWNER].records;
    if (check_serial(change, state) && make_apex(change, old_apex) &&
        make_body(store, change, stored)) {
        inspect_version(change, stored);
    }
}

void engine_prepare(store_t *store, change_t *change)
{
    owner_version_t *version = change->owner;
    if (!version || version->prepared) {
        return;
    }
    version->prepared = true;
    if (gather(store, change)) {
        fault_t fault;
        snapshot_t *stored = snapshot_open(store, change->zone, &fault);
        if (stored) {
            prepare_against(store, change, stored);
        } else {
            change_fail(change, CHANGE_FAILED, "%s", fault.text);
        }
        snapshot_close(stored);
    }
    if (sorter_met_crowded_name(version->sorter)) {
        change->result.outcome = CHANGE_REFUSED; /* the zone is at fault, not the store */
    }
    sorter_free(version->sorter);
    version->sorter = NULL;
}

bool engine_is_slow(const change_t *change, const zone_state_t *state)
{
    const owner_version_t *version = change->owner;
    if (!version || version->prepared) {
        return false;
    }
    bool reads_all =
        !version->incremental || version->is_catalog || change->settings->verify_zonemd;
    bool zone_is_large = state->trees[TREE_OWNER].bytes > QUICK_ZONE_BYTES;
    return version->file || version->members.size || version->bytes > QUICK_ZONE_BYTES ||
           (zone_is_large && (reads_all || version->bytes > QUICK_EDIT_BYTES));
}
