#include "xfr/connections.h"

#include <stdlib.h>
#include <unistd.h>

#include "xfr/stream.h"

enum {
    STRANGER_SHARE = 8, /* one connection in so many */
    STRANGER_IDLE_SECONDS = 3,
    /* Past any of these a connection is not read until it has caught up. */
    PIPELINE_MAX = 256,
    PIPELINE_BYTES_MAX = 256 * 1024,
    UNSENT_MAX = 32 * 1024,
    /* Output made at a time: few system calls, yet still in the cache when it is written. */
    BATCH_SIZE = 190 * 1024,
};

/* A connection's claim to its place, weakest first. */
typedef enum {
    STANDING_STRANGER,
    STANDING_KNOWN,
    STANDING_AUTHENTICATED,
    STANDING_BUSY, /* never displaced */
} standing_t;

typedef struct connection {
    channel_t channel; /* first */
    TAILQ_ENTRY(connection) entry;
    STAILQ_HEAD(, outflow) outflows; /* the first is being sent */
    connections_t *set;
    stream_t *stream;
    address_t peer;
    bool known;
    bool opened; /* past the handshake, if there is one */
    bool ended;  /* the peer has asked all it will */
} connection_t;

static bool is_stranger(const connection_t *connection)
{
    return !connection->known && !connection->channel.authenticated;
}

static void connection_close(connection_t *connection, const char *cause)
{
    fault_t kept; /* the cause may belong to the stream */
    fault_format(&kept, "%s", cause);
    TAILQ_REMOVE(&connection->set->all, connection, entry);
    connection->set->count--;
    channel_abandon(&connection->channel);
    stream_free(connection->stream);
    for (outflow_t *outflow; (outflow = STAILQ_FIRST(&connection->outflows));) {
        STAILQ_REMOVE_HEAD(&connection->outflows, entry);
        outflow_close(outflow, kept.text);
    }
    free(connection);
}

static void regulate(connection_t *connection)
{
    const channel_t *channel = &connection->channel;
    stream_set_paused(connection->stream, channel->request_count >= PIPELINE_MAX ||
                                              channel->request_bytes >= PIPELINE_BYTES_MAX ||
                                              stream_unsent(connection->stream) >= UNSENT_MAX ||
                                              !STAILQ_EMPTY(&connection->outflows));
    uint32_t seconds = connection->set->limits.idle_seconds;
    if (is_stranger(connection) && seconds > STRANGER_IDLE_SECONDS) {
        seconds = STRANGER_IDLE_SECONDS;
    }
    /* While the application works on a request, it is not the peer that is idle. */
    bool waits_for_us = channel->request_count && STAILQ_EMPTY(&connection->outflows) &&
                        !stream_unsent(connection->stream);
    stream_set_idle_limit(connection->stream, waits_for_us ? 0 : seconds);
}

static void send_reply(channel_t *channel, const inbound_t *inbound)
{
    buffer_t *out = stream_output(((connection_t *)channel)->stream);
    size_t start = frame_begin(out);
    buffer_put(out, inbound->reply.data, inbound->reply.size);
    frame_end(out, start);
}

static void queue_outflow(channel_t *channel, outflow_t *outflow)
{
    connection_t *connection = (connection_t *)channel;
    if (STAILQ_EMPTY(&connection->outflows)) {
        stream_set_deadline(connection->stream, connection->set->limits.transfer_seconds);
    }
    STAILQ_INSERT_TAIL(&connection->outflows, outflow, entry);
    stream_flush(connection->stream);
    regulate(connection);
}

static void on_finished(channel_t *channel)
{
    connection_t *connection = (connection_t *)channel;
    stream_flush(connection->stream);
    regulate(connection);
}

static void on_opened(void *context)
{
    ((connection_t *)context)->opened = true;
}

static void on_message(void *context, const uint8_t *wire, size_t size)
{
    connection_t *connection = context;
    TAILQ_REMOVE(&connection->set->all, connection, entry);
    TAILQ_INSERT_TAIL(&connection->set->all, connection, entry);
    channel_receive(&connection->channel, &connection->peer, NULL, wire, size);
    regulate(connection);
}

static void on_drained(void *context)
{
    connection_t *connection = context;
    buffer_t *out = stream_output(connection->stream);
    for (outflow_t *outflow; !out->size && (outflow = STAILQ_FIRST(&connection->outflows));) {
        if (outflow->status == SOURCE_MORE) {
            outflow_fill(outflow, out, BATCH_SIZE);
            continue;
        }
        if (outflow->status == SOURCE_BROKEN) {
            if (outflow->quiet) {
                stream_set_deadline(connection->stream, outflow->quiet);
            } else {
                connection_close(connection, "the reply was broken off");
            }
            return;
        }
        STAILQ_REMOVE_HEAD(&connection->outflows, entry);
        stream_set_deadline(connection->stream, STAILQ_EMPTY(&connection->outflows)
                                                    ? 0
                                                    : connection->set->limits.transfer_seconds);
        outflow_close(outflow, NULL);
    }
    if (connection->ended && !out->size && !connection->channel.request_count) {
        connection_close(connection, "the connection was closed");
    } else {
        regulate(connection);
    }
}

