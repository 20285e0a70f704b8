#include <stdlib.h>

#include "xfr/pool_internal.h"

enum {
    REAP_BATCH = 256 /* failures reported before the loop gets a turn */
};

static server_t *server_for(pool_t *pool, const remote_t *remote)
{
    size_t bucket =
        (address_host_hash(&remote->address) + address_port(&remote->address)) % POOL_BUCKETS;
    server_t *server = LIST_FIRST(&pool->buckets[bucket]);
    for (; server; server = LIST_NEXT(server, of_bucket)) {
        if (server->tls == remote->tls && address_equal(&server->address, &remote->address) &&
            address_equal(&server->source, &remote->source)) {
            return server;
        }
    }
    server = must_alloc(sizeof *server);
    server->pool = pool;
    server->address = remote->address;
    server->source = remote->source;
    server->tls = tls_context_retain(remote->tls);
    backlog_init(&server->backlog);
    LIST_INSERT_HEAD(&pool->buckets[bucket], server, of_bucket);
    return server;
}

static void stop_wanting(server_t *server)
{
    if (server->wanting) {
        TAILQ_REMOVE(&server->pool->wanting, server, of_wanting);
        server->wanting = false;
    }
}

static void server_free(server_t *server)
{
    stop_wanting(server);
    if (server->changed) {
        TAILQ_REMOVE(&server->pool->changed, server, of_changed);
    }
    LIST_REMOVE(server, of_bucket);
    tls_context_free(server->tls);
    free(server->cause);
    free(server);
}

void server_mark_changed(server_t *server)
{
    if (!server->changed) {
        server->changed = true;
        TAILQ_INSERT_TAIL(&server->pool->changed, server, of_changed);
        event_active(server->pool->dispatcher, 0, 0);
    }
}

static size_t heavy_room(const server_t *server)
{
    size_t limit = server->pool->limits->primary_connections;
    size_t heavy_limit = limit > 1 ? limit - 1 : 1;
    return heavy_limit > server->heavy ? heavy_limit - server->heavy : 0;
}

job_t *server_take_job(server_t *server, bool is_new_link)
{
    return backlog_take(&server->backlog, heavy_room(server), is_new_link);
}

void server_doom(server_t *server, const char *cause)
{
    free(server->cause);
    server->cause = must_copy_text(cause);
    for (job_t *job; (job = backlog_take(&server->backlog, SIZE_MAX, true));) {
        job->doomed = true;
        server->doomed++;
        TAILQ_INSERT_TAIL(&server->pool->doomed, job, entry);
    }
    timer_start(server->pool->reaper, 0);
}

static void reap(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    pool_t *pool = argument;
    for (size_t i = 0; i < REAP_BATCH && !TAILQ_EMPTY(&pool->doomed); i++) {
        job_t *job = TAILQ_FIRST(&pool->doomed);
        const char *cause = job->server->cause;
        pool_release(job, false);
        pool->handlers->failed(job, cause, true);
    }
    if (!TAILQ_EMPTY(&pool->doomed)) {
        timer_start(pool->reaper, 0);
    }
}

static bool may_add_link(const server_t *server)
{
    return server->link_count == 0 ||
           (server->link_count < server->pool->limits->primary_connections &&
            system_monotonic_ms() >= server->full_until);
}

/* Until one connection has opened there is one attempt, so a dead server takes up one place. */
static bool wants_link(const server_t *server)
{
    bool is_probing = server->connecting && server->connecting == server->link_count;
    return !is_probing &&
           backlog_ready(&server->backlog, heavy_room(server)) > server->connecting &&
           may_add_link(server);
}

/* With the pool full, moves a server that has fewer connections to the head of the line. */
static bool let_poorer_server_pass(const server_t *server)
{
    pool_t *pool = server->pool;
    if (pool->link_count < pool->limits->connections) {
        return false;
    }
    for (server_t *other = TAILQ_FIRST(&pool->wanting); other;
         other = TAILQ_NEXT(other, of_wanting)) {
        if ((other->link_count == 0 || other->link_count + 1 < server->link_count) &&
            wants_link(other)) {
            TAILQ_REMOVE(&pool->wanting, other, of_wanting);
            TAILQ_INSERT_HEAD(&pool->wanting, other, of_wanting);
            return true;
        }
    }
    return false;
}

