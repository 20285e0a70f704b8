#include "combiner/server/refresh.h"

#include <stdlib.h>
#include <xxhash.h>

#include "combiner/clock.h"
#include "combiner/server/attempt.h"

enum {
    FIRST_RETRY_SECONDS = 1,
    RECHECKS_AFTER_NOTIFY = 3,
    LONGEST_WAIT_MILLIS = 3600 * 1000,
};

static void begin(zone_t *zone, const remote_t *notifier, bool urgent);

static void arm(zone_t *zone)
{
    uint64_t due = zone->next_refresh ? zone->next_refresh : UINT64_MAX;
    uint64_t expires_at = zone_expires_at(zone);
    if (expires_at && !zone->expiry_logged) {
        uint64_t now = clock_seconds();
        uint64_t left = expires_at >= now ? (expires_at - now + 1) * 1000 : 0;
        /* The wall clock may jump meanwhile. */
        uint64_t look_at =
            clock_millis() + (left < LONGEST_WAIT_MILLIS ? left : LONGEST_WAIT_MILLIS);
        due = look_at < due ? look_at : due;
    }
    if (due == UINT64_MAX) {
        alarm_clear(zone->server->alarms, &zone->alarm);
    } else {
        alarm_set(zone->server->alarms, &zone->alarm, due);
    }
}

void refresh_ring(alarm_t *alarm)
{
    zone_t *zone = (zone_t *)alarm;
    if (!zone->expiry_logged && zone_is_expired(zone)) {
        zone->expiry_logged = true;
        log_event_t event = {CONFIG_LOG_ERROR, zone->name, "expire", .serial = &zone->state.serial,
                             .outcome = "expired"};
        log_detail(&zone->server->log, &event,
                   "no primary has confirmed the zone in time; answering SERVFAIL until one does");
    }
    if (zone->next_refresh && zone->next_refresh <= clock_millis()) {
        begin(zone, NULL, false);
    } else {
        arm(zone);
    }
}

static uint64_t clamp(uint64_t value, uint64_t least, uint64_t most)
{
    value = value < most ? value : most;
    return value > least ? value : least;
}

/* A first failure is often a primary that restarts, so retries begin quickly and double until they
 * reach the SOA's interval. */
static uint64_t retry_seconds(const zone_t *zone)
{
    const zone_settings_t *settings = zone->settings;
    uint64_t most = zone->state.loaded ? zone->state.owner_soa.retry : settings->retry_max;
    uint64_t doubled = (uint64_t)FIRST_RETRY_SECONDS << clamp(zone->failures - 1ULL, 0, 31);
    return clamp(doubled < most ? doubled : most, settings->retry_min, settings->retry_max);
}

static uint64_t refresh_seconds(const zone_t *zone)
{
    uint64_t seconds = zone->state.owner_soa.refresh;
    uint64_t expires_at = zone_expires_at(zone);
    if (expires_at > clock_seconds()) {
        seconds = clamp(seconds, 0, (expires_at - clock_seconds()) / 2);
    }
    return clamp(seconds, zone->settings->refresh_min, zone->settings->refresh_max);
}

static bool is_moving(const zone_t *zone)
{
    const config_t *config = zone->server->config;
    const uint8_t *wanted = zone->wanted_source;
    wanted = wanted && config_remote_by_identity(config, wanted) ? wanted : NULL;
    return wanted && zone->source ? !name_equal(wanted, zone->source) : wanted != zone->source;
}

static void schedule(zone_t *zone, uint64_t seconds)
{
    /* Up to a tenth early, so that zones which loaded together drift apart. */
    uint64_t now = clock_millis();
    uint64_t scatter = XXH3_64bits_withSeed(zone->name, name_size(zone->name), now);
    zone->next_refresh = now + seconds * 1000 - scatter % (seconds * 100 + 1);
}

void refresh_save(zone_t *zone)
{
    if (zone->state.loaded && zone->primaries.count &&
        zone->refreshed_at > zone->state.refreshed_at) {
        change_t *change = zone_change(zone, CHANGE_REFRESHED);
        change->now = zone->refreshed_at;
        server_submit(zone->server, change);
    }
}

static void note_success(zone_t *zone)
{
    if (zone->expiry_logged && !zone_is_expired(zone)) {
        zone->expiry_logged = false;
        zone_announce(zone);
    }
    /* Idle zones must not keep the disk busy; a crash only brings expiry a quarter nearer. */
    if (zone->refreshed_at > zone->state.refreshed_at + zone_lifetime(zone) / 4) {
        refresh_save(zone);
    }
}

/* A primary may announce a version before all its processes, or all the servers behind its address,
 * have it. The serial is only a hint, so not finding it is no failure. */
