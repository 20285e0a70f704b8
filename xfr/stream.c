#include "xfr/stream.h"

#include <netinet/tcp.h>
#include <stdlib.h>

#include "xfr/system.h"
#include "xfr/wire/memory.h"

enum {
    FRAME_SIZE_MAX = FRAME_PREFIX_SIZE + UINT16_MAX,
    /* The work of one callback. A byte of small requests costs far more than one of a transfer. */
    REPLY_READ_SIZE = 256 * 1024,
    REQUEST_READ_SIZE = 16 * 1024,
};

struct stream {
    pipe_t pipe;
    const stream_handlers_t *handlers;
    void *context;
    struct event *readable;
    struct event *writable;
    struct event *wakeup; /* made active for work that needs no waiting */
    struct event *timer;
    buffer_t held; /* input not yet delivered: part of a frame, or more after a pause */
    buffer_t out;
    size_t sent;          /* bytes of `out` */
    char *read_failure;   /* kept until the input before it has been delivered */
    uint64_t progress_at; /* these three in monotonic ms */
    uint64_t deadline_at;
    uint64_t timer_at; /* 0 if the timer is not running */
    uint32_t idle_seconds;
    uint32_t deadline_seconds;
    bool is_client;
    bool is_open;
    bool paused;
    bool input_over;
    bool end_reported;
    bool wants_flush;
    bool in_callback;
    bool freed; /* during a callback, which then releases the memory */
};

static void release(stream_t *stream)
{
    buffer_free(&stream->held);
    buffer_free(&stream->out);
    free(stream->read_failure);
    free(stream);
}

void stream_free(stream_t *stream)
{
    event_free(stream->readable);
    event_free(stream->writable);
    event_free(stream->wakeup);
    event_free(stream->timer);
    pipe_close(&stream->pipe);
    stream->freed = true;
    if (!stream->in_callback) {
        release(stream);
    }
}

buffer_t *stream_output(stream_t *stream)
{
    return &stream->out;
}

size_t stream_unsent(const stream_t *stream)
{
    return stream->out.size - stream->sent;
}

void stream_flush(stream_t *stream)
{
    stream->wants_flush = true;
    if (!stream->in_callback) {
        event_active(stream->wakeup, 0, 0);
    }
}

static void watch(struct event *event, bool wanted)
{
    if (wanted) {
        event_add(event, NULL);
    } else {
        event_del(event);
    }
}

/* Reading is switched off only once input comes, which spares short pauses their system calls. */
void stream_set_paused(stream_t *stream, bool paused)
{
    bool resuming = stream->paused && !paused;
    stream->paused = paused;
    if (resuming) {
        stream->progress_at = system_monotonic_ms();
        watch(stream->readable, !stream->input_over);
        if (stream->held.size || stream->input_over) {
            event_active(stream->wakeup, 0, 0);
        }
    }
}

static uint64_t idle_at(const stream_t *stream)
{
    return stream->idle_seconds
               ? stream->progress_at + (uint64_t)stream->idle_seconds * MS_PER_SECOND
               : UINT64_MAX;
}

/* Progress does not touch the timer: one that fires early is set again. */
static void arm_timer(stream_t *stream, uint64_t now)
{
    uint64_t due = idle_at(stream) < stream->deadline_at ? idle_at(stream) : stream->deadline_at;
    if (due != UINT64_MAX && (!stream->timer_at || due < stream->timer_at)) {
        stream->timer_at = due;
        timer_start(stream->timer, due > now ? due - now : 0);
    }
}

void stream_set_idle_limit(stream_t *stream, uint32_t seconds)
{
    if (seconds != stream->idle_seconds) {
        stream->idle_seconds = seconds;
        stream->progress_at = system_monotonic_ms();
        arm_timer(stream, stream->progress_at);
    }
}

