#include "xfr/backlog.h"

enum {
    OVERTAKEN_MAX = 64 /* or a steady flow of NOTIFYs would let the quiet zones expire */
};

static lane_t lane_of(const job_t *job)
{
    if (job->retried) {
        return LANE_RETRY;
    }
    if (!job->urgent) {
        return LANE_ROUTINE;
    }
    return job->bulk ? LANE_URGENT_BULK : LANE_URGENT;
}

void backlog_init(backlog_t *backlog)
{
    *backlog = (backlog_t){0};
    for (size_t i = 0; i < LANE_COUNT; i++) {
        TAILQ_INIT(&backlog->lanes[i]);
    }
}

void backlog_add(backlog_t *backlog, job_t *job)
{
    TAILQ_INSERT_TAIL(&backlog->lanes[lane_of(job)], job, entry);
    backlog->counts[lane_of(job)]++;
}

void backlog_remove(backlog_t *backlog, job_t *job)
{
    TAILQ_REMOVE(&backlog->lanes[lane_of(job)], job, entry);
    backlog->counts[lane_of(job)]--;
}

/* A retry keeps the place that it had when it ran. */
static size_t room_beside_retries(const backlog_t *backlog, size_t room)
{
    return room > backlog->counts[LANE_RETRY] ? room - backlog->counts[LANE_RETRY] : 0;
}

size_t backlog_ready(const backlog_t *backlog, size_t room)
{
    const size_t *counts = backlog->counts;
    size_t heavy = counts[LANE_URGENT_BULK] + counts[LANE_ROUTINE];
    room = room_beside_retries(backlog, room);
    return counts[LANE_RETRY] + counts[LANE_URGENT] + (heavy < room ? heavy : room);
}

static lane_t next_lane(backlog_t *backlog, bool has_room, bool is_new)
{
    const size_t *counts = backlog->counts;
    if (is_new && counts[LANE_RETRY]) {
        return LANE_RETRY;
    }
    if (!has_room) {
        return LANE_URGENT;
    }
    bool urgent_waits = counts[LANE_URGENT] || counts[LANE_URGENT_BULK];
    if (!urgent_waits || (counts[LANE_ROUTINE] && ++backlog->overtaken > OVERTAKEN_MAX)) {
        backlog->overtaken = 0;
        return LANE_ROUTINE;
    }
    /* The urgent lanes take turns. */
    backlog->bulk_went_last =
        counts[LANE_URGENT_BULK] && (!counts[LANE_URGENT] || !backlog->bulk_went_last);
    return backlog->bulk_went_last ? LANE_URGENT_BULK : LANE_URGENT;
}

job_t *backlog_take(backlog_t *backlog, size_t room, bool is_new)
{
    lane_t lane = next_lane(backlog, room_beside_retries(backlog, room) > 0, is_new);
    job_t *job = TAILQ_FIRST(&backlog->lanes[lane]);
    if (job) {
        backlog_remove(backlog, job);
    }
    return job;
}
