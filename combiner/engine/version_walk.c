#include "combiner/engine/version_walk.h"

typedef struct {
    snapshot_t *snapshot;
    snapshot_cursor_t cursor;
    record_list_t page;
    size_t at;
    record_list_t node; /* a view into the page; empty at the end */
} stored_side_t;

static bool next_stored(stored_side_t *side, fault_t *fault)
{
    if (side->at == side->page.count) {
        side->at = 0;
        if (!snapshot_next_records(side->snapshot, &side->cursor, &side->page, fault)) {
            return false;
        }
    }
    side->node = side->page.count ? node_at(&side->page, &side->at) : (record_list_t){0};
    return true;
}

bool stored_walk(snapshot_t *stored, version_visitor_t visit, void *context, fault_t *fault)
{
    stored_side_t side = {.snapshot = stored, .cursor = {.tree = TREE_OWNER}};
    walk_step_t step = WALK_ON;
    while (step == WALK_ON) {
        if (!next_stored(&side, fault)) {
            step = WALK_FAILED;
        } else {
            step = side.node.count ? visit(context, &side.node, &(record_list_t){0}) : WALK_ENOUGH;
        }
    }
    record_list_free(&side.page);
    return step != WALK_FAILED;
}

typedef struct {
    change_t *change;
    stored_side_t stored;
    record_list_t incoming; /* empty at the end */
    name_key_t incoming_key;
    record_list_t edited;
    fault_t fault;
} walk_t;

static bool next_incoming(walk_t *walk)
{
    do {
        if (!sorter_next(walk->change->owner->sorter, &walk->incoming, &walk->incoming_key,
                         &walk->fault)) {
            return false;
        }
    } while (walk->incoming.count && walk->incoming_key.size == 0);
    return true;
}

/* Which side's name comes first. */
static int compare_sides(const walk_t *walk)
{
    if (!walk->stored.node.count || !walk->incoming.count) {
        return walk->incoming.count ? 1 : -1;
    }
    name_key_t key;
    name_key(&key, walk->stored.node.items->owner, name_size(walk->change->zone));
    return name_key_compare(&key, &walk->incoming_key);
}

static walk_step_t visit_name(walk_t *walk, int order, version_visitor_t visit, void *context)
{
    const record_list_t nothing = {0};
    const record_list_t *old = order <= 0 ? &walk->stored.node : &nothing;
    bool incremental = walk->change->owner->incremental;
    if (order < 0) {
        return visit(context, old, incremental ? old : &nothing);
    }
    if (!incremental) {
        record_list_sort(&walk->incoming);
        return visit(context, old, &walk->incoming);
    }
    record_list_clear(&walk->edited);
    if (!node_apply(old, &walk->incoming, &walk->edited, &walk->fault)) {
        change_fail(walk->change, CHANGE_MISFIT, "%s", walk->fault.text);
        return WALK_FAILED;
    }
    return visit(context, old, &walk->edited);
}

bool version_walk(change_t *change, snapshot_t *stored, version_visitor_t visit, void *context)
{
    walk_t walk = {.change = change,
                   .stored = {.snapshot = stored, .cursor = {.tree = TREE_OWNER}}};
    bool readable = sorter_rewind(change->owner->sorter, &walk.fault) && next_incoming(&walk) &&
                    next_stored(&walk.stored, &walk.fault);
    walk_step_t step = WALK_ON;
    while (readable && step == WALK_ON && (walk.stored.node.count || walk.incoming.count)) {
        int order = compare_sides(&walk);
        step = visit_name(&walk, order, visit, context);
        readable = (order > 0 || next_stored(&walk.stored, &walk.fault)) &&
                   (order < 0 || next_incoming(&walk)) &&
                   (!atomic_load_explicit(&change->cancelled, memory_order_relaxed) ||
                    fault_set(&walk.fault, "cancelled"));
    }
    if (!readable) {
        change_fail(change, CHANGE_FAILED, "%s", walk.fault.text);
    }
    record_list_free(&walk.stored.page);
    record_list_free(&walk.incoming);
    record_list_free(&walk.edited);
    return readable && step != WALK_FAILED;
}
