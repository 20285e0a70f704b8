/* One round of asking a zone's sources; refresh.h has the picture. */
#pragma once

#include "combiner/server/zone.h"

typedef struct attempt attempt_t;

typedef struct {
    const remote_t *notifier; /* whose NOTIFY began it, or NULL */
    bool urgent;
    bool forced;
} attempt_options_t;

/* `failure` is NULL if a source confirmed or replaced what we hold. The attempt is gone by then. */
typedef void attempt_done_t(zone_t *zone, const char *failure);

/* Sets the zone's `attempt`. `done` may be called before this returns. */
void attempt_start(zone_t *zone, attempt_options_t options, attempt_done_t *done);
void attempt_cancel(attempt_t *attempt);

/* Whether nothing is lost by starting over: it only waits, or only checks a serial unasked. */
bool attempt_is_idle(const attempt_t *attempt);
bool attempt_is_forced(const attempt_t *attempt);
const transfer_progress_t *attempt_progress(const attempt_t *attempt);
