#include "combiner/server/attempt.h"

#include <inttypes.h>
#include <stdlib.h>

#include "combiner/clock.h"
#include "combiner/server/attempt_state.h"
#include "combiner/server/produce.h"

static void ask(attempt_t *attempt, query_kind_t kind);

static void free_attempt(attempt_t *attempt)
{
    source_list_free(&attempt->sources);
    config_release(attempt->config);
    free(attempt->failure);
    free(attempt);
}

static void drop_held(zone_t *zone)
{
    change_free(zone->held);
    zone->held = NULL;
}

static void finish(attempt_t *attempt)
{
    zone_t *zone = attempt->zone;
    zone->attempt = NULL;
    if (attempt->confirmed && !attempt->saw_held) {
        drop_held(zone); /* the owner has taken it back, or replaced it */
    }
    const char *failure = attempt->failure ? attempt->failure : "the zone has no primaries";
    attempt_result_t result = {attempt->confirmed && !attempt->owing ? NULL : failure,
                               attempt->confirmed, attempt->options.forced};
    attempt->done(zone, &result);
    free_attempt(attempt);
}

/* The time from which to count expiry: RFC 7314 keeps a chain of servers from stretching the SOA's.
 */
static uint64_t confirmed_at(const attempt_t *attempt, uint32_t soa_expire)
{
    const transfer_progress_t *progress = &attempt->progress;
    bool shortened = attempt->zone->settings->expire == EXPIRE_SOA && progress->has_expire &&
                     progress->expire < soa_expire;
    uint64_t used = shortened ? soa_expire - progress->expire : 0;
    uint64_t now = clock_seconds();
    return now > used ? now - used : 0;
}

static void confirm(attempt_t *attempt)
{
    zone_t *zone = attempt->zone;
    uint64_t at = confirmed_at(attempt, zone->state.owner_soa.expire);
    zone->refreshed_at = at > zone->refreshed_at ? at : zone->refreshed_at;
    attempt->confirmed = true;
}

static query_kind_t transfer_kind(const attempt_t *attempt)
{
    const source_choice_t *source = attempt->source;
    bool whole = !attempt->zone->state.loaded || attempt->options.forced || source->is_new;
    return whole || !source->remote.ixfr ? QUERY_AXFR : QUERY_IXFR;
}

static bool is_done_at(const attempt_t *attempt, size_t next_source)
{
    return next_source == attempt->sources.count ||
           (attempt->confirmed && attempt->sources.items[next_source].last_resort);
}

/* The serial at which this new source was last found not to name itself, or NULL. */
static const uint32_t *refused_serial(const attempt_t *attempt)
{
    const zone_t *zone = attempt->zone;
    if (attempt->source->last_resort) {
        return zone->has_last_resort_serial ? &zone->last_resort_serial : NULL;
    }
    return attempt->source->is_new && zone->has_refused_serial ? &zone->refused_serial : NULL;
}

static void try_next_source(attempt_t *attempt)
{
    if (is_done_at(attempt, attempt->next_source)) {
        finish(attempt);
        return;
    }
    const zone_t *zone = attempt->zone;
    const source_choice_t *source = &attempt->sources.items[attempt->next_source++];
    attempt->source = source;
    query_kind_t kind = transfer_kind(attempt);
    /* An IXFR request is its own serial check, and a round trip sooner. */
    bool direct =
        !zone->state.loaded || attempt->options.forced ||
        (source->is_new ? !refused_serial(attempt) : source->notified && kind == QUERY_IXFR);
    ask(attempt, direct ? kind : QUERY_SOA);
}

/* The source has nothing newer. Another may, so they are all asked. */
static void on_current(attempt_t *attempt)
{
    zone_t *zone = attempt->zone;
    uint32_t ours = zone->state.owner_soa.serial;
    attempt->owing = attempt->owing == attempt->source ? NULL : attempt->owing;
    if (attempt->progress.serial != ours || !zone->state.loaded) {
        fault_t fault;
        fault_format(&fault,
                     "its serial %" PRIu32 " is behind the %" PRIu32
                     " that we hold (`retransfer` takes it anyway)",
                     attempt->progress.serial, ours);
        attempt_note_failure(attempt, fault.text);
    } else {
        bool routine = attempt->asked == QUERY_SOA && !zone->last_error;
        log_event_t event =
            attempt_event(attempt, routine ? CONFIG_LOG_DEBUG : CONFIG_LOG_INFO, "current");
        log_event(&zone->server->log, &event);
        attempt_count(attempt, true);
        confirm(attempt);
    }
    try_next_source(attempt);
}

static void on_stored(attempt_t *attempt, const change_t *change)
{
    zone_t *zone = attempt->zone;
    attempt_note_stored(attempt, change);
    drop_held(zone);
    zone->has_last_resort_serial = false;
    attempt->confirmed = true;
    attempt->saw_held = false;
    attempt->owing = NULL;
    bool settled = attempt->source && !attempt->source->is_new && !attempt->options.forced;
    (attempt->options.ask_all && settled ? try_next_source : finish)(attempt);
}

