#include "combiner/server/workers.h"

#include <errno.h>
#include <event2/event.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "combiner/thread.h"

enum {
    LOADERS = 2,
    /* A transaction ends here, so that what queues behind it never waits long. */
    BATCH_CHANGES = 256,
    BATCH_BYTES = 1 << 20,
    /* After a batch of so many transfers and nothing else, the next is given time to fill. */
    RUSH_CHANGES = 4,
    RUSH_PAUSE_MICROS = 3000,
    IDLE_MILLIS = 100, /* of quiet, after which the writer tidies up */
    TRASH_RETRY_MILLIS = 1000,
};

typedef struct {
    change_t *first;
    change_t *last;
} change_queue_t;

typedef struct {
    job_t *first;
    job_t *last;
} job_queue_t;

struct workers {
    store_t *store;
    void (*committed)(void *context, change_t *change);
    void *context;
    int wake_fd;
    struct event *wake;
    size_t outstanding; /* changes and jobs that the loop has not got back; the loop's own */

    pthread_mutex_t lock; /* over all below */
    pthread_cond_t writer_wanted;
    pthread_cond_t loader_wanted;
    pthread_cond_t handed_back;
    change_queue_t to_commit;
    change_queue_t committed_changes;
    job_queue_t to_run;
    job_queue_t finished_jobs;
    bool stopping;
    pthread_t threads[1 + LOADERS];
    size_t thread_count;
};

typedef struct {
    job_t job;
    workers_t *workers;
    change_t *change;
} preparation_t;

static void queue_changes(change_queue_t *queue, change_t *changes)
{
    *(queue->first ? &queue->last->next : &queue->first) = changes;
    for (; changes; changes = changes->next) {
        queue->last = changes;
    }
}

static void queue_job(job_queue_t *queue, job_t *job)
{
    job->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = job;
    queue->last = job;
}

static void wake_loop_and_unlock(workers_t *workers)
{
    pthread_cond_signal(&workers->handed_back);
    pthread_mutex_unlock(&workers->lock);
    eventfd_write(workers->wake_fd, 1);
}

static void hand_to_writer(workers_t *workers, change_t *changes)
{
    pthread_mutex_lock(&workers->lock);
    queue_changes(&workers->to_commit, changes);
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_signal(&workers->writer_wanted);
}

static change_t *take_batch(change_queue_t *queue)
{
    change_t *batch = queue->first;
    change_t *last = batch;
    uint64_t bytes = 0;
    for (size_t count = 1; last->next; count++, last = last->next) {
        bytes += last->owner ? last->owner->bytes : 0;
        if (!last->binds_next && (count >= BATCH_CHANGES || bytes >= BATCH_BYTES)) {
            break;
        }
    }
    queue->first = last->next;
    last->next = NULL;
    return batch;
}

/* False if the time ran out. */
static bool wait_for_changes(workers_t *workers, unsigned millis)
{
    if (millis == 0) {
        return pthread_cond_wait(&workers->writer_wanted, &workers->lock) == 0;
    }
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    long nanos = until.tv_nsec + (long)millis * 1000000;
    until.tv_sec += nanos / 1000000000;
    until.tv_nsec = nanos % 1000000000;
    return pthread_cond_timedwait(&workers->writer_wanted, &workers->lock, &until) != ETIMEDOUT;
}

static bool makes_trash(const change_t *changes)
{
    for (; changes; changes = changes->next) {
        if (changes->kind == CHANGE_REMOVE || (changes->owner && changes->owner->staging)) {
            return true;
        }
    }
    return false;
}

static bool is_rush(const change_t *changes)
{
    size_t count = 0;
    for (; changes && changes->kind == CHANGE_OWNER; changes = changes->next) {
        count++;
    }
    return !changes && count >= RUSH_CHANGES && count < BATCH_CHANGES;
}

