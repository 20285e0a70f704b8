#include "combiner/control/gate.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/listener.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "combiner/clock.h"
#include "combiner/control/routes.h"
#include "xfr/system.h"

enum {
    /* Both fit the files that the server sets aside. */
    LOCAL_CONNECTIONS = 24,
    NETWORK_CONNECTIONS = 48,
    HEADER_BYTES = 16 * 1024,
    READ_AHEAD_BYTES = 256 * 1024,
};

typedef struct door {
    struct door *next;
    address_t address; /* not set for the operator's socket */
    struct evconnlistener *listener;
    struct evhttp_bound_socket *bound; /* NULL while it is only prepared */
} door_t;

struct gate {
    api_t *api;
    bool local;
    struct evhttp *http;
    struct event *sweep; /* each second, and at once when a connection needs attention */
    door_t *doors;
    connection_t *connections; /* newest first */
    size_t count;
};

static const limits_t *limits_of(const gate_t *gate)
{
    return &gate->api->server->config->limits;
}

static size_t capacity(const gate_t *gate)
{
    size_t configured = limits_of(gate)->connections;
    if (gate->local) {
        return LOCAL_CONNECTIONS;
    }
    return configured < NETWORK_CONNECTIONS ? configured : NETWORK_CONNECTIONS;
}

/* Operators queue in the backlog. The network may be one over, for a newcomer to displace another.
 */
static void regulate(gate_t *gate)
{
    bool open = gate->count < capacity(gate) + !gate->local;
    for (door_t *door = gate->doors; door; door = door->next) {
        if (door->bound) {
            (open ? evconnlistener_enable : evconnlistener_disable)(door->listener);
        }
    }
}

static void forget(connection_t *connection)
{
    gate_t *gate = connection->gate;
    connection_t **link = &gate->connections;
    while (*link != connection) {
        link = &(*link)->next;
    }
    *link = connection->next;
    gate->count--;
    evbuffer_remove_cb_entry(bufferevent_get_input(connection->stream), connection->watch);
    bufferevent_decref(connection->stream);
    free(connection);
    regulate(gate);
}

static void on_closed(struct evhttp_connection *http, void *context)
{
    connection_t *connection = context;
    evhttp_connection_set_closecb(http, NULL, NULL);
    if (connection->call) {
        call_abandon(connection->call);
    }
    forget(connection);
}

static void doom(connection_t *connection, const char *why)
{
    connection->doom = why;
    event_active(connection->gate->sweep, EV_TIMEOUT, 0);
}

static size_t count_from(const gate_t *gate, const address_t *host)
{
    size_t count = 0;
    for (const connection_t *other = gate->connections; other; other = other->next) {
        count += !other->doom && address_same_host(&other->peer, host);
    }
    return count;
}

/* The oldest stranger from the host with the most connections, else an agent that is idle. */
static connection_t *least_deserving(connection_t *newcomer, bool same_host)
{
    connection_t *chosen = newcomer;
    size_t worst = 1;
    for (connection_t *other = newcomer->gate->connections; other; other = other->next) {
        if (other == newcomer || !other->http || other->doom || (other->trusted && other->call) ||
            (same_host && !address_same_host(&other->peer, &newcomer->peer))) {
            continue;
        }
        size_t rank = other->trusted ? 1 : 1 + count_from(other->gate, &other->peer);
        if (rank >= worst) {
            chosen = other;
            worst = rank;
        }
    }
    return chosen;
}

static void make_room(connection_t *newcomer)
{
    const gate_t *gate = newcomer->gate;
    size_t staying = 0;
    for (const connection_t *other = gate->connections; other; other = other->next) {
        staying += other->http && !other->doom;
    }
    if (count_from(gate, &newcomer->peer) > limits_of(gate)->connections_per_address) {
        doom(least_deserving(newcomer, true), "too many connections from this address");
    } else if (staying > capacity(gate)) {
        doom(least_deserving(newcomer, false), "too many connections");
    }
}

/* evhttp does not tell of new connections, but makes each the context of its stream. */
static void adopt(connection_t *connection)
{
    void *http = NULL;
    bufferevent_getcb(connection->stream, NULL, NULL, NULL, &http);
    if (!http) {
        forget(connection);
        return;
    }
    connection->http = http;
    evhttp_connection_set_closecb(http, on_closed, connection);
    if (!connection->local) {
        int fd = bufferevent_getfd(connection->stream);
        getpeername(fd, &connection->peer.any, &(socklen_t){sizeof connection->peer});
        socket_try_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
        make_room(connection);
    }
}

