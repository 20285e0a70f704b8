#include "xfr/listener.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "xfr/connections.h"
#include "xfr/datagram.h"
#include "xfr/system.h"

enum {
    ACCEPTS_PER_TURN = 16,
    ACCEPT_REST_MS = 100,
};

/* One address that we listen on. */
typedef struct endpoint {
    LIST_ENTRY(endpoint) entry;
    listener_t *listener;
    address_t address;
    datagram_port_t *udp; /* NULL for TLS */
    int fd;
    struct event *acceptable;
    struct event *rest; /* runs in place of `acceptable` while there are no descriptors */
} endpoint_t;

struct listener {
    struct event_base *base;
    application_t application;
    connections_t connections;
    tls_context_t *tls;
    LIST_HEAD(, endpoint) endpoints;
};

static void on_rested(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    event_add(((endpoint_t *)argument)->acceptable, NULL);
}

/* The socket stays readable, so without a rest the loop would spin. */
static void cope_with_shortage(endpoint_t *endpoint, int error)
{
    listener_t *listener = endpoint->listener;
    fault_t fault;
    fault_format(&fault, "cannot accept a connection: %s", strerror(error));
    application_report(&listener->application, PROBLEM_LIMIT, &(address_t){0},
                       endpoint->udp ? TRANSPORT_TCP : TRANSPORT_TLS, fault.text);
    if (error != EMFILE || !connections_evict(&listener->connections)) {
        event_del(endpoint->acceptable);
        timer_start(endpoint->rest, ACCEPT_REST_MS);
    }
}

static void on_acceptable(evutil_socket_t listening, short what, void *argument)
{
    (void)what;
    endpoint_t *endpoint = argument;
    listener_t *listener = endpoint->listener;
    for (size_t i = 0; i < ACCEPTS_PER_TURN; i++) {
        address_t peer = {0};
        socklen_t size = sizeof peer;
        int fd = accept4(listening, &peer.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0) {
            /* Only on the first round is a client sure to be waiting. */
            if (i == 0 && errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
                cope_with_shortage(endpoint, errno);
            }
            return;
        }
        if (endpoint->udp || listener->tls) {
            connections_admit(&listener->connections, fd, &peer,
                              endpoint->udp ? NULL : listener->tls);
        } else {
            close(fd);
            application_report(&listener->application, PROBLEM_TLS, &peer, TRANSPORT_TLS,
                               "TLS: no certificate is configured");
        }
    }
}

static int open_bound(const address_t *address, int type, fault_t *fault)
{
    int fd = socket_open(address, type, fault);
    /* Not for UDP, where it would let two servers share a port unnoticed. */
    if (fd >= 0 && type == SOCK_STREAM) {
        socket_try_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    }
    if (fd >= 0 && (bind(fd, &address->any, address_size(address)) != 0 ||
                    (type == SOCK_STREAM && listen(fd, SOMAXCONN) != 0))) {
        fault_format(fault, "%s", strerror(errno));
        close(fd);
        fd = -1;
    }
    if (fd < 0) {
        fault_format_before(fault, "cannot listen on %s (%s)", address_text(address).text,
                            type == SOCK_STREAM ? "TCP" : "UDP");
    }
    return fd;
}

static endpoint_t *find_endpoint(const listener_t *listener, const address_t *address, bool tls)
{
    endpoint_t *at = LIST_FIRST(&listener->endpoints);
    while (at && !(address_equal(&at->address, address) && tls == !at->udp)) {
        at = LIST_NEXT(at, entry);
    }
    return at;
}

bool listener_open(listener_t *listener, const address_t *address, bool tls, fault_t *fault)
{
    if (find_endpoint(listener, address, tls)) {
        return true;
    }
    int tcp = open_bound(address, SOCK_STREAM, fault);
    if (tcp < 0) {
        return false;
    }
    int udp = tls ? -1 : open_bound(address, SOCK_DGRAM, fault);
    if (!tls && udp < 0) {
        close(tcp);
        return false;
    }
    struct event_base *base = listener->base;
    endpoint_t *endpoint = must_alloc(sizeof *endpoint);
    *endpoint = (endpoint_t){
        .listener = listener,
        .address = *address,
        .udp = tls ? NULL : datagram_port_create(base, udp, address, &listener->application),
        .fd = tcp,
        .acceptable = must_create_event(base, tcp, EV_READ | EV_PERSIST, on_acceptable, endpoint),
        .rest = must_create_event(base, -1, 0, on_rested, endpoint),
    };
    event_add(endpoint->acceptable, NULL);
    LIST_INSERT_HEAD(&listener->endpoints, endpoint, entry);
    return true;
}

static void endpoint_free(endpoint_t *endpoint)
{
    LIST_REMOVE(endpoint, entry);
    if (endpoint->udp) {
        datagram_port_free(endpoint->udp);
    }
    event_free(endpoint->acceptable);
    event_free(endpoint->rest);
    close(endpoint->fd);
    free(endpoint);
}

void listener_close(listener_t *listener, const address_t *address, bool tls)
{
    endpoint_t *endpoint = find_endpoint(listener, address, tls);
    if (endpoint) {
        endpoint_free(endpoint);
    }
}

listener_t *listener_create(struct event_base *base, const listener_limits_t *limits,
                            const listener_handlers_t *handlers, void *context)
{
    listener_t *listener = must_alloc(sizeof *listener);
    listener->base = base;
    listener->application = (application_t){*handlers, context};
    connections_init(&listener->connections, base, &listener->application, limits);
    return listener;
}

void listener_free(listener_t *listener)
{
    if (!listener) {
        return;
    }
    for (endpoint_t *at = LIST_FIRST(&listener->endpoints), *next; at; at = next) {
        next = LIST_NEXT(at, entry);
        endpoint_free(at);
    }
    connections_close_all(&listener->connections);
    tls_context_free(listener->tls);
    free(listener);
}

void listener_set_limits(listener_t *listener, const listener_limits_t *limits)
{
    connections_set_limits(&listener->connections, limits);
}

void listener_set_tls(listener_t *listener, const tls_context_t *tls)
{
    tls_context_t *old = listener->tls;
    listener->tls = tls_context_retain(tls);
    tls_context_free(old);
}

size_t listener_connection_count(const listener_t *listener)
{
    return listener->connections.count;
}
