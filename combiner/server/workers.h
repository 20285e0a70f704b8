/* The threads that wait for the disk, so that the event loop need not.
 *
 *   loop --change--> [loader: engine_prepare, if slow] --> writer: engine_commit --> loop
 *
 * The writer commits all that has queued as one transaction, and empties the trash when idle. */
#pragma once

#include "combiner/engine/engine.h"

struct event_base;

typedef struct workers workers_t;

/* Slow work for a loader. Embed it in what it works on. */
typedef struct job {
    struct job *next;
    void (*run)(struct job *job);  /* on a loader */
    void (*done)(struct job *job); /* then on the loop */
} job_t;

/* `committed` gets each change back on the loop, in the order of their commits, and owns it. */
workers_t *workers_start(struct event_base *base, store_t *store,
                         void (*committed)(void *context, change_t *change), void *context,
                         fault_t *fault);
/* Finishes and hands back all that was queued, and whatever the callbacks queue meanwhile. */
void workers_stop(workers_t *workers);

/* Takes one change, or several that are bound together. A slow one is prepared on a loader first,
 * so later ones may overtake it. */
void workers_commit(workers_t *workers, change_t *changes, bool slow);
void workers_run(workers_t *workers, job_t *job);
