#include "combiner/lab/feed.h"

#include <event2/event.h>
#include <signal.h>

#include "combiner/lab/primary.h"
#include "xfr/notifier.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_value.h"

typedef struct {
    account_t *account;
    const feed_options_t *options;
    struct event_base *base;
    player_t player;
    primary_t *primary;
    notifier_t *notifier;
    const uint8_t *awaited; /* the zone whose version has not been fetched yet, or NULL */
    uint32_t seconds;       /* that the present wait has lasted */
    bool notify_failed;     /* for this version, and it has been said */
    bool interrupted;
} feed_t;

static void say(const feed_t *feed, const primary_event_t *event)
{
    fault_t detail;
    fault_format(&detail, "%s", event->detail ? event->detail : "");
    fault_make_printable(&detail);
    bool has_peer = event->peer && address_is_set(event->peer);
    if (feed->options->json) {
        json_t *line = json_pack("{ss ss* ss* so* ss ss*}", "event", event->op, "zone",
                                 event->zone ? name_text(event->zone).text : NULL, "peer",
                                 has_peer ? address_text(event->peer).text : NULL, "serial",
                                 event->has_serial ? json_integer(event->serial) : NULL, "outcome",
                                 event->outcome, "detail", event->detail ? detail.text : NULL);
        json_dumpf(line, stdout, 0);
        json_decref(line);
    } else {
        printf("   > %s%s%s", event->op, event->zone ? " " : "",
               event->zone ? name_text(event->zone).text : "");
        if (event->has_serial) {
            printf(" serial %u", event->serial);
        }
        if (has_peer) {
            printf(", %s", address_text(event->peer).text);
        }
        printf(": %s%s%s%s", event->outcome, event->detail ? " (" : "", detail.text,
               event->detail ? ")" : "");
    }
    putchar('\n');
    fflush(stdout);
}

static void on_primary_event(void *context, const primary_event_t *event)
{
    feed_t *feed = context;
    say(feed, event);
    if (event->fetched && feed->awaited && name_equal(event->zone, feed->awaited) &&
        event->serial == record_soa(primary_soa(feed->primary, feed->awaited)).serial) {
        notifier_forget(feed->notifier, feed->awaited);
        feed->awaited = NULL;
    }
}

static void on_notified(void *context, const notify_result_t *result)
{
    feed_t *feed = context;
    if (result->cause && !feed->notify_failed) {
        feed->notify_failed = true;
        say(feed, &(primary_event_t){"notify", result->zone, &result->remote->address, "failed",
                                     result->cause, true, result->serial, false});
    }
}

static void notify(feed_t *feed)
{
    const feed_options_t *options = feed->options;
    if (!feed->awaited || !address_is_set(&options->notify)) {
        return;
    }
    remote_t remote = {.name = "secondary", .address = options->notify, .key = options->key};
    /* A secondary takes NOTIFY only from the address that it transfers from. */
    if (!address_is_wildcard(&options->listen) &&
        options->listen.any.sa_family == options->notify.any.sa_family) {
        remote.source = options->listen;
        address_set_port(&remote.source, 0);
    }
    notifier_send(feed->notifier, &remote, primary_soa(feed->primary, feed->awaited));
}

/* The secondary may have been down or busy, or have met a fault. */
static void on_second(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    feed_t *feed = context;
    feed->seconds++;
    notify(feed);
}

static void on_signal(evutil_socket_t number, short what, void *context)
{
    (void)number;
    (void)what;
    ((feed_t *)context)->interrupted = true;
}

/* Serves for so long (0: with no limit), or until a signal, or until the version is fetched. */
static void serve_for(feed_t *feed, uint32_t seconds)
{
    bool for_fetch = feed->awaited != NULL;
    struct event *clock = event_new(feed->base, -1, EV_PERSIST, on_second, feed);
    event_add(clock, &(struct timeval){.tv_sec = 1});
    feed->seconds = 0;
    while (!feed->interrupted && (!for_fetch || feed->awaited) &&
           (!seconds || feed->seconds < seconds)) {
        event_base_loop(feed->base, EVLOOP_ONCE);
    }
    event_free(clock);
}

static bool await_fetch(feed_t *feed, const uint8_t *zone, uint32_t serial, fault_t *fault)
{
    const feed_options_t *options = feed->options;
    feed->awaited = zone;
    feed->notify_failed = false;
    notify(feed);
    serve_for(feed, options->timeout);
    if (feed->awaited) {
        return fault_set(fault, "serial %u of %s was not fetched %s%s", serial,
                         name_text(zone).text,
                         feed->interrupted ? "before the signal to stop" : "within ",
                         feed->interrupted ? "" : duration_text(options->timeout).text);
    }
    if (options->pause) {
        serve_for(feed, options->pause);
    }
    return true;
}

