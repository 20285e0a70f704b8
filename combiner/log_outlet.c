#include "combiner/log_outlet.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "combiner/thread.h"
#include "xfr/wire/memory.h"

enum {
    WAITING_BYTES_MAX = 16 << 20,
    PATIENCE_MILLIS = 2000,
};

struct log_outlet {
    int fd;
    size_t piece; /* the most that one write takes without blocking, once poll allows it */
    pthread_t thread;
    bool has_thread; /* without one, the caller's thread writes */
    pthread_mutex_t lock;
    pthread_cond_t wanted;
    buffer_t waiting;
    atomic_bool closing;
    size_t dropped; /* the caller's own */
};

static void write_all(log_outlet_t *outlet, const buffer_t *lines)
{
    for (size_t done = 0; done < lines->size;) {
        if (poll(&(struct pollfd){.fd = outlet->fd, .events = POLLOUT}, 1, PATIENCE_MILLIS) == 0) {
            if (atomic_load(&outlet->closing)) {
                return;
            }
            continue;
        }
        size_t left = lines->size - done;
        ssize_t written =
            write(outlet->fd, lines->data + done, left < outlet->piece ? left : outlet->piece);
        if (written < 0 && errno != EINTR && errno != EAGAIN) {
            return; /* there is nowhere left to say so */
        }
        done += written > 0 ? (size_t)written : 0;
    }
}

static void *run(void *context)
{
    log_outlet_t *outlet = context;
    pthread_mutex_lock(&outlet->lock);
    while (outlet->waiting.size || !atomic_load(&outlet->closing)) {
        if (!outlet->waiting.size) {
            pthread_cond_wait(&outlet->wanted, &outlet->lock);
            continue;
        }
        buffer_t lines = outlet->waiting;
        outlet->waiting = (buffer_t){0};
        pthread_mutex_unlock(&outlet->lock);
        write_all(outlet, &lines);
        buffer_free(&lines);
        pthread_mutex_lock(&outlet->lock);
    }
    pthread_mutex_unlock(&outlet->lock);
    return NULL;
}

log_outlet_t *log_outlet_open(int fd)
{
    log_outlet_t *outlet = must_alloc(sizeof *outlet);
    struct stat status;
    outlet->fd = fd;
    outlet->piece = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? SIZE_MAX : PIPE_BUF;
    pthread_mutex_init(&outlet->lock, NULL);
    pthread_cond_init(&outlet->wanted, NULL);
    outlet->has_thread = thread_start(&outlet->thread, "log", run, outlet) == 0;
    return outlet;
}

size_t log_outlet_put(log_outlet_t *outlet, const buffer_t *lines)
{
    if (!outlet->has_thread) {
        write_all(outlet, lines);
        return 0;
    }
    pthread_mutex_lock(&outlet->lock);
    bool fits = outlet->waiting.size + lines->size <= WAITING_BYTES_MAX;
    if (fits) {
        buffer_put(&outlet->waiting, lines->data, lines->size);
    }
    pthread_mutex_unlock(&outlet->lock);
    if (!fits) {
        for (size_t i = 0; i < lines->size; i++) {
            outlet->dropped += lines->data[i] == '\n';
        }
        return 0;
    }
    pthread_cond_signal(&outlet->wanted);
    size_t dropped = outlet->dropped;
    outlet->dropped = 0;
    return dropped;
}

void log_outlet_close(log_outlet_t *outlet)
{
    if (outlet && outlet->has_thread) {
        pthread_mutex_lock(&outlet->lock);
        atomic_store(&outlet->closing, true);
        pthread_cond_signal(&outlet->wanted);
        pthread_mutex_unlock(&outlet->lock);
        pthread_join(outlet->thread, NULL);
    }
    free(outlet);
}
