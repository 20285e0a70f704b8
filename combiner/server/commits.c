#include "combiner/server/commits.h"

#include "combiner/server/enrol.h"
#include "combiner/server/intake.h"
#include "combiner/server/refresh.h"
#include "combiner/server/roster.h"

enum {
    SETTINGS_RETRY_MILLIS = 1000
};

/* A large version waits in a file, not in memory. */
static uint64_t bytes_in_queue(const change_t *change)
{
    const owner_version_t *version = change->owner;
    bool fetched = version && !version->file && !version->own_serial;
    return fetched && version->bytes <= SORTER_BATCH_BYTES ? version->bytes : 0;
}

static void hand_to_workers(void *context, change_t *changes)
{
    server_t *server = context;
    const zone_t *zone = name_map_get(&server->zones, changes->zone);
    bool slow = zone && !changes->next && engine_is_slow(changes, &zone->state);
    workers_commit(server->workers, changes, slow);
}

void server_submit(server_t *server, change_t *changes)
{
    const change_t *change = changes;
    do {
        server->queued_bytes += bytes_in_queue(change);
        if (change->kind == CHANGE_REMOVE) {
            removals_begin(&server->removals, change->zone);
        }
    } while ((change = change->next));
    if (!removals_hold(&server->removals, changes)) {
        hand_to_workers(server, changes);
    }
}

static void log_roles(server_t *server, change_t *change)
{
    change_result_t *result = &change->result;
    log_event_t event = {CONFIG_LOG_INFO, change->zone, "roles", .serial = &result->state.serial,
                         .outcome = "ok"};
    if (result->roles_changed) {
        log_detail(&server->log, &event, "%s", buffer_text(&result->roles_text));
    }
    event.level = CONFIG_LOG_WARNING;
    event.outcome = "warning";
    for (size_t i = 0; i < result->notes.count; i++) {
        log_detail(&server->log, &event, "%s", result->notes.items[i]);
    }
    if (result->published && (change->kind == CHANGE_SIGNALS || change->kind == CHANGE_SETTINGS)) {
        event = (log_event_t){CONFIG_LOG_INFO, change->zone,
                              change->kind == CHANGE_SIGNALS ? "signals" : "settings",
                              .serial = &result->state.serial, .outcome = "ok"};
        log_event(&server->log, &event);
    }
}

static void follow_sources(zone_t *zone, const change_t *change)
{
    bool had_any = zone->source || zone->wanted_source;
    if (!had_any && !zone->state.has_upstream && !zone->state.has_source) {
        return;
    }
    zone_read_sources(zone);
    const uint8_t *wanted = zone->wanted_source;
    if (wanted && !config_remote_by_identity(zone->server->config, wanted) &&
        change->result.roles_changed) {
        log_event_t event = {CONFIG_LOG_WARNING, zone->name, "roles", .outcome = "warning"};
        log_detail(&zone->server->log, &event,
                   "no remote has the identity of our upstream %s: staying on the primaries",
                   name_text(wanted).text);
    }
    if (zone->refreshing && (change->result.roles_changed || change->kind == CHANGE_SETTINGS)) {
        refresh_start(zone, 0);
    }
}

static void follow(zone_t *zone, change_t *change)
{
    zone->state = change->result.state;
    if (change->kind == CHANGE_OWNER) {
        zone->refreshed_at = zone->state.refreshed_at;
    }
    if (change->kind == CHANGE_OWNER || change->kind == CHANGE_SETTINGS ||
        change->kind == CHANGE_REMOVE) {
        follow_sources(zone, change);
    }
    if (change->kind == CHANGE_REMOVE && zone->refreshing) {
        refresh_start(zone, 0); /* it has been added again meanwhile */
    }
    if (change->result.published) {
        zone_announce(zone);
    }
    enrol_check_signals(zone, change);
    if (change->config != zone->server->config) {
        enrol_check_settings(zone); /* a reload has overtaken it */
    }
    if (change->kind == CHANGE_OWNER) {
        if (zone->catalog && change->owner->is_catalog) {
            roster_take_catalog(zone, &change->owner->catalog);
        } else if (zone->catalog && zone->refreshing) {
            zone->force_next = true;
            refresh_start(zone, 0);
        }
    }
}

void server_committed(void *context, change_t *change)
{
    server_t *server = context;
    server->queued_bytes -= bytes_in_queue(change);
    intake_resume_paused(server);
    for (observer_t *observer = server->observers; observer; observer = observer->next) {
        if (observer->committed) {
            observer->committed(observer, change);
        }
    }
    zone_t *zone = name_map_get(&server->zones, change->zone);
    if (change->result.outcome == CHANGE_DONE) {
        log_roles(server, change);
        if (zone) {
            follow(zone, change);
        }
    } else if (change->result.outcome == CHANGE_FAILED && !atomic_load(&change->cancelled)) {
        server->counters.storage_failures++;
        log_event_t event = {CONFIG_LOG_ERROR, change->zone, "store", .outcome = "failed"};
        log_detail(&server->log, &event, "%s", change->result.fault.text);
    }
    if (zone && change->kind == CHANGE_SETTINGS) {
        zone->settings_failed = change->result.outcome != CHANGE_DONE;
        if (zone->settings_failed && zone->refreshing && !zone->attempt && !zone->failures) {
            refresh_start(zone, SETTINGS_RETRY_MILLIS);
        }
    }
    if (change->kind == CHANGE_REMOVE) {
        removals_end(&server->removals, change->zone, hand_to_workers, server);
    }
    if (change->done) {
        change->done(change);
    } else {
        change_free(change);
    }
}