static void adopt_new(gate_t *gate)
{
    for (connection_t *connection = gate->connections, *next; connection; connection = next) {
        next = connection->next;
        if (!connection->http) {
            adopt(connection);
        }
    }
}

/* Measured over the whole request, so that a byte now and then does not keep it open. */
static bool is_overdue(const connection_t *connection, uint64_t now)
{
    const limits_t *limits = limits_of(connection->gate);
    bool answering =
        connection->call || evbuffer_get_length(bufferevent_get_output(connection->stream));
    uint64_t seconds = answering ? limits->transfer_time : limits->idle_time;
    return now - connection->since > seconds * MS_PER_SECOND;
}

static void log_doom(const connection_t *connection)
{
    server_t *server = connection->gate->api->server;
    log_event_t event = {.level = CONFIG_LOG_WARNING,
                         .op = "http",
                         .peer = &connection->peer,
                         .tls = connection->tls,
                         .outcome = "refused",
                         .from_stranger = true};
    log_detail(&server->log, &event, "%s", connection->doom);
    server->counters.bad_requests++;
}

static bool is_listed(address_list_t addresses, const address_t *address)
{
    for (size_t i = 0; i < addresses.count; i++) {
        if (address_equal(&addresses.items[i], address)) {
            return true;
        }
    }
    return false;
}

/* Closes the doors to the network that are not listed. */
static void close_doors(gate_t *gate, address_list_t kept)
{
    for (door_t **link = &gate->doors; *link;) {
        door_t *door = *link;
        if (gate->local || is_listed(kept, &door->address)) {
            link = &door->next;
            continue;
        }
        if (door->bound) {
            evhttp_del_accept_socket(gate->http, door->bound);
        } else {
            evconnlistener_free(door->listener);
        }
        *link = door->next;
        free(door);
    }
}

static void on_sweep(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    gate_t *gate = context;
    uint64_t now = clock_millis();
    adopt_new(gate);
    for (connection_t *connection = gate->connections, *next; connection; connection = next) {
        next = connection->next;
        if (connection->doom) {
            log_doom(connection);
        }
        if (connection->doom || is_overdue(connection, now)) {
            evhttp_connection_free(connection->http);
        }
    }
    close_doors(gate, gate->api->server->config->http.listen);
    regulate(gate);
    if (gate->doors || gate->connections) {
        timer_start(gate->sweep, MS_PER_SECOND);
    }
}

/* evhttp bounds neither a chunk's size line nor what is sent while it writes an answer. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *context)
{
    (void)change;
    connection_t *connection = context;
    if (evbuffer_get_length(input) > limits_of(connection->gate)->http_body + READ_AHEAD_BYTES) {
        doom(connection, "it sent more than limits.http-body");
    }
}

static struct bufferevent *on_accepted(struct event_base *base, void *context)
{
    gate_t *gate = context;
    const tls_context_t *tls = gate->local ? NULL : gate->api->server->config->http.tls;
    SSL *session = tls ? tls_session_create(tls, NULL) : NULL;
    struct bufferevent *stream =
        session ? bufferevent_openssl_socket_new(base, -1, session, BUFFEREVENT_SSL_ACCEPTING,
                                                 BEV_OPT_CLOSE_ON_FREE)
                : bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (!stream) {
        return NULL; /* on_request refuses a connection that it does not know */
    }
    connection_t *connection = must_alloc(sizeof *connection);
    *connection = (connection_t){.next = gate->connections,
                                 .gate = gate,
                                 .stream = stream,
                                 .since = clock_millis(),
                                 .local = gate->local,
                                 .tls = session != NULL};
    bufferevent_incref(stream);
    connection->watch = evbuffer_add_cb(bufferevent_get_input(stream), on_input, connection);
    gate->connections = connection;
    gate->count++;
    connection->doom = tls && !session ? "cannot start TLS" : NULL;
    event_active(gate->sweep, EV_TIMEOUT, 0);
    regulate(gate);
    return stream;
}

