#include "combiner/engine/engine.h"

#include <xxhash.h>

#include "combiner/engine/origin.h"
#include "combiner/engine/revision.h"
#include "store/journal.h"

uint32_t engine_settings_stamp(const config_t *config, const zone_settings_t *settings)
{
    uint8_t numbers[13];
    save_u16(numbers, config->record_types.hsync);
    save_u16(numbers + 2, config->record_types.hsyncparam);
    save_u32(numbers + 4, settings->withhold_own);
    save_u32(numbers + 8, settings->has_key_ttl ? settings->key_ttl : 0);
    numbers[12] = settings->has_key_ttl;
    uint64_t stamp = XXH3_64bits(numbers, sizeof numbers);
    stamp = XXH3_64bits_withSeed(config->identity, name_size(config->identity), stamp);
    for (size_t i = 0; i < config->signaling_nameservers.count; i++) {
        const uint8_t *server = config->signaling_nameservers.items[i];
        stamp = XXH3_64bits_withSeed(server, name_size(server), stamp);
    }
    return (uint32_t)stamp ? (uint32_t)stamp : 1;
}

static void take_settings(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    if (data->state.loaded) {
        data->state.settings_stamp = engine_settings_stamp(data->config, data->settings);
        revision_read_roles(revision);
        signals_follow_owner(data, revision_version(revision), NULL, &revision->signals);
        revision_publish(revision);
    }
}

static void take_refreshed(revision_t *revision)
{
    zone_state_t *state = &revision->data.state;
    if (state->loaded) {
        state->refreshed_at = revision->change->now;
        revision_put_state(revision);
    }
}

static void take_origin(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    zone_state_claim(data->txn, &data->state);
    zone_part_put(data->txn, &data->state, PART_ORIGIN, &revision->change->origin);
    data->state.has_origin = revision->change->origin.size > 0;
    revision_put_state(revision);
}

static void take_removal(revision_t *revision)
{
    static const zone_part_t fetchable[] = {PART_OWNER_APEX,  PART_HEAD,   PART_WARNINGS,
                                            PART_ROLES_ERROR, PART_ORIGIN, PART_SOURCE};
    zone_data_t *data = &revision->data;
    zone_state_t *state = &data->state;
    if (!state->id) {
        return;
    }
    for (size_t i = 0; i < TREE_COUNT; i++) {
        tree_discard(data->txn, &state->trees[i]);
    }
    journal_clear(data->txn, state);
    for (size_t i = 0; i < COUNT_OF(fetchable); i++) {
        zone_part_put(data->txn, state, fetchable[i], &(buffer_t){0});
    }
    if (state->signals_key || state->signals_cds) {
        signals_source_changed(revision->signal_work, data->config, data->zone);
    }
    signals_zone_came_or_went(revision->signal_work, data->config, data->zone);
    *state = (zone_state_t){.id = state->id,
                            .version = state->version,
                            .owner_version = revision_version(revision),
                            .journal = state->journal,
                            .has_serial = state->has_serial,
                            .serial = state->serial,
                            .highest_serial = state->highest_serial,
                            .serial_not_ahead = state->serial_not_ahead};
    if (state->has_serial) {
        revision_put_state(revision);
    } else {
        zone_erase(data->txn, data->zone, state);
    }
}

static void take_purge(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    if (!data->state.id) {
        change_fail(revision->change, CHANGE_REFUSED, "nothing is stored for this zone");
    } else if (data->state.loaded || data->state.has_origin) {
        change_fail(revision->change, CHANGE_REFUSED, "the zone is in use: remove it first");
    } else {
        zone_erase(data->txn, data->zone, &data->state);
        data->state = (zone_state_t){0};
    }
}

static void take_signals(revision_t *revision)
{
    signal_work_t *work = revision->signal_work;
    signal_work_t none_follows = {0}; /* signals never change what the host itself signals */
    signals_settle(&revision->data, revision_version(revision), work, &revision->signals);
    if (revision->signals.removed.count || revision->signals.added.count) {
        revision->signal_work = &none_follows;
        revision_publish(revision);
        revision->signal_work = work;
    }
    record_list_free(&none_follows.names);
}

