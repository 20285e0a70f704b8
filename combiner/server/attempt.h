/* One round of asking a zone's sources; refresh.h has the picture. */
#pragma once

#include "combiner/server/zone.h"

typedef struct attempt attempt_t;

typedef struct {
    const remote_t *notifier; /* whose NOTIFY began it, or NULL */
    bool urgent;
    bool forced;
    bool ask_all; /* go on to the other primaries after a new version */
    bool owed;    /* see zone_t */
} attempt_options_t;

typedef struct {
    const char *failure; /* NULL if we have all that was announced or shown */
    bool confirmed;      /* a source has confirmed or replaced what we hold, even so */
    bool was_forced;
} attempt_result_t;

/* The attempt is gone by then. */
typedef void attempt_done_t(zone_t *zone, const attempt_result_t *result);

/* Sets the zone's `attempt`. `done` may be called before this returns. */
void attempt_start(zone_t *zone, attempt_options_t options, attempt_done_t *done);
void attempt_cancel(attempt_t *attempt);

/* Whether nothing is lost by starting over: it only waits, or only checks a serial unasked. */
bool attempt_is_idle(const attempt_t *attempt);
const attempt_options_t *attempt_options(const attempt_t *attempt);
const transfer_progress_t *attempt_progress(const attempt_t *attempt);
