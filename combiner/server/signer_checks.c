#include "combiner/server/signer_checks.h"

#include <event2/event.h>
#include <stdlib.h>

#include "combiner/engine/zone_data.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_record.h"

enum {
    /* Signing takes time, so we ask after 1, 2, 4... seconds; the fourth miss in a row lasts. */
    LASTING_MISSES = 4,
    LONGEST_WAIT_SHIFT = 6,
};

struct signer_checks {
    observer_t observer;
    server_t *server;
    name_map_t zones; /* of watch_t */
    size_t misses;
};

/* The checks of one zone that have not passed yet. */
typedef struct {
    struct check *first;
    uint8_t name[];
} watch_t;

typedef struct check {
    struct check *next;
    signer_checks_t *checks;
    watch_t *watch;
    char *remote;
    uint32_t serial;
    record_list_t expected; /* sorted */
    size_t asked;           /* the first record of the RRset that is being asked for */
    record_list_t served;   /* the answer */
    struct event *timer;
    fetch_t *fetch;
    unsigned misses;
    record_list_t missed; /* the record that was missed last, if one was */
    char *warning;        /* while the miss lasts */
} check_t;

static void clear_warning(check_t *check)
{
    check->checks->misses -= check->warning != NULL;
    free(check->warning);
    check->warning = NULL;
}

static void cancel_fetch(check_t *check)
{
    if (check->fetch) {
        fetch_cancel(check->fetch);
        check->fetch = NULL;
    }
}

static void free_check(check_t *check)
{
    clear_warning(check);
    cancel_fetch(check);
    event_free(check->timer);
    record_list_free(&check->expected);
    record_list_free(&check->served);
    record_list_free(&check->missed);
    free(check->remote);
    free(check);
}

static void end_check(check_t *check)
{
    watch_t *watch = check->watch;
    check_t **link = &watch->first;
    while (*link != check) {
        link = &(*link)->next;
    }
    *link = check->next;
    if (!watch->first) {
        name_map_remove(&check->checks->zones, watch->name);
        free(watch);
    }
    free_check(check);
}

static check_t *first_check(const signer_checks_t *checks, const uint8_t *zone)
{
    const watch_t *watch = name_map_get(&checks->zones, zone);
    return watch ? watch->first : NULL;
}

/* NULL if a reload has ended the reason to ask. */
static const remote_t *signer_of(const check_t *check)
{
    const zone_t *zone = server_zone(check->checks->server, check->watch->name);
    for (size_t i = 0;
         zone && zone->settings->verify_signer && i < zone->settings->secondaries.count; i++) {
        if (strcmp(zone->settings->secondaries.items[i]->name, check->remote) == 0) {
            return zone->settings->secondaries.items[i];
        }
    }
    return NULL;
}

static void log_check(const check_t *check, const char *outcome, const char *detail)
{
    const remote_t *signer = signer_of(check);
    log_event_t event = {check->misses ? CONFIG_LOG_WARNING : CONFIG_LOG_INFO,
                         check->watch->name,
                         "verify-signer",
                         signer ? &signer->address : NULL,
                         .serial = &check->serial,
                         .outcome = outcome};
    log_detail(&check->checks->server->log, &event, "%s", detail);
}

static void wait_to_ask(check_t *check)
{
    unsigned shift = check->misses < LONGEST_WAIT_SHIFT ? check->misses : LONGEST_WAIT_SHIFT;
    event_add(check->timer, &(struct timeval){.tv_sec = 1L << shift});
}

/* `record` is NULL if the signer could not be asked. */
static void miss(check_t *check, const record_t *record, const char *cause)
{
    buffer_t text = {0};
    record_list_clear(&check->missed);
    buffer_printf(&text, "the signer %s ", printable_text(check->remote).text);
    if (record) {
        record_list_add(&check->missed, record);
        buffer_printf(&text, "does not serve the applied record ");
        buffer_put_record_text(&text, record);
    } else {
        buffer_printf(&text, "cannot be asked for the applied records: %s", cause);
    }
    if (++check->misses >= LASTING_MISSES &&
        (!check->warning || strcmp(check->warning, buffer_text(&text)) != 0)) {
        clear_warning(check);
        check->warning = must_copy_text(buffer_text(&text));
        check->checks->misses++;
        log_check(check, "failed", check->warning);
    }
    buffer_free(&text);
    wait_to_ask(check);
}

static bool on_record(void *context, transfer_action_t action, const record_t *record,
                      fault_t *fault)
{
    (void)action;
    (void)fault;
    record_list_add(&((check_t *)context)->served, record);
    return true;
}

static void ask(check_t *check);

static void on_answer(void *context, const fetch_result_t *result)
{
    check_t *check = context;
    check->fetch = NULL;
    if (result->cause) {
        miss(check, NULL, result->cause);
        return;
    }
    const record_t *first = &check->expected.items[check->asked];
    for (; check->asked < check->expected.count; check->asked++) {
        const record_t *record = &check->expected.items[check->asked];
        if (!record_same_rrset(record, first)) {
            break;
        }
        if (!record_list_has(&check->served, record)) {
            miss(check, record, NULL);
            return;
        }
    }
    ask(check);
}