static void hold(attempt_t *attempt, change_t *change)
{
    log_event_t event = attempt_event(attempt, CONFIG_LOG_WARNING, "held");
    log_detail(&attempt->zone->server->log, &event, "%s", change->result.fault.text);
    attempt_count(attempt, true);
    drop_held(attempt->zone);
    attempt->zone->held = change;
    attempt->saw_held = true;
    attempt->owing = NULL;
    confirm(attempt); /* a zone must not expire because we protect it */
    finish(attempt);
}

static void fall_back(attempt_t *attempt, const char *cause, bool axfr_may_help)
{
    const source_choice_t *source = attempt->source;
    attempt_note_failure(attempt, cause);
    if (source && !source->is_new &&
        (attempt->asked != QUERY_SOA || source->notified || attempt->options.owed)) {
        attempt->owing = source;
    }
    if (attempt->asked == QUERY_IXFR && axfr_may_help) {
        ask(attempt, QUERY_AXFR);
    } else {
        try_next_source(attempt);
    }
}

static void redirect(attempt_t *attempt, const uint8_t *upstream)
{
    zone_t *zone = attempt->zone;
    log_event_t event = attempt_event(attempt, CONFIG_LOG_INFO, "redirected");
    log_detail(&zone->server->log, &event, "it names %s as our upstream", name_text(upstream).text);
    attempt_count(attempt, true);
    zone_want_source(zone, upstream);
    source_list_free(&attempt->sources);
    config_release(attempt->config);
    attempt->config = config_retain(zone->server->config);
    attempt->sources = sources_of(zone, NULL);
    attempt->next_source = 0;
    attempt->redirected = true;
    attempt->owing = NULL;
    try_next_source(attempt);
}

/* The owner's word counts when we have no version yet, or our upstream does not answer. */
static void on_disagreed(attempt_t *attempt, const change_t *change)
{
    zone_t *zone = attempt->zone;
    const source_choice_t *source = attempt->source;
    const remote_t *named = change->owner->named;
    if (source->last_resort) {
        zone->has_last_resort_serial = true;
        zone->last_resort_serial = attempt->progress.serial;
    } else {
        zone->has_refused_serial = true;
        zone->refused_serial = attempt->progress.serial;
    }
    if (named && (source->last_resort || !source->is_new) && !attempt->redirected &&
        !(zone->wanted_source && name_equal(zone->wanted_source, named->identity))) {
        redirect(attempt, named->identity);
    } else {
        fall_back(attempt, change->result.fault.text, false);
    }
}

static void on_committed(change_t *change)
{
    attempt_t *attempt = change->context;
    attempt->committing = NULL;
    change_outcome_t outcome = change->result.outcome;
    if (!attempt->zone) {
        free_attempt(attempt);
    } else if (outcome == CHANGE_HELD) {
        hold(attempt, change);
        return;
    } else if (outcome == CHANGE_DONE) {
        on_stored(attempt, change);
    } else if (outcome == CHANGE_STALE && !attempt->zone->state.loaded) {
        attempt->zone->force_next = true;
        fall_back(attempt, "the store failed to drop this zone's data when it was removed", false);
    } else if (outcome == CHANGE_STALE) {
        on_current(attempt);
    } else if (outcome == CHANGE_DISAGREES) {
        on_disagreed(attempt, change);
    } else {
        fall_back(attempt, change->result.fault.text,
                  change->owner->incremental && outcome != CHANGE_FAILED);
    }
    change_free(change);
}

static void commit(attempt_t *attempt, change_t *change)
{
    change->done = on_committed;
    change->context = attempt;
    attempt->committing = change;
    server_submit(attempt->zone->server, change);
}

static void on_transferred(void *context, const fetch_result_t *result, change_t *change)
{
    attempt_t *attempt = context;
    attempt->intake = NULL;
    attempt->progress = result->progress;
    if (result->progress.state == TRANSFER_COMPLETE) {
        change->now = confirmed_at(attempt, record_soa(change->owner->soa.items).expire);
        commit(attempt, change);
        return;
    }
    change_free(change);
    if (result->progress.state == TRANSFER_CURRENT) {
        on_current(attempt);
    } else {
        fall_back(attempt, result->cause, !result->unreachable && !result->progress.sink_failed);
    }
}

/* When asked to, or under new settings, we fetch and judge the version again. */
static bool is_held(const attempt_t *attempt, uint32_t serial)
{
    const change_t *held = attempt->zone->held;
    return held && serial == record_soa(held->owner->soa.items).serial &&
           !attempt->options.urgent && held->config == attempt->config;
}

