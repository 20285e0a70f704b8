/* Connections to other servers, each carrying one job after another. It knows no DNS beyond the
 * message ID. */
#pragma once

#include "xfr/backlog.h"
#include "xfr/client.h"
#include "xfr/stream.h"

typedef struct pool pool_t;

/* Called from the loop, or from pool_free. */
typedef struct {
    /* Appends the request to `out`. Called again if the job is retried, before any `message`. */
    void (*start)(job_t *job, uint16_t id, buffer_t *out);
    void (*message)(job_t *job, const uint8_t *wire, size_t size);
    /* After these two the pool has forgotten the job. */
    void (*failed)(job_t *job, const char *cause, bool unreachable);
    void (*dropped)(job_t *job); /* by pool_free */
} pool_handlers_t;

/* It reads `limits` whenever it needs them, so they may change. */
pool_t *pool_create(struct event_base *base, const client_limits_t *limits,
                    const pool_handlers_t *handlers);
void pool_free(pool_t *pool);

/* Queues a zeroed job, with `urgent` and `bulk` set, for the remote's address, source and TLS. */
void pool_submit(pool_t *pool, job_t *job, const remote_t *remote);
/* Forgets a job, waiting or running. Its connection is closed unless it is `reusable`. */
void pool_release(job_t *job, bool reusable);
/* Does nothing to a job that waits. */
void pool_set_paused(job_t *job, bool paused);
