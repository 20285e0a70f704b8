/* Where requests come from and their replies go: a UDP socket or one connection. For the parts of
 * the listener only. */
#pragma once

#include <sys/queue.h>

#include "xfr/listener.h"
#include "xfr/tsig.h"

typedef struct channel channel_t;

typedef struct {
    listener_handlers_t handlers;
    void *context;
} application_t;

/* A request, with what only the listener sees of it. */
typedef struct inbound {
    request_t request; /* first, so that the application's requests are our inbounds */
    LIST_ENTRY(inbound) entry;
    channel_t *channel; /* NULL once that has gone */
    address_t local;    /* that it was sent to; set only on a wildcard UDP socket */
    tsig_t tsig;
    buffer_t reply;
    uint8_t wire[];
} inbound_t;

/* None of these may free the channel. */
typedef struct {
    void (*send)(channel_t *channel, const inbound_t *inbound); /* its `reply` */
    void (*stream)(channel_t *channel, outflow_t *outflow);     /* NULL for UDP */
    void (*finished)(channel_t *channel);                       /* one request fewer; may be NULL */
} channel_methods_t;

struct channel {
    const channel_methods_t *methods;
    const application_t *application;
    transport_t transport;
    LIST_HEAD(, inbound) requests; /* not yet finished */
    size_t request_count;
    size_t request_bytes;
    bool authenticated; /* a request has had a valid TSIG */
};

/* Answers the message itself or hands it to the application. `local` may be NULL. */
void channel_receive(channel_t *channel, const address_t *peer, const address_t *local,
                     const uint8_t *wire, size_t size);
/* Call before the channel goes: its unfinished requests stay valid, with nowhere to reply. */
void channel_abandon(channel_t *channel);

void application_report(const application_t *application, problem_kind_t kind,
                        const address_t *peer, transport_t transport, const char *cause);

/* The flags of a reply, with the low bits of `rcode`. */
uint16_t inbound_reply_flags(const inbound_t *inbound, uint16_t flags, uint16_t rcode);
/* The room that OPT, with EXPIRE if it was asked for, and TSIG need. */
size_t inbound_trailer_size(const inbound_t *inbound);
/* Adds OPT, if the request had it and as far as it fits in `limit`, and TSIG to the message that
 * runs from `start` to the end of `out`. */
void inbound_seal(inbound_t *inbound, const reply_t *reply, buffer_t *out, size_t start,
                  size_t limit);

struct outflow {
    STAILQ_ENTRY(outflow) entry; /* in its connection's queue */
    inbound_t *inbound;
    const source_t *source;
    void *context;
    reply_t reply;
    outflow_result_t result;
    source_status_t status;
    buffer_t *out;  /* during `produce` */
    size_t open_at; /* where a message that is begun but not ended starts; 0 if there is none */
    fault_t fault;  /* for SOURCE_FAILED */
    uint32_t quiet; /* seconds, for SOURCE_BROKEN */
};

/* Appends frames until `out` holds `size` bytes or the status is no longer SOURCE_MORE. */
void outflow_fill(outflow_t *outflow, buffer_t *out, size_t size);
/* Tells the source, and finishes the request. `cause` is NULL if all output was sent. */
void outflow_close(outflow_t *outflow, const char *cause);