static void on_request(struct evhttp_request *request, void *context)
{
    gate_t *gate = context;
    adopt_new(gate);
    connection_t *connection = gate->connections;
    while (connection && connection->http != evhttp_request_get_connection(request)) {
        connection = connection->next;
    }
    if (!connection || connection->doom) {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, NULL);
        return;
    }
    /* evhttp ends the process if it is made to read before the answer has begun. */
    bufferevent_data_cb on_written;
    bufferevent_event_cb on_event;
    bufferevent_getcb(connection->stream, NULL, &on_written, &on_event, NULL);
    bufferevent_setcb(connection->stream, NULL, on_written, on_event, connection->http);
    routes_dispatch(call_new(gate->api, connection, request));
}

/* Most likely we are out of files. The next sweep tries again. */
static void on_accept_failed(struct evconnlistener *listener, void *context)
{
    (void)context;
    evconnlistener_disable(listener);
}

static bool add_door(gate_t *gate, int fd, const address_t *address, fault_t *fault)
{
    struct evconnlistener *listener =
        evconnlistener_new(gate->api->server->base, NULL, NULL,
                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_DISABLED, 0, fd);
    if (!listener) {
        close(fd);
        return fault_set(fault, "cannot watch a socket for HTTP");
    }
    evconnlistener_set_error_cb(listener, on_accept_failed);
    door_t *door = must_alloc(sizeof *door);
    *door = (door_t){gate->doors, *address, listener, NULL};
    gate->doors = door;
    timer_start(gate->sweep, MS_PER_SECOND);
    return true;
}

bool gate_add_socket(gate_t *gate, int fd, fault_t *fault)
{
    return add_door(gate, fd, &(address_t){0}, fault);
}

static bool open_door(gate_t *gate, const address_t *address, fault_t *fault)
{
    for (const door_t *door = gate->doors; door; door = door->next) {
        if (address_equal(&door->address, address)) {
            return true;
        }
    }
    int fd = socket_open(address, SOCK_STREAM, fault);
    if (fd < 0) {
        return false;
    }
    socket_try_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (bind(fd, &address->any, address_size(address)) != 0 || listen(fd, SOMAXCONN) != 0) {
        fault_format(fault, "%s", strerror(errno));
        close(fd);
        return false;
    }
    return add_door(gate, fd, address, fault);
}

bool gate_prepare(gate_t *gate, address_list_t addresses, fault_t *fault)
{
    for (size_t i = 0; i < addresses.count; i++) {
        if (!open_door(gate, &addresses.items[i], fault)) {
            close_doors(gate, gate->api->server->config->http.listen);
            return fault_prefix(fault, "cannot listen for HTTP on %s",
                                address_text(&addresses.items[i]).text);
        }
    }
    return true;
}

void gate_configure(gate_t *gate)
{
    const config_t *config = gate->api->server->config;
    evhttp_set_max_body_size(gate->http, (ev_ssize_t)config->limits.http_body);
    evhttp_set_timeout_tv(gate->http, &(struct timeval){.tv_sec = config->limits.transfer_time});
    close_doors(gate, config->http.listen);
    for (door_t *door = gate->doors; door; door = door->next) {
        door->bound = door->bound ? door->bound : evhttp_bind_listener(gate->http, door->listener);
    }
    regulate(gate);
}

gate_t *gate_new(api_t *api, bool local)
{
    gate_t *gate = must_alloc(sizeof *gate);
    *gate = (gate_t){.api = api, .local = local, .http = evhttp_new(api->server->base)};
    gate->sweep = must_create_event(api->server->base, -1, 0, on_sweep, gate);
    evhttp_set_allowed_methods(gate->http, EVHTTP_REQ_GET | EVHTTP_REQ_POST | EVHTTP_REQ_PUT |
                                               EVHTTP_REQ_PATCH | EVHTTP_REQ_DELETE);
    evhttp_set_max_headers_size(gate->http, HEADER_BYTES);
    evhttp_set_flags(gate->http, EVHTTP_SERVER_LINGERING_CLOSE); /* or the 413 may be lost */
    evhttp_set_bevcb(gate->http, on_accepted, gate);
    evhttp_set_gencb(gate->http, on_request, gate);
    return gate;
}

void gate_free(gate_t *gate)
{
    adopt_new(gate);
    gate->local = false;
    close_doors(gate, (address_list_t){0});
    evhttp_free(gate->http);
    event_free(gate->sweep);
    free(gate);
}