static bool spend_recheck(zone_t *zone)
{
    bool behind = zone->rechecks_left && !zone->held &&
                  serial_newer(zone->announced_serial, zone->state.owner_soa.serial);
    zone->rechecks_left = behind ? zone->rechecks_left - 1 : 0;
    return behind;
}

static void on_attempted(zone_t *zone, const attempt_result_t *result)
{
    bool local = zone_is_local(zone);
    bool moving = !local && is_moving(zone);
    zone_set_error(zone, result->failure);
    zone->has_refused_serial = zone->has_refused_serial && moving;
    zone->owed = result->failure && (result->confirmed || zone->owed);
    zone->force_next = zone->force_next || (result->was_forced && !result->confirmed);
    if (result->confirmed) {
        note_success(zone);
    }
    bool retries = spend_recheck(zone) || result->failure || moving || zone->settings_failed ||
                   zone_is_expired(zone);
    zone->failures = retries ? zone->failures + 1 : 0;
    if (zone->refresh_again) {
        begin(zone, zone->notifier_again, true);
        return;
    }
    if (zone->failures) {
        schedule(zone, retry_seconds(zone));
    } else if (!local) {
        schedule(zone, refresh_seconds(zone));
    }
    arm(zone);
}

static bool has_source(const zone_t *zone)
{
    return zone_origin(zone).kind != ORIGIN_ADDED_PRIMARY;
}

static void begin(zone_t *zone, const remote_t *notifier, bool urgent)
{
    attempt_options_t options = {notifier, urgent, zone->force_next, zone->ask_all_next,
                                 zone->owed};
    zone->next_refresh = 0;
    zone->refresh_again = false;
    zone->notifier_again = NULL;
    zone->force_next = false;
    zone->ask_all_next = false;
    arm(zone);
    if (zone->announce_due) {
        zone_announce(zone);
    }
    if (zone->settings_failed) {
        server_submit(zone->server, zone_change(zone, CHANGE_SETTINGS));
    }
    if (has_source(zone)) {
        attempt_start(zone, options, on_attempted);
    }
}

void refresh_start(zone_t *zone, uint64_t delay)
{
    if (zone->server->stopping) {
        return;
    }
    zone->refreshing = true;
    if (zone->attempt) {
        zone->refresh_again = true;
        return;
    }
    zone->next_refresh = clock_millis() + delay;
    arm(zone);
}

void refresh_stop(zone_t *zone)
{
    if (zone->attempt) {
        attempt_cancel(zone->attempt);
    }
    alarm_clear(zone->server->alarms, &zone->alarm);
    zone->refreshing = false;
    change_free(zone->held);
    zone->held = NULL;
    zone->next_refresh = 0;
}

static void hurry(zone_t *zone, const remote_t *notifier)
{
    if (!zone->refreshing) {
        return;
    }
    if (zone->attempt && attempt_is_idle(zone->attempt)) {
        const attempt_options_t *options = attempt_options(zone->attempt);
        zone->force_next = zone->force_next || options->forced;
        zone->ask_all_next = zone->ask_all_next || options->ask_all;
        attempt_cancel(zone->attempt);
    }
    if (zone->attempt) {
        zone->ask_all_next =
            zone->ask_all_next || (zone->notifier_again && zone->notifier_again != notifier);
        zone->refresh_again = true;
        zone->notifier_again = notifier;
    } else {
        begin(zone, notifier, true);
    }
}

bool refresh_now(zone_t *zone, bool forced, fault_t *fault)
{
    if (!has_source(zone)) {
        return fault_set(fault, "we are the zone's primary, so there is nobody to ask");
    }
    zone->force_next = zone->force_next || forced;
    hurry(zone, NULL);
    return true;
}

void refresh_notified(zone_t *zone, const remote_t *primary, const uint32_t *serial)
{
    if (serial) {
        zone->announced_serial = *serial;
        zone->rechecks_left = RECHECKS_AFTER_NOTIFY;
    }
    hurry(zone, primary);
}

bool refresh_approve(zone_t *zone, void (*done)(change_t *change), void *context, fault_t *fault)
{
    change_t *change = zone->held;
    if (!change) {
        return fault_set(fault, "no version of this zone is held");
    }
    zone->held = NULL;
    change_clear_result(change);
    change->owner->approved = true;
    change->now = zone->refreshed_at;
    change->done = done;
    change->context = context;
    server_submit(zone->server, change);
    return true;
}

const transfer_progress_t *refresh_progress(const zone_t *zone)
{
    return zone->attempt ? attempt_progress(zone->attempt) : NULL;
}
