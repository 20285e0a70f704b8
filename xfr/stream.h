/* DNS messages over a pipe, each behind its two-byte length. An idle stream holds no buffers. */
#pragma once

#include "xfr/pipe.h"

struct event_base;

enum {
    FRAME_PREFIX_SIZE = 2
};

typedef struct stream stream_t;

/* Called only from the loop. Each may free the stream; `failed` must. */
typedef struct {
    void (*opened)(void *context); /* connected and, under TLS, shaken hands; may be NULL */
    void (*message)(void *context, const uint8_t *wire, size_t size);
    void (*drained)(void *context); /* no output waits, so add more; may be NULL */
    void (*ended)(void *context);   /* the peer sends no more, but may still be written to */
    void (*failed)(void *context, const char *cause, bool timed_out);
} stream_handlers_t;

stream_t *stream_connect(struct event_base *base, const address_t *server, const address_t *source,
                         const tls_context_t *tls, const stream_handlers_t *handlers, void *context,
                         fault_t *fault);
/* Takes over `fd`, even on failure. */
stream_t *stream_accept(struct event_base *base, int fd, const tls_context_t *tls,
                        const stream_handlers_t *handlers, void *context, fault_t *fault);
/* Closes at once; output that waits is lost. */
void stream_free(stream_t *stream);

/* Append frames here, then call stream_flush (which `drained` need not). */
buffer_t *stream_output(stream_t *stream);
/* Sends when the current callback is over, so that many replies share one write. */
void stream_flush(stream_t *stream);
size_t stream_unsent(const stream_t *stream);

/* A paused stream delivers nothing, and is idle only if its output is stuck. */
void stream_set_paused(stream_t *stream, bool paused);
/* Fails the stream after so long without progress; 0 for never. For a stream that we accepted,
 * part of a message is not progress. */
void stream_set_idle_limit(stream_t *stream, uint32_t seconds);
/* Fails the stream so long from now; 0 for never. */
void stream_set_deadline(stream_t *stream, uint32_t seconds);

/* Returns where the message will start, for frame_end once it has been appended. */
static inline size_t frame_begin(buffer_t *out)
{
    buffer_put_u16(out, 0);
    return out->size;
}

static inline void frame_end(buffer_t *out, size_t start)
{
    save_u16(out->data + start - FRAME_PREFIX_SIZE, (uint16_t)(out->size - start));
}
