/* One incoming transfer, gathered into a change. A large one is sorted on a loader while it comes
 * in, and reading stops whenever the loader or the store falls behind. */
#pragma once

#include "combiner/server/server.h"

typedef struct intake intake_t;

/* The result is valid during the call, and the intake is gone. */
typedef void intake_done_t(void *context, const fetch_result_t *result, change_t *change);

/* Takes a CHANGE_OWNER, which `done` gets back whatever the result. */
intake_t *intake_start(server_t *server, const fetch_request_t *request, change_t *change,
                       intake_done_t *done, void *context);
/* Frees it and its change; `done` is not called. */
void intake_cancel(intake_t *intake);

/* NULL once all of the reply is in. */
fetch_t *intake_fetch(const intake_t *intake);

/* Call when `queued_bytes` has fallen. */
void intake_resume_paused(server_t *server);
