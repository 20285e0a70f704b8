/* A reply of many messages (AXFR, IXFR), drawn from a source as the socket has room. */
#pragma once

#include "xfr/request.h"

enum {
    /* Ready-made sections up to this size fit with any key. */
    OUTFLOW_SECTION_SIZE_SAFE = MESSAGE_SIZE_MAX - 400
};

typedef struct outflow outflow_t;

typedef enum {
    SOURCE_MORE,
    SOURCE_FINISHED,
    SOURCE_FAILED, /* with a fault; the peer gets SERVFAIL */
    SOURCE_BROKEN, /* only from outflow_break */
} source_status_t;

typedef struct {
    const request_t *request; /* valid during the call */
    const char *cause;        /* NULL if all of the reply was handed to the kernel */
    uint64_t bytes;
    uint64_t messages;
    uint64_t records;
} outflow_result_t;

/* Must outlive the reply. */
typedef struct {
    /* Adds the next message, or a few. Called from the loop, again and again while there is room.
     */
    source_status_t (*produce)(void *context, outflow_t *outflow, fault_t *fault);
    /* Called exactly once, last: also from listener_free, and from inside request_stream if the
     * connection has gone or the request came over UDP (which is answered with TC). */
    void (*closed)(void *context, const outflow_result_t *result);
} source_t;

/* Finishes the request with a streamed reply. Each message gets AA, OPT if the request had it,
 * and TSIG. `expire` is the value for EDNS EXPIRE, or NULL. */
void request_stream(request_t *request, const source_t *source, void *context,
                    const uint32_t *expire);

/* The rest is for `produce`. */

/* Begins a message, with the question if it is the first. The packer's limit is the most that can
 * be sent; lower it for smaller messages. End the message before `produce` returns; one with no
 * records is left out. */
void outflow_begin(outflow_t *outflow, packer_t *packer);
void outflow_end(outflow_t *outflow, packer_t *packer);

/* Adds a message whose answer section is `count` ready-made records, compressed for offset
 * HEADER_SIZE. It has no question, so it cannot be the first. Fails if it is too large. */
bool outflow_add_section(outflow_t *outflow, const uint8_t *section, size_t size, size_t count,
                         fault_t *fault);

/* For testing a peer: return this to leave the reply unfinished. What was added is sent; then the
 * connection is silent for so many seconds, and is closed. */
source_status_t outflow_break(outflow_t *outflow, uint32_t seconds);
