#include "xfr/notifier.h"

#include <stdlib.h>

#include "xfr/outlets.h"
#include "xfr/system.h"
#include "xfr/wire/name_map.h"

enum {
    WINDOW = 64, /* unanswered at a time; a secondary's default socket buffer holds more */
    ATTEMPTS_MAX = 6,
    FIRST_WAIT_MS = 1000, /* it doubles with each attempt */
    TICK_MS = 100,
    BUCKETS = 256,
};

typedef enum {
    STAGE_WAITING, /* for a place in the window */
    STAGE_FLYING,
    STAGE_RESTING, /* until the next attempt; a late reply still counts */
    STAGE_COUNT,
} stage_t;

/* The NOTIFY for one zone and one target. */
typedef struct notice {
    TAILQ_ENTRY(notice) entry;
    struct target *target;
    query_t *query;
    query_t *newer; /* goes when `query` has landed, so a busy zone sends one a round trip */
    fetch_t *fetch; /* while flying over TLS */
    uint64_t sent_at;
    tsig_t tsig;
    stage_t stage;
    uint16_t id;
    uint8_t attempts;
} notice_t;

/* A remote, while there is something for it. */
typedef struct target {
    LIST_ENTRY(target) entry;
    notifier_t *notifier;
    remote_t remote; /* owns what it points to */
    outlet_t *outlet;
    struct event *tick;
    name_map_t notices; /* by zone */
    TAILQ_HEAD(, notice) stages[STAGE_COUNT];
    size_t flying;
    fault_t trouble; /* why the last attempt could not be made, or empty */
} target_t;

struct notifier {
    client_t *client;
    notify_done_t *done;
    void *context;
    outlets_t outlets;
    LIST_HEAD(, target) buckets[BUCKETS];
    id_supply_t ids;
    buffer_t scratch;
};

static void launch_waiting(target_t *target);

static size_t bucket_of(const address_t *address)
{
    return (address_host_hash(address) + address_port(address)) % BUCKETS;
}

static void leave_stage(notice_t *notice)
{
    TAILQ_REMOVE(&notice->target->stages[notice->stage], notice, entry);
    notice->target->flying -= notice->stage == STAGE_FLYING;
}

static void enter_stage(notice_t *notice, stage_t stage)
{
    notice->stage = stage;
    TAILQ_INSERT_TAIL(&notice->target->stages[stage], notice, entry);
    notice->target->flying += stage == STAGE_FLYING;
}

static void move(notice_t *notice, stage_t stage)
{
    leave_stage(notice);
    enter_stage(notice, stage);
}

static void notice_free(notice_t *notice)
{
    if (notice->fetch) {
        fetch_cancel(notice->fetch);
    }
    leave_stage(notice);
    name_map_remove(&notice->target->notices, notice->query->zone);
    tsig_clear(&notice->tsig);
    query_free(notice->query);
    query_free(notice->newer);
    free(notice);
}

/* Starts over with the newer query; one that waits keeps its place in line. */
static void renew(notice_t *notice)
{
    name_map_put(&notice->target->notices, notice->newer->zone, notice);
    query_free(notice->query);
    notice->query = notice->newer;
    notice->newer = NULL;
    notice->attempts = 0;
    if (notice->stage != STAGE_WAITING) {
        move(notice, STAGE_WAITING);
    }
}

static void conclude(notice_t *notice, const char *cause)
{
    target_t *target = notice->target;
    name_t zone;
    name_copy(&zone, notice->query->zone);
    notify_result_t result = {
        .zone = zone.wire,
        .serial = record_soa(notice->query->soa).serial,
        .remote = &target->remote,
        .attempts = notice->attempts,
        .cause = cause,
    };
    if (notice->newer) {
        renew(notice);
    } else {
        notice_free(notice);
    }
    target->notifier->done(target->notifier->context, &result);
}

static void note_silence(notice_t *notice)
{
    if (notice->newer) {
        renew(notice);
    } else if (notice->attempts < ATTEMPTS_MAX) {
        move(notice, STAGE_RESTING);
    } else {
        const char *trouble = notice->target->trouble.text;
        fault_t fault;
        fault_format(&fault, "no reply after %d attempts%s%s", ATTEMPTS_MAX, *trouble ? ": " : "",
                     trouble);
        conclude(notice, fault.text);
    }
}