static bool must_give_up_link(const server_t *server)
{
    bool blocks_retry =
        server->backlog.counts[LANE_RETRY] > server->connecting && !may_add_link(server);
    return blocks_retry || server->link_count > server->pool->limits->primary_connections ||
           let_poorer_server_pass(server);
}

static void serve(server_t *server)
{
    for (link_t *link = LIST_FIRST(&server->links), *next; link; link = next) {
        next = LIST_NEXT(link, of_server);
        if (!link->idle) {
            continue;
        }
        if (must_give_up_link(server)) {
            link_close(link);
            continue;
        }
        job_t *job = server_take_job(server, false);
        if (job) {
            link_start(link, job);
        }
    }
    if (!server->link_count && !server->doomed && !backlog_ready(&server->backlog, SIZE_MAX)) {
        server_free(server);
    } else if (!server->wanting && wants_link(server)) {
        server->wanting = true;
        TAILQ_INSERT_TAIL(&server->pool->wanting, server, of_wanting);
    }
}

static bool make_room(pool_t *pool)
{
    while (pool->link_count >= pool->limits->connections && !TAILQ_EMPTY(&pool->idle)) {
        link_close(TAILQ_FIRST(&pool->idle));
    }
    return pool->link_count < pool->limits->connections;
}

static void dispatch(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    pool_t *pool = argument;
    for (server_t *server; (server = TAILQ_FIRST(&pool->changed));) {
        TAILQ_REMOVE(&pool->changed, server, of_changed);
        server->changed = false;
        serve(server);
    }
    for (server_t *server; (server = TAILQ_FIRST(&pool->wanting));) {
        if (!wants_link(server)) {
            stop_wanting(server);
            continue;
        }
        if (!make_room(pool)) {
            return;
        }
        TAILQ_REMOVE(&pool->wanting, server, of_wanting);
        TAILQ_INSERT_TAIL(&pool->wanting, server, of_wanting);
        link_open(server);
    }
}

pool_t *pool_create(struct event_base *base, const client_limits_t *limits,
                    const pool_handlers_t *handlers)
{
    pool_t *pool = must_alloc(sizeof *pool);
    pool->base = base;
    pool->limits = limits;
    pool->handlers = handlers;
    pool->dispatcher = must_create_event(base, -1, 0, dispatch, pool);
    pool->reaper = must_create_event(base, -1, 0, reap, pool);
    TAILQ_INIT(&pool->changed);
    TAILQ_INIT(&pool->wanting);
    TAILQ_INIT(&pool->idle);
    TAILQ_INIT(&pool->doomed);
    return pool;
}

static void drop_server(server_t *server)
{
    const pool_handlers_t *handlers = server->pool->handlers;
    for (link_t *link; (link = LIST_FIRST(&server->links));) {
        job_t *job = link->job;
        link_close(link);
        if (job) {
            handlers->dropped(job);
        }
    }
    for (job_t *job; (job = backlog_take(&server->backlog, SIZE_MAX, true));) {
        handlers->dropped(job);
    }
    server_free(server);
}

void pool_free(pool_t *pool)
{
    for (job_t *job = TAILQ_FIRST(&pool->doomed), *next; job; job = next) {
        next = TAILQ_NEXT(job, entry);
        pool->handlers->dropped(job);
    }
    for (size_t i = 0; i < POOL_BUCKETS; i++) {
        for (server_t *server = LIST_FIRST(&pool->buckets[i]), *next; server; server = next) {
            next = LIST_NEXT(server, of_bucket);
            drop_server(server);
        }
    }
    event_free(pool->dispatcher);
    event_free(pool->reaper);
    free(pool);
}

void pool_submit(pool_t *pool, job_t *job, const remote_t *remote)
{
    job->server = server_for(pool, remote);
    backlog_add(&job->server->backlog, job);
    server_mark_changed(job->server);
}

void pool_release(job_t *job, bool reusable)
{
    if (job->link && reusable) {
        link_park(job->link);
    } else if (job->link) {
        link_close(job->link);
    } else if (job->doomed) {
        TAILQ_REMOVE(&job->server->pool->doomed, job, entry);
        job->server->doomed--;
    } else {
        backlog_remove(&job->server->backlog, job);
    }
    server_mark_changed(job->server);
}

void pool_set_paused(job_t *job, bool paused)
{
    if (job->link) {
        stream_set_paused(job->link->stream, paused);
    }
}
