#include "xfr/client.h"

#include <inttypes.h>
#include <stdlib.h>

#include "xfr/pool.h"
#include "xfr/system.h"

struct client {
    client_limits_t limits;
    pool_t *pool;
};

struct fetch {
    job_t job; /* first, so that the pool's jobs are our fetches */
    client_t *client;
    query_t *query;
    transfer_t *transfer; /* NULL until the request is sent */
    const fetch_handlers_t *handlers;
    void *context;
    bool feeding; /* the sink may be running, so a cancellation cannot free it yet */
    bool cancelled;
};

static void destroy(job_t *job)
{
    fetch_t *fetch = (fetch_t *)job;
    transfer_free(fetch->transfer);
    query_free(fetch->query);
    free(fetch);
}

/* The pool has already forgotten the fetch. */
static void finish(fetch_t *fetch, const char *cause, bool unreachable)
{
    fetch_result_t result = {.cause = cause, .unreachable = unreachable};
    if (fetch->transfer) {
        result.progress = *transfer_progress(fetch->transfer);
    }
    if (cause) {
        result.progress.state = TRANSFER_FAILED;
    }
    const fetch_handlers_t *handlers = fetch->handlers;
    void *context = fetch->context;
    destroy(&fetch->job);
    handlers->done(context, &result);
}

static void on_start(job_t *job, uint16_t id, buffer_t *out)
{
    fetch_t *fetch = (fetch_t *)job;
    transfer_free(fetch->transfer);
    fetch->transfer = transfer_create(fetch->query, &fetch->handlers->sink, fetch->context, id,
                                      system_unix_seconds(), out);
}

static void on_message(job_t *job, const uint8_t *wire, size_t size)
{
    fetch_t *fetch = (fetch_t *)job;
    const transfer_progress_t *progress = transfer_progress(fetch->transfer);
    uint64_t limit = fetch->client->limits.transfer_size;
    /* Records are kept expanded, which can be forty times their size on the wire. */
    uint64_t taken = progress->bytes > progress->expanded ? progress->bytes : progress->expanded;
    fault_t fault;
    fetch->feeding = true;
    bool valid =
        taken + size <= limit
            ? transfer_feed(fetch->transfer, wire, size, system_unix_seconds(), &fault)
            : fault_set(&fault, "over the transfer-size limit of %" PRIu64 " bytes", limit);
    fetch->feeding = false;
    if (fetch->cancelled) {
        destroy(job);
    } else if (!valid || progress->state != TRANSFER_RUNNING) {
        pool_release(job, progress->ended);
        finish(fetch, valid ? NULL : fault.text, false);
    }
}

static void on_failed(job_t *job, const char *cause, bool unreachable)
{
    fetch_t *fetch = (fetch_t *)job;
    fault_t fault;
    if (!unreachable) {
        bool was_cut = transfer_progress(fetch->transfer)->messages > 0;
        fault_format(&fault, "%s before %s", cause, was_cut ? "the closing SOA" : "any reply");
    }
    finish(fetch, unreachable ? cause : fault.text, unreachable);
}

client_t *client_create(struct event_base *base, const client_limits_t *limits)
{
    static const pool_handlers_t handlers = {
        .start = on_start, .message = on_message, .failed = on_failed, .dropped = destroy};
    client_t *client = must_alloc(sizeof *client);
    client->limits = *limits;
    client->pool = pool_create(base, &client->limits, &handlers);
    return client;
}

void client_set_limits(client_t *client, const client_limits_t *limits)
{
    client->limits = *limits;
}

void client_free(client_t *client)
{
    if (client) {
        pool_free(client->pool);
        free(client);
    }
}

fetch_t *client_fetch(client_t *client, const fetch_request_t *request,
                      const fetch_handlers_t *handlers, void *context)
{
    query_t query = {
        .zone = request->zone,
        .soa = request->soa,
        .key = request->remote->key,
        .kind = request->kind,
        .type = request->type,
        .edns = request->remote->edns && request->kind != QUERY_NOTIFY,
        .force = request->force,
    };
    fetch_t *fetch = must_alloc(sizeof *fetch);
    *fetch = (fetch_t){
        .job = {.urgent = request->urgent, .bulk = request->kind == QUERY_AXFR},
        .client = client,
        .query = query_copy(&query),
        .handlers = handlers,
        .context = context,
    };
    pool_submit(client->pool, &fetch->job, request->remote);
    return fetch;
}

void fetch_cancel(fetch_t *fetch)
{
    pool_release(&fetch->job, false);
    if (fetch->feeding) {
        fetch->cancelled = true;
        transfer_abort(fetch->transfer);
    } else {
        destroy(&fetch->job);
    }
}

void fetch_pause(fetch_t *fetch)
{
    pool_set_paused(&fetch->job, true);
}

void fetch_resume(fetch_t *fetch)
{
    pool_set_paused(&fetch->job, false);
}

const transfer_progress_t *fetch_progress(const fetch_t *fetch)
{
    return fetch->job.link ? transfer_progress(fetch->transfer) : NULL;
}
