/* One incoming transfer, gathered into a change. A large one is sorted on a loader while it comes
 * in, and reading stops whenever the loader or the store falls behind. */
#pragma once

#include "combiner/server/server.h"

typedef struct intake intake_t;

typedef struct {
    /* Makes the CHANGE_OWNER once records come, so that a transfer in the queue takes little room.
     */
    change_t *(*make_change)(void *context);
    /* Gets it back, or NULL, whatever the result. That is valid during the call; the intake is
     * gone. */
    void (*done)(void *context, const fetch_result_t *result, change_t *change);
} intake_handlers_t;

intake_t *intake_start(server_t *server, const fetch_request_t *request,
                       const intake_handlers_t *handlers, void *context);
/* Frees it and its change; `done` is not called. */
void intake_cancel(intake_t *intake);

/* NULL once all of the reply is in. */
fetch_t *intake_fetch(const intake_t *intake);

/* Call when `queued_bytes` has fallen. */
void intake_resume_paused(server_t *server);