static void ask(check_t *check)
{
    static const fetch_handlers_t handlers = {.sink = {.record = on_record}, .done = on_answer};
    const remote_t *signer = signer_of(check);
    if (signer && check->asked < check->expected.count) {
        const record_t *record = &check->expected.items[check->asked];
        fetch_request_t request = {signer, QUERY_RRSET, record->owner, .type = record->type};
        record_list_clear(&check->served);
        check->fetch = client_fetch(check->checks->server->client, &request, &handlers, check);
        return;
    }
    check->misses = 0;
    if (signer && (check->expected.count || check->warning)) {
        log_check(check, "ok", "the signer serves all applied records");
    }
    end_check(check);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    check_t *check = context;
    check->asked = 0;
    ask(check);
}

static check_t *check_for(signer_checks_t *checks, const zone_t *zone, const remote_t *signer)
{
    check_t *check = first_check(checks, zone->name);
    while (check && strcmp(check->remote, signer->name) != 0) {
        check = check->next;
    }
    if (check) {
        return check;
    }
    watch_t *watch = name_map_get(&checks->zones, zone->name);
    if (!watch) {
        watch = must_alloc(sizeof *watch + name_size(zone->name));
        memcpy(watch->name, zone->name, name_size(zone->name));
        name_map_put(&checks->zones, watch->name, watch);
    }
    check = must_alloc(sizeof *check);
    *check = (check_t){watch->first, checks, watch, .remote = must_copy_text(signer->name)};
    check->timer = evtimer_new(checks->server->base, on_timer, check);
    watch->first = check;
    return check;
}

static void expect(signer_checks_t *checks, const zone_t *zone, const remote_t *signer,
                   uint32_t serial)
{
    zone_data_t data;
    txn_t *txn = store_read(checks->server->store);
    zone_data_open(&data, txn, zone->name, checks->server->config, zone->settings);
    record_list_t applied = {0};
    /* If the zone has moved on, the signer will be back for the new version. */
    bool current = data.state.loaded && data.state.serial == serial && !txn_failed(txn);
    if (current) {
        zone_data_combine(&data);
        zone_data_applied(&data, &applied);
    }
    zone_data_close(&data);
    fault_t fault;
    if (!txn_finish(txn, &fault) || !current ||
        (!applied.count && !first_check(checks, zone->name))) {
        record_list_free(&applied);
        return;
    }
    check_t *check = check_for(checks, zone, signer);
    cancel_fetch(check);
    record_list_free(&check->expected);
    check->expected = applied;
    check->serial = serial;
    /* A busy zone must neither hide a miss, nor add up those of different records. */
    if (check->missed.count && !record_list_has(&applied, check->missed.items)) {
        check->misses = 0;
        event_del(check->timer);
    }
    if (!event_pending(check->timer, EV_TIMEOUT, NULL)) {
        wait_to_ask(check);
    }
}

static void on_transferred(observer_t *observer, zone_t *zone, const remote_t *secondary,
                           uint32_t serial)
{
    if (zone->settings->verify_signer) {
        expect((signer_checks_t *)observer, zone, secondary, serial);
    }
}

static void on_committed(observer_t *observer, const change_t *change)
{
    check_t *check;
    while (change->kind == CHANGE_REMOVE &&
           (check = first_check((signer_checks_t *)observer, change->zone))) {
        end_check(check);
    }
}

/* So that the gauge does not count a signer that a reload has dropped. */
static void end_needless_checks(const signer_checks_t *checks, const zone_t *zone)
{
    for (check_t *check = first_check(checks, zone->name), *next; check; check = next) {
        next = check->next;
        if (!signer_of(check)) {
            end_check(check);
        }
    }
}

/* A signer that is current fetches nothing, so a restart or reload has to ask by itself. */
static void check_all(observer_t *observer)
{
    signer_checks_t *checks = (signer_checks_t *)observer;
    const zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(&checks->server->zones, &at));) {
        end_needless_checks(checks, zone);
        const remote_list_t *signers = &zone->settings->secondaries;
        for (size_t i = 0; zone->settings->verify_signer && i < signers->count; i++) {
            expect(checks, zone, signers->items[i], zone->state.serial);
        }
    }
}

signer_checks_t *signer_checks_start(server_t *server)
{
    signer_checks_t *checks = must_alloc(sizeof *checks);
    checks->server = server;
    checks->observer = (observer_t){
        .committed = on_committed, .transferred = on_transferred, .reloaded = check_all};
    server_observe(server, &checks->observer);
    check_all(&checks->observer);
    return checks;
}

void signer_checks_free(signer_checks_t *checks)
{
    if (!checks) {
        return;
    }
    watch_t *watch;
    for (size_t at = 0; (watch = name_map_next(&checks->zones, &at));) {
        for (check_t *check; (check = watch->first);) {
            watch->first = check->next;
            free_check(check);
        }
        free(watch);
    }
    name_map_free(&checks->zones);
    free(checks);
}

void signer_checks_warn(const signer_checks_t *checks, const zone_t *zone, notes_t *warnings)
{
    for (const check_t *check = first_check(checks, zone->name); check; check = check->next) {
        if (check->warning && signer_of(check)) {
            notes_add(warnings, "%s", check->warning);
        }
    }
}

size_t signer_checks_misses(const signer_checks_t *checks, const zone_t *zone)
{
    size_t misses = zone ? 0 : checks->misses;
    for (const check_t *check = zone ? first_check(checks, zone->name) : NULL; check;
         check = check->next) {
        misses += check->warning != NULL;
    }
    return misses;
}
