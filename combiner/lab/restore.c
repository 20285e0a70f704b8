/* The step `state`. The owner's data goes through the engine; the rest is what the engine had
 * stored elsewhere, and is put back as it was. */
#include "combiner/lab/player.h"
#include "policy/serial.h"
#include "store/journal.h"
#include "store/tree.h"

static void put_part(txn_t *txn, const zone_state_t *state, zone_part_t part, reader_t content)
{
    buffer_t bytes = {0};
    buffer_put(&bytes, content.data, content.size);
    zone_part_put(txn, state, part, &bytes);
    buffer_free(&bytes);
}

static void put_providers(txn_t *txn, const stored_t *stored, const zone_state_t *state)
{
    put_part(txn, state, PART_CONTRIBUTIONS, stored->contributions);
    if (stored->has_roles) {
        put_part(txn, state, PART_ROLES, stored->roles);
    }
}

static void put_signals(txn_t *txn, const step_t *step, zone_state_t *state)
{
    record_list_t signals = {0};
    reader_t given = step->stored->signals;
    reader_records(&given, &signals);
    record_list_sort(&signals);
    fault_t fault;
    tree_t *tree = &state->trees[TREE_SIGNALS];
    tree_discard(txn, tree);
    if (!tree_edit(txn, tree, step->zone, state->version, &signals, NULL, &fault)) {
        txn_damaged(txn, "signals");
    }
    record_list_free(&signals);
}

static void put_head(txn_t *txn, const stored_t *stored, zone_state_t *state)
{
    record_list_t head = {0};
    reader_t given = stored->head;
    if (given.size) {
        reader_records(&given, &head);
        record_list_sort(&head);
    } else {
        zone_records_get(txn, state, PART_HEAD, &head);
    }
    head_finish(&head, state->serial, false);
    record_list_t apex = {0};
    zone_records_get(txn, state, PART_OWNER_APEX, &apex);
    zone_apex_put(txn, state, &apex, &head);
    record_list_free(&apex);
    state->head_records = (uint32_t)head.count;
    record_list_free(&head);
}

/* With `finished`, the owner's data is in. */
static bool put_stored(player_t *player, const step_t *step, bool finished, fault_t *fault)
{
    const stored_t *stored = step->stored;
    txn_t *txn = store_write(player->store);
    zone_state_t state;
    zone_state_get(txn, step->zone, &state);
    zone_state_claim(txn, &state);
    state.version++;
    /* A head that is given may be of older settings, and then the roles and admission are too. */
    if (!finished || stored->head.size) {
        put_providers(txn, stored, &state);
    }
    if (finished && stored->has_serial) {
        state.has_serial = true;
        state.serial = stored->serial;
        state.highest_serial = stored->highest_serial;
        state.serial_not_ahead = state.serial != state.highest_serial;
    }
    if (state.loaded) {
        if (stored->signals.size) {
            put_signals(txn, step, &state);
        }
        put_head(txn, stored, &state);
        journal_clear(txn, &state);
    }
    zone_state_put(txn, step->zone, &state);
    return txn_finish(txn, fault);
}

bool player_restore(player_t *player, const step_t *step, fault_t *fault)
{
    change_result_t *result = &player->last.result;
    return player_commit(player, player_change(player, CHANGE_REMOVE, step->zone), NULL, fault) &&
           player_commit(player, player_change(player, CHANGE_PURGE, step->zone), NULL, fault) &&
           put_stored(player, step, false, fault) &&
           (!step->version.records.size ||
            player_commit(player, player_version(player, step), result, fault)) &&
           put_stored(player, step, true, fault);
}
