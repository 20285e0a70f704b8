#include "combiner/lab/player.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "combiner/engine/engine.h"
#include "combiner/lab/contents.h"
#include "combiner/server/zone.h"

enum {
    CLOCK_START = 1767225600 /* 2026-01-01 */
};

bool player_open(player_t *player, const scenario_t *scenario, fault_t *fault)
{
    *player = (player_t){.config = scenario->config, .now = CLOCK_START};
    const char *parent = getenv("TMPDIR");
    parent = parent && *parent ? parent : "/tmp";
    buffer_t path = {0};
    buffer_printf(&path, "%s/dns-combiner-replay-XXXXXX", parent);
    buffer_put_u8(&path, 0);
    if (!mkdtemp((char *)path.data)) {
        fault_format(fault, "cannot make a temporary store in %s: %s; set TMPDIR to another place",
                     parent, strerror(errno));
        buffer_free(&path);
        return false;
    }
    player->directory = (char *)path.data;
    player->store = store_open(player->directory, limits_default().store_size, fault);
    return player->store != NULL;
}

static void result_clear(change_result_t *result)
{
    report_free(&result->report);
    buffer_free(&result->roles_text);
    notes_free(&result->notes);
    *result = (change_result_t){0};
}

static void happening_clear(happening_t *happening)
{
    result_clear(&happening->result);
    for (size_t i = 0; i < happening->change_count; i++) {
        difference_free(&happening->changes[i].difference);
    }
    free(happening->changes);
    *happening = (happening_t){0};
}

void player_close(player_t *player)
{
    happening_clear(&player->last);
    store_close(player->store);
    DIR *listing = player->directory ? opendir(player->directory) : NULL;
    if (listing) {
        for (const struct dirent *file; (file = readdir(listing));) {
            unlinkat(dirfd(listing), file->d_name, 0);
        }
        closedir(listing);
        rmdir(player->directory);
    }
    free(player->directory);
}

bool player_is_expired(const player_t *player, const uint8_t *zone, const zone_state_t *state)
{
    uint64_t expires_at =
        zone_expires_at(&(zone_t){.settings = config_zone(player->config, zone)->settings,
                                  .primaries.count = 1,
                                  .state = *state,
                                  .refreshed_at = state->refreshed_at});
    return expires_at && player->now > expires_at;
}

change_t *player_change(const player_t *player, change_kind_t kind, const uint8_t *zone)
{
    return change_new(kind, zone, player->config, config_zone(player->config, zone)->settings,
                      player->now);
}

bool player_commit(player_t *player, change_t *change, change_result_t *result, fault_t *fault)
{
    engine_commit(player->store, change);
    bool ok = change->result.outcome != CHANGE_FAILED ||
              fault_set(fault, "%s", change->result.fault.text);
    if (result) {
        result_clear(result);
        *result = change->result;
        change->result = (change_result_t){0};
    }
    for (change_t *next; change; change = next) {
        next = change->next;
        change_free(change);
    }
    return ok;
}

change_t *player_version(const player_t *player, const step_t *step)
{
    change_t *change = player_change(player, CHANGE_OWNER, step->zone);
    owner_version_t *version = change->owner;
    version->incremental = step->version.incremental;
    version->from_serial = step->version.from_serial;
    version->forced = step->forced;
    version->approved = step->approved;
    reader_t records = step->version.records;
    for (record_t record; reader_left(&records) && reader_record(&records, &record);) {
        owner_version_add(version, &record);
    }
    return change;
}

static bool take_version(player_t *player, const step_t *step, fault_t *fault)
{
    change_t *change = player_version(player, step);
    zone_settings_t unguarded = *change->settings;
    unguarded.verify_zonemd = false;
    unguarded.max_shrink = MAX_SHRINK_OFF;
    change->settings = player->owner_only ? &unguarded : change->settings;
    if (!player_commit(player, change, &player->last.result, fault)) {
        return false;
    }
    /* The primary has answered, so the zone does not expire. */
    change_outcome_t outcome = player->last.result.outcome;
    return (outcome != CHANGE_STALE && outcome != CHANGE_HELD) ||
           player_commit(player, player_change(player, CHANGE_REFRESHED, step->zone), NULL, fault);
}

static bool take_update(player_t *player, const step_t *step, fault_t *fault)
{
    zone_state_t state;
    txn_t *txn = store_read(player->store);
    zone_state_get(txn, step->zone, &state);
    if (!txn_finish(txn, fault)) {
        return false;
    }
    bool by_agent = step->kind == STEP_UPDATE;
    change_t *change =
        player_change(player, by_agent ? CHANGE_CONTRIBUTION : CHANGE_OWNER_UPDATE, step->zone);
    name_copy(&change->update->provider, by_agent ? step->agent : NAME_ROOT);
    change->update->replace = step->replace;
    reader_t sections[] = {step->prerequisites, step->updates};
    reader_records(&sections[0], &change->update->prerequisites);
    reader_records(&sections[1], &change->update->records);
    if (by_agent && player_is_expired(player, step->zone, &state)) {
        change_fail(change, CHANGE_REFUSED, "the zone has expired");
        change->result.rcode = RCODE_SERVFAIL;
    }
    player->last.is_update = true;
    return player_commit(player, change, &player->last.result, fault);
}