void stream_set_deadline(stream_t *stream, uint32_t seconds)
{
    stream->progress_at = system_monotonic_ms();
    stream->deadline_seconds = seconds;
    stream->deadline_at =
        seconds ? stream->progress_at + (uint64_t)seconds * MS_PER_SECOND : UINT64_MAX;
    arm_timer(stream, stream->progress_at);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    stream_t *stream = argument;
    uint64_t now = system_monotonic_ms();
    stream->timer_at = 0;
    if (stream->paused && !stream_unsent(stream)) {
        stream->progress_at = now;
    }
    fault_t fault;
    if (now >= stream->deadline_at) {
        fault_format(&fault, "timed out: over the transfer-time limit of %u s",
                     stream->deadline_seconds);
    } else if (now >= idle_at(stream)) {
        fault_format(&fault, "timed out: the connection was idle for %u s", stream->idle_seconds);
    } else {
        arm_timer(stream, now);
        return;
    }
    stream->handlers->failed(stream->context, fault.text, true);
}

/* Returns the bytes used. */
static size_t deliver(stream_t *stream, const uint8_t *data, size_t size)
{
    size_t at = 0;
    while (!stream->paused && !stream->freed && size - at >= FRAME_PREFIX_SIZE) {
        size_t length = load_u16(data + at);
        if (length > size - at - FRAME_PREFIX_SIZE) {
            break;
        }
        stream->handlers->message(stream->context, data + at + FRAME_PREFIX_SIZE, length);
        at += FRAME_PREFIX_SIZE + length;
    }
    if (at) {
        stream->progress_at = system_monotonic_ms();
    }
    return at;
}

static void drop_front(buffer_t *buffer, size_t size)
{
    if (size == buffer->size) {
        buffer_free(buffer);
    } else if (size) {
        buffer->size -= size;
        memmove(buffer->data, buffer->data + size, buffer->size);
    }
}

/* Reads onto the stack, so that only what cannot be delivered takes memory. The stream is not
 * paused, so what it holds is less than a frame. */
static void receive(stream_t *stream)
{
    uint8_t data[FRAME_SIZE_MAX + REPLY_READ_SIZE + PIPE_READ_SLACK];
    size_t size = stream->held.size;
    if (size) {
        memcpy(data, stream->held.data, size);
    }
    fault_t fault;
    pipe_status_t status =
        pipe_read(&stream->pipe, data + size,
                  stream->is_client ? REPLY_READ_SIZE : REQUEST_READ_SIZE, &size, &fault);
    if (status == PIPE_ENDED || status == PIPE_FAILED) {
        stream->input_over = true;
        stream->read_failure = status == PIPE_FAILED ? must_copy_text(fault.text) : NULL;
        event_del(stream->readable);
    }
    if (stream->is_client && size > stream->held.size) {
        stream->progress_at = system_monotonic_ms();
    }
    buffer_free(&stream->held);
    size_t used = deliver(stream, data, size);
    if (stream->freed) {
        return;
    }
    buffer_put(&stream->held, data + used, size - used);
    if (stream->is_client && stream->deadline_seconds) {
        /* More is due, and a server without TCP_NODELAY would wait for our delayed ACK. */
        socket_try_option(stream->pipe.fd, IPPROTO_TCP, TCP_QUICKACK, 1);
    }
}

static void take_input(stream_t *stream, bool is_readable)
{
    drop_front(&stream->held, deliver(stream, stream->held.data, stream->held.size));
    if (stream->freed) {
        return;
    }
    if (is_readable && stream->paused) {
        event_del(stream->readable);
    } else if (is_readable && !stream->input_over) {
        receive(stream);
    }
    if (stream->freed || stream->paused || !stream->input_over || stream->end_reported) {
        return;
    }
    stream->end_reported = true;
    if (stream->read_failure) {
        stream->handlers->failed(stream->context, stream->read_failure, false);
    } else {
        stream->handlers->ended(stream->context);
    }
}