static void on_fetched(void *context, const fetch_result_t *result)
{
    notice_t *notice = context;
    target_t *target = notice->target;
    notice->fetch = NULL;
    if (result->progress.messages) {
        conclude(notice, result->cause);
    } else {
        fault_format(&target->trouble, "%s", result->cause);
        note_silence(notice);
    }
    launch_waiting(target);
}

static void launch_over_tls(notice_t *notice)
{
    static const fetch_handlers_t handlers = {.done = on_fetched};
    fetch_request_t request = {
        .remote = &notice->target->remote,
        .kind = QUERY_NOTIFY,
        .zone = notice->query->zone,
        .soa = notice->query->soa,
        .urgent = true,
    };
    notice->fetch = client_fetch(notice->target->notifier->client, &request, &handlers, notice);
}

/* A datagram that cannot be sent counts as lost. */
static void launch_over_udp(notice_t *notice)
{
    target_t *target = notice->target;
    notifier_t *notifier = target->notifier;
    const remote_t *remote = &target->remote;
    notice->id = id_supply_take(&notifier->ids);
    notifier->scratch.size = 0;
    query_write(notice->query, notice->id, &notice->tsig, system_unix_seconds(),
                &notifier->scratch);
    if (!target->outlet) {
        target->outlet =
            outlet_acquire(&notifier->outlets, &remote->source, &remote->address, &target->trouble);
    }
    if (target->outlet &&
        outlet_send(target->outlet, &remote->address, &notifier->scratch, &target->trouble)) {
        target->trouble.text[0] = '\0';
    }
}

static void launch_waiting(target_t *target)
{
    while (target->flying < WINDOW && !TAILQ_EMPTY(&target->stages[STAGE_WAITING])) {
        notice_t *notice = TAILQ_FIRST(&target->stages[STAGE_WAITING]);
        move(notice, STAGE_FLYING);
        notice->attempts++;
        notice->sent_at = system_monotonic_ms();
        if (target->remote.tls) {
            launch_over_tls(notice);
        } else {
            launch_over_udp(notice);
        }
    }
}

static notice_t *find_answered(const target_t *target, const message_t *reply)
{
    notice_t *notice = NULL;
    if (reply->counts[SECTION_QUESTION]) {
        notice = name_map_get(&target->notices, reply->qname.wire);
    } else {
        notice = TAILQ_FIRST(&target->stages[STAGE_FLYING]);
        while (notice && notice->id != reply->id) {
            notice = TAILQ_NEXT(notice, entry);
        }
    }
    return notice && notice->attempts && notice->id == reply->id ? notice : NULL;
}

static void on_datagram(void *context, const address_t *peer, const uint8_t *wire, size_t size)
{
    notifier_t *notifier = context;
    message_t reply;
    fault_t fault;
    if (!message_parse(&reply, wire, size, &fault) || !(reply.flags & FLAG_QR)) {
        return;
    }
    for (target_t *at = LIST_FIRST(&notifier->buckets[bucket_of(peer)]); at;
         at = LIST_NEXT(at, entry)) {
        bool is_sender = at->outlet && address_equal(&at->remote.address, peer);
        notice_t *notice = is_sender ? find_answered(at, &reply) : NULL;
        if (notice) {
            bool accepted = query_check_reply(notice->query, &notice->tsig, &reply, true,
                                              system_unix_seconds(), &fault);
            conclude(notice, accepted ? NULL : fault.text);
            launch_waiting(at);
            return;
        }
    }
}

static void target_free(target_t *target)
{
    for (size_t i = 0; i < STAGE_COUNT; i++) {
        for (notice_t *at = TAILQ_FIRST(&target->stages[i]), *next; at; at = next) {
            next = TAILQ_NEXT(at, entry);
            notice_free(at);
        }
    }
    LIST_REMOVE(target, entry);
    name_map_free(&target->notices);
    event_free(target->tick);
    outlet_release(target->outlet);
    free((char *)target->remote.name);
    tsig_key_free((tsig_key_t *)target->remote.key);
    tls_context_free(target->remote.tls);
    free(target);
}

