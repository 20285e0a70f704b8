#include <stdlib.h>

#include "xfr/pool_internal.h"

enum {
    CONNECT_SECONDS_MAX = 10,
    LINGER_SECONDS = 2, /* that an idle connection is kept */
    FULL_MS = 5000,
};

static void clear_state(link_t *link)
{
    if (link->idle) {
        TAILQ_REMOVE(&link->server->pool->idle, link, of_idle);
        link->idle = false;
    }
    if (link->job) {
        link->server->heavy -= !job_is_light(link->job);
        link->job->link = NULL;
        link->job = NULL;
    }
}

void link_close(link_t *link)
{
    server_t *server = link->server;
    clear_state(link);
    LIST_REMOVE(link, of_server);
    server->connecting -= !link->opened;
    server->link_count--;
    server->pool->link_count--;
    stream_free(link->stream);
    free(link);
    server_mark_changed(server);
}

void link_park(link_t *link)
{
    clear_state(link);
    link->idle = link->reused = true;
    TAILQ_INSERT_TAIL(&link->server->pool->idle, link, of_idle);
    stream_set_deadline(link->stream, 0);
    stream_set_idle_limit(link->stream, LINGER_SECONDS);
    stream_set_paused(link->stream, false);
    server_mark_changed(link->server);
}

void link_start(link_t *link, job_t *job)
{
    pool_t *pool = link->server->pool;
    clear_state(link);
    link->job = job;
    link->answered = false;
    link->heard_before = link->server->heard;
    link->server->heavy += !job_is_light(job);
    job->link = link;
    /* A late message of the last reply must not pass for the start of this one. */
    for (uint16_t last = link->id; link->id == last;) {
        link->id = id_supply_take(&pool->ids);
    }
    buffer_t *out = stream_output(link->stream);
    size_t start = frame_begin(out);
    pool->handlers->start(job, link->id, out);
    frame_end(out, start);
    stream_flush(link->stream);
    stream_set_idle_limit(link->stream, pool->limits->idle_seconds);
    stream_set_deadline(link->stream, pool->limits->transfer_seconds);
}

static void note_connect_failure(server_t *server, const char *cause)
{
    if (server->link_count) {
        server->full_until = system_monotonic_ms() + FULL_MS;
        return;
    }
    fault_t fault;
    fault_format(&fault, "cannot connect: %s", cause);
    server_doom(server, fault.text);
}

static void on_failed(void *context, const char *text, bool timed_out)
{
    fault_t cause;
    fault_format(&cause, "%s", text);
    link_t was = *(link_t *)context;
    server_t *server = was.server;
    link_close(context);
    if (!was.opened) {
        note_connect_failure(server, cause.text);
        return;
    }
    if (!was.job) {
        return;
    }
    if (was.reused && !was.answered) {
        was.job->retried = true;
        backlog_add(&server->backlog, was.job);
        return;
    }
    if (timed_out && server->heard == was.heard_before) {
        fault_t silence = cause;
        fault_format_before(&silence, "the server takes connections but answers nothing");
        server_doom(server, silence.text);
    }
    server->pool->handlers->failed(was.job, cause.text, false);
}

static void on_ended(void *context)
{
    on_failed(context, "the connection was closed", false);
}

static void on_opened(void *context)
{
    link_t *link = context;
    link->opened = true;
    link->server->connecting--;
    job_t *job = server_take_job(link->server, true);
    if (job) {
        link_start(link, job);
        server_mark_changed(link->server);
    } else {
        link_park(link);
    }
}

static void on_message(void *context, const uint8_t *wire, size_t size)
{
    link_t *link = context;
    bool has_our_id = size >= sizeof link->id && load_u16(wire) == link->id;
    if (!link->job || (link->reused && !link->answered && !has_our_id)) {
        on_failed(link, "a message that was not asked for", false);
        return;
    }
    link->answered = true;
    link->server->heard++;
    link->server->pool->handlers->message(link->job, wire, size);
}

void link_open(server_t *server)
{
    static const stream_handlers_t handlers = {
        .opened = on_opened, .message = on_message, .ended = on_ended, .failed = on_failed};
    pool_t *pool = server->pool;
    fault_t fault;
    link_t *link = must_alloc(sizeof *link);
    link->server = server;
    link->stream = stream_connect(pool->base, &server->address, &server->source, server->tls,
                                  &handlers, link, &fault);
    if (!link->stream) {
        free(link);
        note_connect_failure(server, fault.text);
        return;
    }
    uint32_t seconds = pool->limits->idle_seconds;
    stream_set_idle_limit(link->stream,
                          seconds < CONNECT_SECONDS_MAX ? seconds : CONNECT_SECONDS_MAX);
    LIST_INSERT_HEAD(&server->links, link, of_server);
    server->connecting++;
    server->link_count++;
    pool->link_count++;
}