static void *run_writer(void *context)
{
    workers_t *workers = context;
    trash_state_t trash = TRASH_MORE; /* a crash may have left some */
    time_t collected_at = 0;
    bool tidy = false;
    pthread_mutex_lock(&workers->lock);
    while (!workers->stopping) {
        change_t *batch = workers->to_commit.first ? take_batch(&workers->to_commit) : NULL;
        bool quiet = false;
        if (!batch && trash != TRASH_MORE) {
            unsigned retry = trash == TRASH_WAITING ? TRASH_RETRY_MILLIS : 0;
            quiet = !wait_for_changes(workers, tidy ? retry : IDLE_MILLIS);
        }
        pthread_mutex_unlock(&workers->lock);
        if (batch) {
            engine_commit(workers->store, batch);
            trash = makes_trash(batch) ? TRASH_MORE : trash;
            bool rush = is_rush(batch);
            pthread_mutex_lock(&workers->lock);
            queue_changes(&workers->committed_changes, batch);
            wake_loop_and_unlock(workers);
            if (rush) {
                usleep(RUSH_PAUSE_MICROS);
            }
        }
        if (trash == TRASH_MORE || quiet || (batch && time(NULL) != collected_at)) {
            trash = trash_collect(workers->store);
            collected_at = time(NULL);
        }
        if (quiet && !tidy) {
            malloc_trim(0); /* what a burst needed goes back to the system */
        }
        tidy = quiet;
        pthread_mutex_lock(&workers->lock);
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

static void *run_loader(void *context)
{
    workers_t *workers = context;
    pthread_mutex_lock(&workers->lock);
    while (!workers->stopping) {
        job_t *job = workers->to_run.first;
        if (!job) {
            pthread_cond_wait(&workers->loader_wanted, &workers->lock);
            continue;
        }
        workers->to_run.first = job->next;
        pthread_mutex_unlock(&workers->lock);
        job->run(job);
        pthread_mutex_lock(&workers->lock);
        queue_job(&workers->finished_jobs, job);
        wake_loop_and_unlock(workers);
        pthread_mutex_lock(&workers->lock);
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

static void take_back(workers_t *workers, bool wait)
{
    pthread_mutex_lock(&workers->lock);
    while (wait && !workers->committed_changes.first && !workers->finished_jobs.first) {
        pthread_cond_wait(&workers->handed_back, &workers->lock);
    }
    change_t *changes = workers->committed_changes.first;
    job_t *jobs = workers->finished_jobs.first;
    workers->committed_changes.first = NULL;
    workers->finished_jobs.first = NULL;
    pthread_mutex_unlock(&workers->lock);
    while (changes) {
        change_t *change = changes;
        changes = change->next;
        change->next = NULL;
        workers->outstanding -= change->kind != CHANGE_SIGNALS;
        workers->committed(workers->context, change);
    }
    while (jobs) {
        job_t *job = jobs;
        jobs = job->next;
        workers->outstanding--;
        job->done(job);
    }
}

static void on_wake(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    eventfd_t count;
    eventfd_read(fd, &count);
    take_back(context, false);
}

static int start_threads(workers_t *workers)
{
    int error = 0;
    for (size_t i = 0; !error && i < COUNT_OF(workers->threads); i++) {
        error = i ? thread_start(&workers->threads[i], "loader", run_loader, workers)
                  : thread_start(&workers->threads[i], "writer", run_writer, workers);
        workers->thread_count += !error;
    }
    return error;
}

workers_t *workers_start(struct event_base *base, store_t *store,
                         void (*committed)(void *context, change_t *change), void *context,
                         fault_t *fault)
{
    workers_t *workers = must_alloc(sizeof *workers);
    *workers = (workers_t){.store = store, .committed = committed, .context = context};
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_mutex_init(&workers->lock, NULL);
    pthread_cond_init(&workers->writer_wanted, &monotonic);
    pthread_cond_init(&workers->loader_wanted, NULL);
    pthread_cond_init(&workers->handed_back, NULL);
    workers->wake_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    int error = workers->wake_fd < 0 ? errno : start_threads(workers);
    if (error) {
        fault_format(fault, "cannot start the worker threads: %s", strerror(error));
        workers_stop(workers);
        return NULL;
    }
    workers->wake = event_new(base, workers->wake_fd, EV_READ | EV_PERSIST, on_wake, workers);
    event_add(workers->wake, NULL);
    return workers;
}

void workers_stop(workers_t *workers)
{
    if (!workers) {
        return;
    }
    while (workers->outstanding) {
        take_back(workers, true);
    }
    pthread_mutex_lock(&workers->lock);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->writer_wanted);
    pthread_cond_broadcast(&workers->loader_wanted);
    pthread_mutex_unlock(&workers->lock);
    for (size_t i = 0; i < workers->thread_count; i++) {
        pthread_join(workers->threads[i], NULL);
    }
    if (workers->wake) {
        event_free(workers->wake);
    }
    if (workers->wake_fd >= 0) {
        close(workers->wake_fd);
    }
    free(workers);
}

void workers_run(workers_t *workers, job_t *job)
{
    workers->outstanding++;
    pthread_mutex_lock(&workers->lock);
    queue_job(&workers->to_run, job);
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_signal(&workers->loader_wanted);
}

static void prepare(job_t *job)
{
    preparation_t *preparation = (preparation_t *)job;
    engine_prepare(preparation->workers->store, preparation->change);
    hand_to_writer(preparation->workers, preparation->change);
}

static void free_preparation(job_t *job)
{
    free(job);
}

void workers_commit(workers_t *workers, change_t *changes, bool slow)
{
    for (const change_t *change = changes; change; change = change->next) {
        workers->outstanding++;
    }
    if (!slow) {
        hand_to_writer(workers, changes);
        return;
    }
    preparation_t *preparation = must_alloc(sizeof *preparation);
    *preparation = (preparation_t){{.run = prepare, .done = free_preparation}, workers, changes};
    workers_run(workers, &preparation->job);
}
