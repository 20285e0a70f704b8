/* Shared by pool.c, which decides who gets a connection, and pool_link.c, which runs one. */
#pragma once

#include "xfr/pool.h"
#include "xfr/system.h"

enum {
    POOL_BUCKETS = 256
};

typedef struct pool_link {
    LIST_ENTRY(pool_link) of_server;
    TAILQ_ENTRY(pool_link) of_idle;
    struct pool_server *server;
    stream_t *stream;
    job_t *job;
    uint64_t heard_before; /* the server's count of messages when the job started */
    uint16_t id;           /* of the job's request, or of the last one */
    bool opened;
    bool idle;
    bool reused;   /* it has been idle, so the server may have closed it meanwhile */
    bool answered; /* the job has had a message */
} link_t;

typedef struct pool_server {
    LIST_ENTRY(pool_server) of_bucket;
    TAILQ_ENTRY(pool_server) of_changed;
    TAILQ_ENTRY(pool_server) of_wanting;
    LIST_HEAD(, pool_link) links;
    pool_t *pool;
    address_t address;
    address_t source;
    tls_context_t *tls;
    backlog_t backlog;
    size_t link_count;
    size_t connecting;   /* links not yet opened */
    size_t heavy;        /* running jobs that are not light */
    size_t doomed;       /* jobs in the pool's queue of those */
    uint64_t heard;      /* messages ever received */
    uint64_t full_until; /* it refused one more connection; we ask for none until then (ms) */
    char *cause;         /* why it last could not be reached */
    bool changed;
    bool wanting;
} server_t;

struct pool {
    struct event_base *base;
    const client_limits_t *limits;
    const pool_handlers_t *handlers;
    struct event *dispatcher;
    struct event *reaper;
    LIST_HEAD(, pool_server) buckets[POOL_BUCKETS];
    TAILQ_HEAD(, pool_server) changed; /* for the dispatcher to look at */
    TAILQ_HEAD(, pool_server) wanting; /* in line for one more connection */
    TAILQ_HEAD(, pool_link) idle;      /* oldest first */
    struct job_queue doomed;
    size_t link_count;
    id_supply_t ids;
};

void server_mark_changed(server_t *server);
/* Removes the job that should run next, if one may. */
job_t *server_take_job(server_t *server, bool is_new_link);
/* Fails all its waiting jobs as unreachable, soon. */
void server_doom(server_t *server, const char *cause);

void link_open(server_t *server);
void link_start(link_t *link, job_t *job);
/* Takes the job off a link and leaves it idle. */
void link_park(link_t *link);
/* Its job, if any, is left with the caller. */
void link_close(link_t *link);