static void on_checked(void *context, const fetch_result_t *result)
{
    attempt_t *attempt = context;
    uint32_t serial = result->progress.serial;
    attempt->check = NULL;
    attempt->progress = result->progress;
    if (result->progress.state == TRANSFER_FAILED) {
        fall_back(attempt, result->cause, false);
    } else if (refused_serial(attempt) && serial == *refused_serial(attempt)) {
        fall_back(attempt, "it still has the version that does not name it as our source", false);
    } else if (is_held(attempt, serial)) {
        attempt->saw_held = true;
        confirm(attempt);
        try_next_source(attempt);
    } else if (result->progress.state == TRANSFER_CURRENT) {
        on_current(attempt);
    } else {
        attempt_count(attempt, true);
        ask(attempt, transfer_kind(attempt));
    }
}

static change_t *new_version(void *context)
{
    const attempt_t *attempt = context;
    const zone_t *zone = attempt->zone;
    const source_choice_t *source = attempt->source;
    change_t *change = zone_change(zone, CHANGE_OWNER);
    owner_version_t *version = change->owner;
    version->from_serial = attempt->from_serial;
    version->is_catalog = zone->catalog != NULL;
    /* A first version that names an upstream yields to it: its copy may be the signed one. */
    version->new_source =
        source && (source->is_new || (!zone->state.loaded && !zone->wanted_source));
    version->forced = attempt->options.forced || !source || source->is_new;
    if (source && source->is_upstream) {
        version->upstream = must_copy(source->remote.identity, name_size(source->remote.identity));
    }
    return change;
}

static void ask(attempt_t *attempt, query_kind_t kind)
{
    static const fetch_handlers_t check_handlers = {.done = on_checked};
    static const intake_handlers_t transfer_handlers = {new_version, on_transferred};
    zone_t *zone = attempt->zone;
    attempt->asked = kind;
    attempt->progress = (transfer_progress_t){0};
    attempt->was_loaded = zone->state.loaded;
    attempt->from_serial = zone->state.owner_soa.serial;
    /* Only the serial of this SOA means anything to a primary. */
    uint8_t rdata[2 + sizeof(soa_t)] = {0};
    save_u32(rdata + 2, attempt->from_serial);
    record_t soa = {zone->name, rdata, 0, TYPE_SOA, CLASS_IN, sizeof rdata};
    fetch_request_t request = {.remote = &attempt->source->remote,
                               .kind = kind,
                               .zone = zone->name,
                               .soa = zone->state.loaded && !attempt->source->is_new ? &soa : NULL,
                               .force = attempt->options.forced,
                               .urgent = attempt->options.urgent};
    if (kind == QUERY_SOA) {
        attempt->check = client_fetch(zone->server->client, &request, &check_handlers, attempt);
        return;
    }
    request.kind = request.soa ? kind : QUERY_AXFR;
    attempt->intake = intake_start(zone->server, &request, &transfer_handlers, attempt);
}

static void load_locally(attempt_t *attempt)
{
    const zone_t *zone = attempt->zone;
    attempt->was_loaded = zone->state.loaded;
    attempt->from_serial = zone->state.owner_soa.serial;
    change_t *change = new_version(attempt);
    change->owner->file = zone->configured->file ? zone->configured : NULL;
    fault_t fault;
    if (change->owner->file || produce_catalog(zone, change->owner, &fault)) {
        commit(attempt, change);
    } else {
        change_free(change);
        fall_back(attempt, fault.text, false);
    }
}

void attempt_start(zone_t *zone, attempt_options_t options, attempt_done_t *done)
{
    attempt_t *attempt = must_alloc(sizeof *attempt);
    *attempt = (attempt_t){.zone = zone,
                           .config = config_retain(zone->server->config),
                           .options = options,
                           .done = done};
    zone->attempt = attempt;
    if (zone_is_local(zone)) {
        load_locally(attempt);
    } else {
        attempt->sources = sources_of(zone, options.notifier);
        try_next_source(attempt);
    }
}

void attempt_cancel(attempt_t *attempt)
{
    attempt->zone->attempt = NULL;
    attempt->zone = NULL;
    if (attempt->committing) {
        atomic_store(&attempt->committing->cancelled, true);
        return;
    }
    if (attempt->check) {
        fetch_cancel(attempt->check);
    }
    if (attempt->intake) {
        intake_cancel(attempt->intake);
    }
    free_attempt(attempt);
}

static const fetch_t *fetch_of(const attempt_t *attempt)
{
    return attempt->intake ? intake_fetch(attempt->intake) : attempt->check;
}

bool attempt_is_idle(const attempt_t *attempt)
{
    const fetch_t *fetch = fetch_of(attempt);
    bool unasked = !attempt->options.urgent || attempt->confirmed;
    return fetch && unasked && (attempt->check || !fetch_progress(fetch));
}

const attempt_options_t *attempt_options(const attempt_t *attempt)
{
    return &attempt->options;
}

const transfer_progress_t *attempt_progress(const attempt_t *attempt)
{
    if (attempt->committing) {
        return attempt->source ? &attempt->progress : NULL;
    }
    return attempt->intake && fetch_of(attempt) ? fetch_progress(fetch_of(attempt)) : NULL;
}
