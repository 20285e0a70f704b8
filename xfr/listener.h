/* Takes requests over UDP, TCP and TLS. It answers malformed ones, unknown EDNS versions and bad
 * TSIG itself, ignores responses, and hands the rest to the application. */
#pragma once

#include "xfr/outflow.h"
#include "xfr/tls.h"

struct event_base;

typedef struct listener listener_t;

/* None may be 0. At a limit, the least deserving idle connection makes way for the new one, which
 * is refused if there is none. Strangers (not known, and with no valid TSIG yet) share an eighth
 * of the connections, get 3 seconds of idle time, and displace only each other. */
typedef struct {
    size_t connections;
    size_t connections_per_address;
    uint32_t idle_seconds;
    uint32_t transfer_seconds; /* for one streamed reply */
} listener_limits_t;

typedef enum {
    PROBLEM_MALFORMED, /* answered FORMERR or BADVERS, if at all */
    PROBLEM_TSIG,      /* answered NOTAUTH */
    PROBLEM_TLS,       /* a failed handshake */
    PROBLEM_LIMIT,     /* a connection or request turned away */
} problem_kind_t;

/* Valid during the call. Anyone can cause these at any rate, so limit what is logged. */
typedef struct {
    problem_kind_t kind;
    const address_t *peer; /* not set if no connection could be accepted */
    transport_t transport;
    const message_t *message; /* NULL unless it could be parsed */
    const uint8_t *key_name;  /* that it claimed, or NULL */
    const char *cause;
} problem_t;

/* Copied. Handlers may not call listener_close or listener_free. */
typedef struct {
    const tsig_key_t *(*find_key)(void *context, const uint8_t *name); /* whatever its case */
    bool (*is_known)(void *context, const address_t *peer);
    void (*request)(void *context, request_t *request); /* to be finished, now or later */
    void (*problem)(void *context, const problem_t *problem);
} listener_handlers_t;

listener_t *listener_create(struct event_base *base, const listener_limits_t *limits,
                            const listener_handlers_t *handlers, void *context);
/* Closes everything. Requests that the application holds must still be finished. Accepts NULL. */
void listener_free(listener_t *listener);

/* Listens on UDP and TCP or, with `tls`, on TLS. Does nothing if it already does. An IPv6 socket
 * takes IPv6 only. */
bool listener_open(listener_t *listener, const address_t *address, bool tls, fault_t *fault);
/* Stops listening there. Connections already made carry on. */
void listener_close(listener_t *listener, const address_t *address, bool tls);

void listener_set_limits(listener_t *listener, const listener_limits_t *limits);
/* The server context for new TLS connections; retained. With NULL they are refused. */
void listener_set_tls(listener_t *listener, const tls_context_t *tls);
size_t listener_connection_count(const listener_t *listener);