static void on_ended(void *context)
{
    connection_t *connection = context;
    connection->ended = true;
    stream_flush(connection->stream);
}

static void on_failed(void *context, const char *cause, bool timed_out)
{
    connection_t *connection = context;
    if (!connection->opened && !timed_out) {
        application_report(connection->set->application, PROBLEM_TLS, &connection->peer,
                           TRANSPORT_TLS, cause);
    }
    connection_close(connection, cause);
}

static standing_t standing_of(const connection_t *connection)
{
    if (is_stranger(connection)) {
        return STANDING_STRANGER;
    }
    /* Replies that lie unread are no claim, or anyone at a known address could hold a place. */
    bool authenticated = connection->channel.authenticated;
    if (connection->channel.request_count || (authenticated && stream_unsent(connection->stream))) {
        return STANDING_BUSY;
    }
    return authenticated ? STANDING_AUTHENTICATED : STANDING_KNOWN;
}

/* Closes the weakest connection that stands below `below`; of `host` only, unless that is NULL. */
static bool evict(connections_t *set, const address_t *host, standing_t below)
{
    connection_t *weakest = NULL;
    for (connection_t *at = TAILQ_FIRST(&set->all); at; at = TAILQ_NEXT(at, entry)) {
        if (standing_of(at) < below && (!host || address_same_host(&at->peer, host))) {
            weakest = at;
            below = standing_of(at);
        }
    }
    if (weakest) {
        connection_close(weakest, "the connection was closed to make room for another");
    }
    return weakest != NULL;
}

bool connections_evict(connections_t *set)
{
    return evict(set, NULL, STANDING_BUSY);
}

/* Closes at most one connection. `*limit` names the limit that was met, or stays as it is. */
static bool make_room(connections_t *set, const address_t *peer, bool known, const char **limit)
{
    size_t of_host = 0;
    size_t strangers = 0;
    for (const connection_t *at = TAILQ_FIRST(&set->all); at; at = TAILQ_NEXT(at, entry)) {
        of_host += address_same_host(&at->peer, peer);
        strangers += is_stranger(at);
    }
    if (of_host >= set->limits.connections_per_address) {
        *limit = "the connections-per-address limit";
        return evict(set, peer, known ? STANDING_BUSY : STANDING_KNOWN);
    }
    if (!known && strangers && strangers >= set->limits.connections / STRANGER_SHARE) {
        *limit = "the limit on connections from unknown addresses";
        return evict(set, NULL, STANDING_KNOWN);
    }
    if (set->count >= set->limits.connections) {
        *limit = "the connections limit";
        return evict(set, NULL, known ? STANDING_BUSY : STANDING_KNOWN);
    }
    return true;
}

void connections_admit(connections_t *set, int fd, const address_t *peer, const tls_context_t *tls)
{
    static const channel_methods_t methods = {send_reply, queue_outflow, on_finished};
    static const stream_handlers_t handlers = {on_opened, on_message, on_drained, on_ended,
                                               on_failed};
    const application_t *application = set->application;
    transport_t transport = tls ? TRANSPORT_TLS : TRANSPORT_TCP;
    bool known = application->handlers.is_known(application->context, peer);
    const char *limit = NULL;
    bool has_room = make_room(set, peer, known, &limit);
    fault_t fault;
    if (limit) {
        fault_format(&fault, "at %s: %s", limit,
                     has_room ? "closed an idle connection" : "refused a connection");
        application_report(application, PROBLEM_LIMIT, peer, transport, fault.text);
    }
    if (!has_room) {
        close(fd);
        return;
    }
    connection_t *connection = must_alloc(sizeof *connection);
    *connection = (connection_t){
        .channel = {.methods = &methods, .application = application, .transport = transport},
        .set = set,
        .stream = stream_accept(set->base, fd, tls, &handlers, connection, &fault),
        .peer = *peer,
        .known = known,
        .opened = !tls,
    };
    if (!connection->stream) {
        application_report(application, PROBLEM_TLS, peer, transport, fault.text);
        free(connection);
        return;
    }
    STAILQ_INIT(&connection->outflows);
    TAILQ_INSERT_TAIL(&set->all, connection, entry);
    set->count++;
    regulate(connection);
}

void connections_init(connections_t *set, struct event_base *base, const application_t *application,
                      const listener_limits_t *limits)
{
    *set = (connections_t){.base = base, .application = application, .limits = *limits};
    TAILQ_INIT(&set->all);
}

void connections_set_limits(connections_t *set, const listener_limits_t *limits)
{
    set->limits = *limits;
    for (connection_t *at = TAILQ_FIRST(&set->all); at; at = TAILQ_NEXT(at, entry)) {
        regulate(at);
    }
}

void connections_close_all(connections_t *set)
{
    for (connection_t *at = TAILQ_FIRST(&set->all), *next; at; at = next) {
        next = TAILQ_NEXT(at, entry);
        connection_close(at, "the server is stopping");
    }
}