static void apply(txn_t *txn, change_t *change, signal_work_t *signal_work)
{
    static void (*const takers[])(revision_t *) = {
        [CHANGE_OWNER] = revision_take_owner_version,
        [CHANGE_CONTRIBUTION] = revision_take_contribution,
        [CHANGE_OWNER_UPDATE] = revision_take_owner_update,
        [CHANGE_SETTINGS] = take_settings,
        [CHANGE_REFRESHED] = take_refreshed,
        [CHANGE_ORIGIN] = take_origin,
        [CHANGE_REMOVE] = take_removal,
        [CHANGE_PURGE] = take_purge,
        [CHANGE_SIGNALS] = take_signals,
    };
    if (atomic_load(&change->cancelled)) {
        change_fail(change, CHANGE_REFUSED, "cancelled");
        return;
    }
    revision_t revision = {.change = change, .signal_work = signal_work};
    zone_data_open(&revision.data, txn, change->zone, change->config, change->settings);
    if (!txn_failed(txn)) {
        takers[change->kind](&revision);
    }
    change->result.state = revision.data.state;
    difference_free(&revision.owner);
    difference_free(&revision.signals);
    zone_data_close(&revision.data);
}

static const zone_settings_t *settings_of(txn_t *txn, const config_t *config, const uint8_t *zone)
{
    const zone_config_t *configured = config_zone(config, zone);
    if (configured) {
        return configured->settings;
    }
    zone_state_t state;
    origin_t origin;
    zone_state_get(txn, zone, &state);
    origin_decode(&origin, zone_part_get(txn, &state, PART_ORIGIN));
    return origin_settings(&origin, config);
}

/* Returns a list with a change for each host that got a new version. */
static change_t *apply_signals(txn_t *txn, const change_t *last, signal_work_t *work)
{
    change_t *made = NULL;
    record_list_t hosts = {0};
    signals_hosts(txn, last->config, work, &hosts);
    for (size_t i = 0; i < hosts.count; i++) {
        const uint8_t *zone = hosts.items[i].owner;
        change_t *change = change_new(CHANGE_SIGNALS, zone, last->config,
                                      settings_of(txn, last->config, zone), last->now);
        apply(txn, change, work);
        if (change->result.published) {
            change->next = made;
            made = change;
        } else {
            change_free(change);
        }
    }
    record_list_free(&hosts);
    record_list_free(&work->names);
    return made;
}

/* Of changes that are bound together, only the first may be of a kind that can be refused. */
static void pass_on_failure(const change_t *change)
{
    if (change->binds_next && change->next && change->result.outcome != CHANGE_DONE) {
        change_fail(change->next, CHANGE_FAILED, "%s", change->result.fault.text);
    }
}

/* One transaction for the changes from `first` to `last`, after which those that follow from them
 * are linked in. If it fails, their results are as before. */
static bool commit_span(store_t *store, change_t *first, change_t *last, fault_t *fault)
{
    txn_t *txn = store_write(store);
    signal_work_t signal_work = {0};
    for (change_t *change = first; change != last->next; change = change->next) {
        change->in_transaction = change->result.outcome == CHANGE_DONE;
        if (change->in_transaction) {
            apply(txn, change, &signal_work);
        }
        pass_on_failure(change);
    }
    change_t *made = apply_signals(txn, last, &signal_work);
    bool stored = txn_finish(txn, fault);
    for (change_t *change = first; !stored && change != last->next; change = change->next) {
        if (change->in_transaction) {
            change_clear_result(change);
        }
    }
    while (made) {
        change_t *change = made;
        made = change->next;
        if (stored) {
            change->next = last->next;
            last->next = change;
        } else {
            change_free(change);
        }
    }
    return stored;
}

static void fail_span(change_t *first, const change_t *last, const fault_t *fault)
{
    for (change_t *change = first; change != last->next; change = change->next) {
        if (change->result.outcome == CHANGE_DONE) {
            change_fail(change, CHANGE_FAILED, "%s", fault->text);
        }
    }
}

static change_t *end_of_bound(change_t *change)
{
    while (change->binds_next && change->next) {
        change = change->next;
    }
    return change;
}

static void prepare_bound(store_t *store, change_t *first, const change_t *last)
{
    for (change_t *change = first; change != last->next; change = change->next) {
        engine_prepare(store, change);
        if (change->result.outcome != CHANGE_DONE) {
            fail_span(first, last, &change->result.fault);
            return;
        }
    }
}

void engine_commit(store_t *store, change_t *changes)
{
    change_t *last = NULL;
    for (change_t *first = changes; first; first = last->next) {
        last = end_of_bound(first);
        prepare_bound(store, first, last);
    }
    fault_t fault;
    if (!last || commit_span(store, changes, last, &fault)) {
        return;
    }
    if (last == end_of_bound(changes)) {
        fail_span(changes, last, &fault);
        return;
    }
    /* One damaged or oversized zone must not fail the others. */
    for (change_t *first = changes, *rest; first; first = rest) {
        last = end_of_bound(first);
        rest = last->next;
        if (!commit_span(store, first, last, &fault)) {
            fail_span(first, last, &fault);
        }
    }
}
