#include "combiner/server/intake.h"

#include <stdlib.h>

enum {
    QUEUED_BYTES_MAX = 32 << 20, /* of small versions waiting for the writer */
};

struct intake {
    job_t job; /* sorts `spilled` */
    server_t *server;
    change_t *change;
    fetch_t *fetch;
    const intake_handlers_t *handlers; /* NULL once cancelled */
    void *context;
    buffer_t spilled;
    bool spilling;
    bool spill_failed;
    fault_t *fault; /* of the spill; made when the first begins */
    bool paused;    /* it is on the server's list */
    intake_t *next_paused;
    fetch_result_t result; /* kept while the last spill runs */
    char *cause;
};

static void leave_paused(intake_t *intake)
{
    if (intake->paused) {
        intake_t **link = &intake->server->paused;
        while (*link != intake) {
            link = &(*link)->next_paused;
        }
        *link = intake->next_paused;
        intake->paused = false;
    }
}

static void finish(intake_t *intake)
{
    leave_paused(intake);
    if (intake->spill_failed) {
        intake->result.progress.state = TRANSFER_FAILED;
        intake->result.progress.sink_failed = true;
        intake->result.cause = intake->fault->text;
    }
    if (intake->handlers) {
        intake->handlers->done(intake->context, &intake->result, intake->change);
    } else {
        change_free(intake->change);
    }
    free(intake->fault);
    free(intake->cause);
    free(intake);
}

static void run_spill(job_t *job)
{
    intake_t *intake = (intake_t *)job;
    intake->spill_failed = !owner_version_spill(intake->change->owner, intake->server->store,
                                                &intake->spilled, false, intake->fault);
}

static void spill_if_full(intake_t *intake)
{
    buffer_t *batch = &intake->change->owner->batch;
    if (batch->size < SORTER_BATCH_BYTES) {
        return;
    }
    if (intake->spilling) {
        fetch_pause(intake->fetch);
        return;
    }
    intake->fault = intake->fault ? intake->fault : must_alloc(sizeof *intake->fault);
    intake->spilled = *batch;
    *batch = (buffer_t){0};
    buffer_grow(batch, SORTER_BATCH_BYTES);
    intake->spilling = true;
    workers_run(intake->server->workers, &intake->job);
}

static void on_spilled(job_t *job)
{
    intake_t *intake = (intake_t *)job;
    intake->spilling = false;
    if (intake->fetch && intake->spill_failed) {
        intake->result.progress = *fetch_progress(intake->fetch);
        fetch_cancel(intake->fetch);
        intake->fetch = NULL;
    }
    if (!intake->fetch) {
        finish(intake);
        return;
    }
    spill_if_full(intake);
    fetch_resume(intake->fetch);
}

static bool on_begin(void *context, transfer_style_t style, const record_t *soa, fault_t *fault)
{
    (void)fault;
    intake_t *intake = context;
    server_t *server = intake->server;
    intake->change = intake->handlers->make_change(intake->context);
    intake->change->owner->incremental = style == TRANSFER_INCREMENTAL;
    owner_version_add(intake->change->owner, soa);
    if (server->queued_bytes > QUEUED_BYTES_MAX) {
        fetch_pause(intake->fetch);
        intake->paused = true;
        intake->next_paused = server->paused;
        server->paused = intake;
    }
    return true;
}

static bool on_record(void *context, transfer_action_t action, const record_t *record,
                      fault_t *fault)
{
    (void)fault;
    intake_t *intake = context;
    owner_version_t *version = intake->change->owner;
    if (action == TRANSFER_DELETE) {
        owner_version_delete(version, record);
    } else {
        owner_version_add(version, record);
    }
    spill_if_full(intake);
    return true;
}

static void on_done(void *context, const fetch_result_t *result)
{
    intake_t *intake = context;
    intake->fetch = NULL;
    intake->result = *result;
    intake->result.cause = intake->cause = result->cause ? must_copy_text(result->cause) : NULL;
    if (!intake->spilling) {
        finish(intake);
    }
}

intake_t *intake_start(server_t *server, const fetch_request_t *request,
                       const intake_handlers_t *handlers, void *context)
{
    static const fetch_handlers_t fetch_handlers = {{on_begin, on_record}, on_done};
    intake_t *intake = must_alloc(sizeof *intake);
    *intake = (intake_t){.job = {.run = run_spill, .done = on_spilled},
                         .server = server,
                         .handlers = handlers,
                         .context = context};
    intake->fetch = client_fetch(server->client, request, &fetch_handlers, intake);
    return intake;
}

void intake_cancel(intake_t *intake)
{
    if (intake->fetch) {
        fetch_cancel(intake->fetch);
        intake->fetch = NULL;
    }
    intake->handlers = NULL;
    if (!intake->spilling) {
        finish(intake);
    }
}

fetch_t *intake_fetch(const intake_t *intake)
{
    return intake->fetch;
}

void intake_resume_paused(server_t *server)
{
    while (server->paused && server->queued_bytes <= QUEUED_BYTES_MAX / 2) {
        intake_t *intake = server->paused;
        leave_paused(intake);
        if (intake->fetch) {
            fetch_resume(intake->fetch);
        }
    }
}