static bool take_settings(player_t *player, const step_t *step, fault_t *fault)
{
    bool ok = true;
    for (size_t i = 0; ok && step->combine && i < player->config->zone_count; i++) {
        const uint8_t *zone = player->config->zones[i].name;
        ok = player_commit(player, player_change(player, CHANGE_SETTINGS, zone),
                           name_equal(zone, step->zone) ? &player->last.result : NULL, fault);
    }
    return ok;
}

static bool take_step(player_t *player, const step_t *step, fault_t *fault)
{
    static const change_kind_t plain[STEP_KIND_COUNT] = {[STEP_REFRESH] = CHANGE_REFRESHED,
                                                         [STEP_REMOVE] = CHANGE_REMOVE,
                                                         [STEP_PURGE] = CHANGE_PURGE};
    switch (step->kind) {
    case STEP_OWNER:
        return take_version(player, step, fault);
    case STEP_UPDATE:
        return player->owner_only || take_update(player, step, fault);
    case STEP_OWNER_UPDATE:
        return take_update(player, step, fault);
    case STEP_SETTINGS:
        return take_settings(player, step, fault);
    case STEP_STATE:
        return player_restore(player, step, fault);
    case STEP_WAIT:
        player->now += step->seconds;
        return true;
    default:
        return player_commit(player, player_change(player, plain[step->kind], step->zone),
                             &player->last.result, fault);
    }
}

static void drop_serial_change(difference_t *difference)
{
    const record_t *old = record_list_find(&difference->removed, NULL, TYPE_SOA);
    const record_t *new = record_list_find(&difference->added, NULL, TYPE_SOA);
    if (!old || !new) {
        return;
    }
    record_t renumbered = record_with_serial(old, record_soa(new).serial, &difference->added.arena);
    if (record_identical(&renumbered, new)) {
        record_list_remove(&difference->removed, (size_t)(old - difference->removed.items));
        record_list_remove(&difference->added, (size_t)(new - difference->added.items));
    }
}

static bool may_differ(const zone_state_t *old, const zone_state_t *new)
{
    return old->id != new->id || old->loaded != new->loaded || old->serial != new->serial ||
           (new->serial_not_ahead && old->version != new->version);
}

static bool note_change(player_t *player, const uint8_t *zone, snapshot_t *old, fault_t *fault)
{
    snapshot_t *new = snapshot_open(player->store, zone, fault);
    if (!new) {
        return false;
    }
    live_change_t change = {
        .zone = zone, .before = *snapshot_state(old), .after = *snapshot_state(new)};
    bool ok = !may_differ(&change.before, &change.after) ||
              contents_difference(player->store, old, new, &change.difference, fault);
    snapshot_close(new);
    if (!ok || change.difference.removed.count + change.difference.added.count == 0) {
        difference_free(&change.difference);
        return ok;
    }
    drop_serial_change(&change.difference);
    happening_t *last = &player->last;
    last->changes = must_grow(last->changes, last->change_count, &last->capacity, sizeof change);
    last->changes[last->change_count++] = change;
    return true;
}

/* Any zone may change, by the signals that another publishes in it. */
static bool take_and_compare(player_t *player, const step_t *step, fault_t *fault)
{
    const config_t *config = player->config;
    snapshot_t **before = must_alloc(config->zone_count * sizeof(snapshot_t *));
    bool ok = true;
    for (size_t i = 0; ok && i < config->zone_count; i++) {
        before[i] = snapshot_open(player->store, config->zones[i].name, fault);
        ok = before[i] != NULL;
    }
    ok = ok && take_step(player, step, fault);
    for (size_t i = 0; i < config->zone_count; i++) {
        ok = ok && note_change(player, config->zones[i].name, before[i], fault);
        snapshot_close(before[i]);
    }
    free(before);
    while (ok && trash_collect(player->store) == TRASH_MORE) {
    }
    return ok;
}

static const char *outcome_of(const happening_t *happening)
{
    static const char *const names[] = {
        [CHANGE_DONE] = "ok",      [CHANGE_REFUSED] = "refused", [CHANGE_MISFIT] = "misfit",
        [CHANGE_STALE] = "stale",  [CHANGE_HELD] = "held",       [CHANGE_DISAGREES] = "refused",
        [CHANGE_FAILED] = "failed"};
    const change_result_t *result = &happening->result;
    if (!happening->is_update) {
        return names[result->outcome];
    }
    if (result->rcode == RCODE_SERVFAIL) {
        return "failed";
    }
    return outcome_name(result->outcome == CHANGE_DONE ? result->report.outcome : OUTCOME_REJECTED);
}

bool player_run(player_t *player, const step_t *step, fault_t *fault)
{
    if (step->kind == STEP_EXPECT) {
        return true;
    }
    happening_clear(&player->last);
    player->config = step->config;
    bool ok;
    if (step->kind == STEP_RESTART) {
        store_close(player->store);
        player->store = store_open(player->directory, limits_default().store_size, fault);
        ok = player->store != NULL;
    } else {
        ok = take_and_compare(player, step, fault);
    }
    player->last.outcome = outcome_of(&player->last);
    return ok;
}