static void on_tick(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    target_t *target = argument;
    uint64_t now = system_monotonic_ms();
    for (notice_t *oldest; (oldest = TAILQ_FIRST(&target->stages[STAGE_FLYING]));) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a freed notice has left the list */
        if (oldest->fetch || oldest->sent_at + FIRST_WAIT_MS > now) {
            break;
        }
        note_silence(oldest);
    }
    for (notice_t *at = TAILQ_FIRST(&target->stages[STAGE_RESTING]), *next; at; at = next) {
        next = TAILQ_NEXT(at, entry);
        if (at->sent_at + ((uint64_t)FIRST_WAIT_MS << (at->attempts - 1)) <= now) {
            move(at, STAGE_WAITING);
        }
    }
    launch_waiting(target);
    if (target->notices.count == 0) {
        target_free(target);
    }
}

static target_t *target_for(notifier_t *notifier, const remote_t *remote)
{
    size_t bucket = bucket_of(&remote->address);
    for (target_t *at = LIST_FIRST(&notifier->buckets[bucket]); at; at = LIST_NEXT(at, entry)) {
        const remote_t *known = &at->remote;
        if (address_equal(&known->address, &remote->address) && known->tls == remote->tls &&
            address_equal(&known->source, &remote->source) &&
            tsig_key_equal(known->key, remote->key)) {
            return at;
        }
    }
    target_t *target = must_alloc(sizeof *target);
    target->notifier = notifier;
    target->remote = *remote;
    target->remote.name = remote->name ? must_copy_text(remote->name) : NULL;
    target->remote.key = tsig_key_retain(remote->key);
    target->remote.tls = tls_context_retain(remote->tls);
    target->remote.identity = NULL;
    for (size_t i = 0; i < STAGE_COUNT; i++) {
        TAILQ_INIT(&target->stages[i]);
    }
    target->tick = must_create_event(notifier->outlets.base, -1, EV_PERSIST, on_tick, target);
    timer_start(target->tick, TICK_MS);
    LIST_INSERT_HEAD(&notifier->buckets[bucket], target, entry);
    return target;
}

void notifier_send(notifier_t *notifier, const remote_t *remote, const record_t *soa)
{
    target_t *target = target_for(notifier, remote);
    query_t *query = query_copy(
        &(query_t){.zone = soa->owner, .soa = soa, .key = remote->key, .kind = QUERY_NOTIFY});
    notice_t *notice = name_map_get(&target->notices, soa->owner);
    if (notice) {
        query_free(notice->newer);
        notice->newer = query;
        if (notice->stage != STAGE_FLYING) {
            renew(notice);
        }
    } else {
        notice = must_alloc(sizeof *notice);
        notice->target = target;
        notice->query = query;
        name_map_put(&target->notices, query->zone, notice);
        enter_stage(notice, STAGE_WAITING);
    }
    launch_waiting(target);
}

void notifier_forget(notifier_t *notifier, const uint8_t *zone)
{
    for (size_t i = 0; i < BUCKETS; i++) {
        for (target_t *at = LIST_FIRST(&notifier->buckets[i]); at; at = LIST_NEXT(at, entry)) {
            notice_t *notice = name_map_get(&at->notices, zone);
            if (notice) {
                notice_free(notice);
            }
        }
    }
}

notifier_t *notifier_create(struct event_base *base, client_t *client, notify_done_t *done,
                            void *context)
{
    notifier_t *notifier = must_alloc(sizeof *notifier);
    notifier->client = client;
    notifier->done = done;
    notifier->context = context;
    notifier->outlets = (outlets_t){.base = base, .received = on_datagram, .context = notifier};
    return notifier;
}

void notifier_free(notifier_t *notifier)
{
    if (!notifier) {
        return;
    }
    for (size_t i = 0; i < BUCKETS; i++) {
        for (target_t *at = LIST_FIRST(&notifier->buckets[i]), *next; at; at = next) {
            next = LIST_NEXT(at, entry);
            target_free(at);
        }
    }
    buffer_free(&notifier->scratch);
    free(notifier);
}
