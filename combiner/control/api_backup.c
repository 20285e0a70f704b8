/* A loader copies the store to a file without a name, at the speed of the disk; the client then
 * takes that at its own. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "combiner/clock.h"
#include "combiner/control/routes.h"
#include "store/backup.h"

enum {
    PIECE_BYTES = 128 * 1024
};

typedef struct {
    job_t job;
    call_t *call;
    store_t *store;
    FILE *copy; /* NULL if it failed */
    fault_t fault;
} copying_t;

typedef struct {
    producer_t producer;
    FILE *copy;
} sending_t;

static FILE *open_unnamed(const char *directory, fault_t *fault)
{
    buffer_t path = {0};
    buffer_printf(&path, "%s/backup-XXXXXX", directory);
    buffer_text(&path);
    int fd = mkostemp((char *)path.data, O_CLOEXEC);
    FILE *file = fd >= 0 && unlink(buffer_text(&path)) == 0 ? fdopen(fd, "w+") : NULL;
    if (!file) {
        fault_format(fault, "cannot make a file in %s: %s", directory, strerror(errno));
    }
    if (!file && fd >= 0) {
        close(fd);
    }
    buffer_free(&path);
    return file;
}

static void copy_store(job_t *job)
{
    copying_t *copying = (copying_t *)job;
    const char *directory = store_directory(copying->store);
    copying->copy = open_unnamed(directory, &copying->fault);
    if (copying->copy &&
        !backup_write(copying->store, clock_seconds(), copying->copy, &copying->fault)) {
        fault_format_before(&copying->fault, "making a copy in %s", directory);
        fclose(copying->copy);
        copying->copy = NULL;
    }
}

/* If reading fails the client finds the checksum missing. */
static bool next_piece(producer_t *producer, buffer_t *piece)
{
    piece->size =
        fread(buffer_extend(piece, PIECE_BYTES), 1, PIECE_BYTES, ((sending_t *)producer)->copy);
    return piece->size == PIECE_BYTES;
}

static void release(producer_t *producer)
{
    fclose(((sending_t *)producer)->copy);
    free(producer);
}

static void on_copied(job_t *job)
{
    copying_t *copying = (copying_t *)job;
    call_t *call = copying->call;
    call->api->backing_up = false;
    log_event_t event = call_event(call, "backup", copying->copy ? "ok" : "failed");
    event.level = copying->copy ? CONFIG_LOG_INFO : CONFIG_LOG_ERROR;
    log_detail(&call->server->log, &event, "%s", copying->copy ? "" : copying->fault.text);
    if (copying->copy) {
        rewind(copying->copy);
        sending_t sending = {{next_piece, release}, copying->copy};
        call_stream(call, "application/octet-stream", must_copy(&sending, sizeof sending));
    } else {
        call_fail(call, HTTP_INTERNAL, "%s", copying->fault.text);
    }
    free(copying);
}

void api_backup(call_t *call)
{
    if (call->api->backing_up) { /* transfers need the other loader */
        call_fail(call, HTTP_CONFLICT, "another backup is being made; try again when it is done");
        return;
    }
    call->api->backing_up = true;
    copying_t *copying = must_alloc(sizeof *copying);
    *copying = (copying_t){
        .job = {.run = copy_store, .done = on_copied}, .call = call, .store = call->server->store};
    workers_run(call->server->workers, &copying->job);
}
