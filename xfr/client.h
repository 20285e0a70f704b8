/* Asks other servers over TCP or TLS, on pooled connections. Everything here, and in the other
 * headers of this folder, runs on the thread of the event loop and never blocks. */
#pragma once

#include "xfr/remote.h"
#include "xfr/transfer.h"

struct event_base;

typedef struct client client_t;
typedef struct fetch fetch_t;

/* None may be 0. */
typedef struct {
    uint64_t transfer_size;     /* bytes in one reply, on the wire or expanded */
    size_t connections;         /* to all servers together */
    size_t primary_connections; /* to one; the last is kept for urgent requests other than AXFR */
    uint32_t idle_seconds;      /* of silence from the server */
    uint32_t transfer_seconds;  /* from sending a request to the end of its reply */
} client_limits_t;

/* All of it is copied, the remote too. */
typedef struct {
    const remote_t *remote;
    query_kind_t kind;
    const uint8_t *zone;
    uint16_t type;       /* for QUERY_RRSET */
    const record_t *soa; /* the version we hold, or NULL; needed for IXFR */
    bool force;          /* take an AXFR even if its serial is not newer than `soa` */
    bool urgent;         /* go before the requests that are not */
} fetch_request_t;

typedef struct {
    transfer_progress_t progress; /* its state is the outcome, never TRANSFER_RUNNING */
    bool unreachable;             /* the request could not be sent, so AXFR would fare no better */
    const char *cause;            /* for TRANSFER_FAILED; otherwise NULL */
} fetch_result_t;

/* Must outlive the fetch. Handlers may call anything here but client_free. */
typedef struct {
    transfer_sink_t sink; /* for IXFR and AXFR; QUERY_RRSET gives its answer to `record` */
    /* Called once, from the loop, never inside a call of this header. The fetch is gone by then. */
    void (*done)(void *context, const fetch_result_t *result);
} fetch_handlers_t;

client_t *client_create(struct event_base *base, const client_limits_t *limits);
/* Requests already sent keep their time limits. */
void client_set_limits(client_t *client, const client_limits_t *limits);
/* Cancels every fetch. Accepts NULL. */
void client_free(client_t *client);

/* Queues a request. The result is valid until `done` or fetch_cancel. */
fetch_t *client_fetch(client_t *client, const fetch_request_t *request,
                      const fetch_handlers_t *handlers, void *context);

/* Frees the fetch. No handler is called afterwards, not even `done`. */
void fetch_cancel(fetch_t *fetch);
/* Back-pressure for a request that has been sent. A pause takes effect at the end of the current
 * message, and stops the idle clock but not the total one. If that message is the last, `done`
 * still comes. */
void fetch_pause(fetch_t *fetch);
void fetch_resume(fetch_t *fetch);
/* NULL while the request still waits to be sent. */
const transfer_progress_t *fetch_progress(const fetch_t *fetch);
