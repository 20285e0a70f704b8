/* The jobs that wait for one server, and the order in which they go. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/queue.h>

typedef enum {
    LANE_RETRY,  /* failed on a reused connection, and needs a new one */
    LANE_URGENT, /* urgent and small: the only lane that may take the last connection */
    LANE_URGENT_BULK,
    LANE_ROUTINE,
    LANE_COUNT,
} lane_t;

/* One request and its reply, as the pool sees it. */
typedef struct job {
    TAILQ_ENTRY(job) entry;
    struct pool_server *server;
    struct pool_link *link; /* NULL while it waits */
    bool urgent;
    bool bulk; /* likely to take long */
    bool retried;
    bool doomed; /* its server cannot be reached, and it waits to be told */
} job_t;

TAILQ_HEAD(job_queue, job);

typedef struct {
    struct job_queue lanes[LANE_COUNT];
    size_t counts[LANE_COUNT];
    unsigned overtaken; /* times in a row that urgent jobs went before a routine one */
    bool bulk_went_last;
} backlog_t;

static inline bool job_is_light(const job_t *job)
{
    return job->urgent && !job->bulk;
}

void backlog_init(backlog_t *backlog);
/* A job's flags choose its lane, so they must not change while it is in the backlog. */
void backlog_add(backlog_t *backlog, job_t *job);
void backlog_remove(backlog_t *backlog, job_t *job);

/* `room` is how many more jobs that are not light may run. */

/* How many jobs could start, given connections. */
size_t backlog_ready(const backlog_t *backlog, size_t room);
/* Removes the job that is next for a new or a reused connection; NULL if there is none. */
job_t *backlog_take(backlog_t *backlog, size_t room, bool is_new);