static void refill(stream_t *stream)
{
    if (!stream->freed && !stream_unsent(stream)) {
        stream->sent = stream->out.size = 0;
        if (stream->handlers->drained) {
            stream->handlers->drained(stream->context);
        }
    }
}

static void send_waiting(stream_t *stream)
{
    fault_t fault;
    size_t before = stream->sent;
    if (pipe_write(&stream->pipe, stream->out.data + stream->sent, stream_unsent(stream),
                   &stream->sent, &fault) == PIPE_FAILED) {
        stream->handlers->failed(stream->context, fault.text, false);
        return;
    }
    if (stream->sent != before) {
        stream->progress_at = system_monotonic_ms();
    }
    if (stream_unsent(stream) && stream->sent > stream_unsent(stream)) {
        drop_front(&stream->out, stream->sent);
        stream->sent = 0;
    }
}

/* Writes one batch; the next waits for the loop to come round, so that others get their turn. */
static void give_output(stream_t *stream)
{
    refill(stream);
    if (!stream->freed && stream_unsent(stream)) {
        send_waiting(stream);
        refill(stream);
    }
    if (stream->freed) {
        return;
    }
    stream->wants_flush = false;
    watch(stream->writable, stream_unsent(stream) > 0);
    if (!stream->out.size) {
        buffer_free(&stream->out);
    }
}

static void establish(stream_t *stream)
{
    fault_t fault;
    pipe_status_t status = pipe_establish(&stream->pipe, &fault);
    if (status == PIPE_FAILED) {
        stream->handlers->failed(stream->context, fault.text, false);
        return;
    }
    watch(stream->readable, status != PIPE_WANTS_WRITE);
    watch(stream->writable, status == PIPE_WANTS_WRITE);
    stream->is_open = status == PIPE_DONE;
    if (stream->is_open && stream->handlers->opened) {
        stream->handlers->opened(stream->context);
    }
}

static void on_event(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    stream_t *stream = argument;
    stream->in_callback = true;
    if (stream->is_open) {
        take_input(stream, what & EV_READ);
    } else if (what & (EV_READ | EV_WRITE)) {
        establish(stream);
    }
    if (!stream->freed && stream->is_open && (stream->wants_flush || what & EV_WRITE)) {
        give_output(stream);
    }
    stream->in_callback = false;
    if (stream->freed) {
        release(stream);
    }
}

static stream_t *create(struct event_base *base, const pipe_t *pipe,
                        const stream_handlers_t *handlers, void *context)
{
    stream_t *stream = must_alloc(sizeof *stream);
    *stream = (stream_t){
        .pipe = *pipe,
        .handlers = handlers,
        .context = context,
        .readable = must_create_event(base, pipe->fd, EV_READ | EV_PERSIST, on_event, stream),
        .writable = must_create_event(base, pipe->fd, EV_WRITE | EV_PERSIST, on_event, stream),
        .wakeup = must_create_event(base, -1, 0, on_event, stream),
        .timer = must_create_event(base, -1, 0, on_timer, stream),
        .deadline_at = UINT64_MAX,
        .is_client = pipe->connecting,
        .is_open = !pipe->connecting && !pipe->session,
    };
    event_add(stream->is_client ? stream->writable : stream->readable, NULL);
    return stream;
}

stream_t *stream_connect(struct event_base *base, const address_t *server, const address_t *source,
                         const tls_context_t *tls, const stream_handlers_t *handlers, void *context,
                         fault_t *fault)
{
    pipe_t pipe;
    return pipe_connect(&pipe, server, source, tls, fault) ? create(base, &pipe, handlers, context)
                                                           : NULL;
}

stream_t *stream_accept(struct event_base *base, int fd, const tls_context_t *tls,
                        const stream_handlers_t *handlers, void *context, fault_t *fault)
{
    pipe_t pipe;
    return pipe_adopt(&pipe, fd, tls, fault) ? create(base, &pipe, handlers, context) : NULL;
}
