/* Storing a prepared version from the owner. */
#include <inttypes.h>

#include "combiner/engine/engine.h"
#include "combiner/engine/revision.h"
#include "store/tree.h"

static bool body_changed(const revision_t *revision)
{
    return revision->owner_unlisted || revision->owner.removed.count || revision->owner.added.count;
}

static void take_apex(revision_t *revision, const record_list_t *apex, bool own_serial)
{
    zone_data_t *data = &revision->data;
    zone_state_t *state = &data->state;
    record_list_t old = data->apex;
    data->apex = (record_list_t){0};
    record_list_add_all(&data->apex, apex);
    if (own_serial) {
        /* Starting from the time puts us ahead of what a lost store has served. */
        record_list_set_serial(&data->apex, state->loaded ? state->owner_soa.serial
                                                          : (uint32_t)revision->change->now);
    }
    revision->new_owner_version =
        body_changed(revision) || !record_list_identical(&old, &data->apex);
    if (own_serial && state->loaded && revision->new_owner_version) {
        record_list_set_serial(&data->apex, state->owner_soa.serial + 1);
    }
    state->owner_soa = record_soa(record_list_find(&data->apex, NULL, TYPE_SOA));
    record_list_free(&old);
}

void revision_finish_owner(revision_t *revision, const record_list_t *apex, bool own_serial)
{
    zone_data_t *data = &revision->data;
    zone_state_t *state = &data->state;
    uint32_t stamp = engine_settings_stamp(data->config, data->settings);
    bool was_loaded = state->loaded;
    bool could_host = !signals_obstacle(data);
    take_apex(revision, apex, own_serial);
    bool afresh = !was_loaded || revision->owner_unlisted || stamp != state->settings_stamp;
    state->loaded = true;
    state->owner_version = revision_version(revision);
    state->refreshed_at = revision->change->now;
    state->settings_stamp = stamp;
    revision_read_roles(revision);
    afresh = afresh || could_host != !signals_obstacle(data);
    signals_follow_owner(data, revision_version(revision), afresh ? NULL : &revision->owner,
                         &revision->signals);
    if (!was_loaded) {
        signals_zone_came_or_went(revision->signal_work, data->config, data->zone);
    }
    revision_publish(revision);
}

/* Two sources may be a version apart, each naming the other. We move only once the new one says
 * itself that it is the right one. */
static bool names_its_source(const revision_t *revision)
{
    const change_t *change = revision->change;
    const uint8_t *source = change->owner->upstream;
    roles_t roles = {0};
    fault_t fault;
    bool sound = roles_read(&roles, &change->owner->apex, change->config->record_types, &fault);
    const remote_t *named = upstream_remote(sound ? &roles : &revision->data.roles, change->config);
    roles_free(&roles);
    change->owner->named = named;
    return named && source ? name_equal(named->identity, source) : !named && !source;
}

static bool may_take(revision_t *revision)
{
    change_t *change = revision->change;
    const owner_version_t *version = change->owner;
    uint32_t serial = version->own_serial ? revision->data.state.owner_soa.serial + 1
                                          : record_soa(version->soa.items).serial;
    uint32_t max_shrink = change->settings->max_shrink;
    if (version->base != revision->data.state.owner_version) {
        change_fail(change, CHANGE_MISFIT, "the zone changed while this version was on its way");
    } else if (version->new_source && !names_its_source(revision)) {
        change_fail(change, CHANGE_DISAGREES,
                    "its serial %u does not yet name it as our source in HSYNC", serial);
    } else if (!version->approved && max_shrink != MAX_SHRINK_OFF &&
               version->lost * 100 > version->had * max_shrink) {
        change_fail(change, CHANGE_HELD,
                    "serial %u would remove %" PRIu64 " of %" PRIu64
                    " %s, more than max-shrink (%u%%): held until `approve` or a sound version",
                    serial, version->lost, version->had,
                    version->is_catalog ? "members" : "records", max_shrink);
    }
    return change->result.outcome == CHANGE_DONE;
}

static void write_body(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    const owner_version_t *version = revision->change->owner;
    tree_t *tree = &data->state.trees[TREE_OWNER];
    if (version->staging) {
        staging_switch_in(data->txn, version->staging, tree);
    } else {
        tree_plan_apply(data->txn, version->plan, tree, revision_version(revision));
    }
    revision->owner_unlisted = version->edits_dropped;
    record_list_add_all(&revision->owner.removed, &version->difference.removed);
    record_list_add_all(&revision->owner.added, &version->difference.added);
}

void revision_take_owner_version(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    const owner_version_t *version = revision->change->owner;
    if (!may_take(revision)) {
        return;
    }
    write_body(revision);
    zone_state_claim(data->txn, &data->state);
    buffer_t source = {.data = version->upstream};
    source.size = version->upstream ? name_size(version->upstream) : 0;
    zone_part_put(data->txn, &data->state, PART_SOURCE, &source);
    data->state.has_source = source.size > 0;
    revision_finish_owner(revision, &version->apex, version->own_serial);
}