/* Serves the zone as the store now has it, if a secondary would take that. */
static bool offer(feed_t *feed, const step_t *step, const uint8_t *zone, fault_t *fault)
{
    record_list_t records = {0};
    snapshot_t *snapshot = snapshot_open(feed->player.store, zone, fault);
    bool ok = snapshot && contents_read(snapshot, feed->options->versions, &records, fault);
    snapshot_close(snapshot);
    const record_t *soa = ok ? record_list_find(&records, NULL, TYPE_SOA) : NULL;
    if (soa) {
        const record_t *served = primary_soa(feed->primary, zone);
        primary_event_t event = {"version", zone, .outcome = "serving", .has_serial = true,
                                 .serial = record_soa(soa).serial};
        if (served && !serial_newer(event.serial, record_soa(served).serial)) {
            event.outcome = "skipped";
            event.detail = "its serial is not ahead of the one being served";
            say(feed, &event);
        } else {
            mishap_t mishap = name_equal(zone, step->zone) ? step->mishap : MISHAP_NONE;
            primary_publish(feed->primary, zone, &records, mishap, step->seconds);
            say(feed, &event);
            ok = await_fetch(feed, zone, event.serial, fault);
        }
    }
    record_list_free(&records);
    return ok;
}

static bool brings_owner_version(const step_t *step)
{
    return step->kind == STEP_OWNER || step->kind == STEP_OWNER_UPDATE || step->kind == STEP_STATE;
}

static bool play_step(feed_t *feed, fault_t *fault)
{
    account_t *account = feed->account;
    const step_t *step = &account->scenario->steps[account->steps];
    const happening_t *last = &feed->player.last;
    json_t *result = account_step(account, &feed->player, fault);
    if (!result) {
        return false;
    }
    bool shown = !feed->player.owner_only || brings_owner_version(step);
    if (shown && feed->options->json) {
        json_dumpf(result, stdout, 0);
        putchar('\n');
    } else if (shown) {
        account_print_step(account, result, stdout);
    }
    json_decref(result);
    if (feed->player.owner_only) {
        return !shown || last->result.outcome != CHANGE_DONE ||
               offer(feed, step, step->zone, fault);
    }
    bool ok = true;
    for (size_t i = 0; ok && step->kind != STEP_EXPECT && i < last->change_count; i++) {
        ok = offer(feed, step, last->changes[i].zone, fault);
    }
    return ok;
}

static bool play(feed_t *feed, fault_t *fault)
{
    account_t *account = feed->account;
    bool json = feed->options->json;
    if (!json) {
        account_print_title(account, stdout);
    }
    while (account->steps < account->scenario->step_count) {
        if (feed->interrupted) {
            return fault_set(fault, "stopped by a signal before step %zu", account->steps + 1);
        }
        if (!play_step(feed, fault)) {
            return false;
        }
    }
    if (json) {
        json_t *summary = account_summary(account);
        json_dumpf(summary, stdout, 0);
        json_decref(summary);
    } else {
        account_print_summary(account, stdout);
        fputs("Every version has been fetched.", stdout);
    }
    putchar('\n');
    fflush(stdout);
    if (feed->options->stay) {
        serve_for(feed, 0);
    }
    return true;
}

static bool check_mishaps(const scenario_t *scenario, const feed_options_t *options, fault_t *fault)
{
    for (size_t i = 0; !options->key && i < scenario->step_count; i++) {
        if (scenario->steps[i].mishap == MISHAP_BAD_MAC) {
            return fault_set(fault, "%s:%u: the fault bad-mac needs --key",
                             printable_text(scenario->file).text, scenario->steps[i].line);
        }
    }
    return true;
}

bool feed_run(account_t *account, const feed_options_t *options, fault_t *fault)
{
    static const int numbers[] = {SIGTERM, SIGINT, SIGHUP};
    if (!check_mishaps(account->scenario, options, fault)) {
        return false;
    }
    feed_t feed = {.account = account, .options = options, .base = event_base_new()};
    if (!feed.base) {
        return fault_set(fault, "cannot make the event loop");
    }
    struct event *signals[COUNT_OF(numbers)];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        signals[i] = evsignal_new(feed.base, numbers[i], on_signal, &feed);
        event_add(signals[i], NULL);
    }
    /* The notifier wants a client, but uses it only for TLS. */
    client_t *client = client_create(feed.base, &(client_limits_t){1, 1, 1, 1, 1});
    feed.notifier = notifier_create(feed.base, client, on_notified, &feed);
    feed.primary =
        primary_open(feed.base, &options->listen, options->key, on_primary_event, &feed, fault);
    bool ok = feed.primary && player_open(&feed.player, account->scenario, fault);
    feed.player.owner_only = options->versions == CONTENTS_OWNER;
    ok = ok && play(&feed, fault);
    player_close(&feed.player);
    primary_close(feed.primary);
    notifier_free(feed.notifier);
    client_free(client);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        event_free(signals[i]);
    }
    event_base_free(feed.base);
    return ok;
}
