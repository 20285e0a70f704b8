#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "combiner/clock.h"
#include "combiner/commands/ask.h"
#include "combiner/commands/table.h"
#include "combiner/config/config.h"
#include "combiner/control/storage_user.h"
#include "combiner/files.h"
#include "store/backup.h"
#include "xfr/wire/text_decode.h"

enum {
    COPY_BYTES = 64 * 1024,
    STATUS_OK = 200,
};

static bool fault_from_errno(const char *path, fault_t *fault)
{
    return fault_set(fault, "cannot write %s: %s", printable_text(path).text, strerror(errno));
}

/* A slip of the hand must not cost the configuration, the database or a device. */
static bool may_replace(const char *path, fault_t *fault)
{
    struct stat status;
    if (stat(path, &status) != 0 || (S_ISREG(status.st_mode) && status.st_size == 0)) {
        return true;
    }
    FILE *old = S_ISREG(status.st_mode) ? fopen(path, "re") : NULL;
    bool is_backup = old && backup_begins(old);
    if (old) {
        fclose(old);
    }
    return is_backup || fault_set(fault,
                                  "%s exists and is not a backup; give a file's name that is "
                                  "free or holds one",
                                  printable_text(path).text);
}

static bool copy_stopped(const char *storage, FILE *to, fault_t *fault)
{
    buffer_t path = {0};
    buffer_printf(&path, "%s/" STORE_DATA_FILE, storage);
    struct stat status;
    bool exists = stat(buffer_text(&path), &status) == 0;
    buffer_free(&path);
    if (!exists) {
        return fault_set(fault, "there is no database in %s", printable_text(storage).text);
    }
    storage_user_t user;
    store_t *store =
        storage_user_find(&user, storage, NULL, fault) && storage_user_enter(user, fault)
            ? store_open(storage, (uint64_t)status.st_size, fault)
            : NULL;
    storage_user_leave();
    bool copied = store && backup_write(store, clock_seconds(), to, fault);
    store_close(store);
    return copied;
}

static bool copy_reply(control_reply_t *reply, const char *path, FILE *to, fault_t *fault)
{
    if (reply->status != STATUS_OK) {
        json_t *answer;
        control_reply_json(reply, &answer, fault);
        json_decref(answer);
        return false;
    }
    char bytes[COPY_BYTES];
    for (size_t size; (size = fread(bytes, 1, sizeof bytes, reply->body));) {
        if (fwrite(bytes, size, 1, to) != 1) {
            return fault_from_errno(path, fault);
        }
    }
    return true;
}

static bool copy_store(const char *storage, const char *path, FILE *to, fault_t *fault)
{
    control_reply_t reply;
    bool copied = control_request(&reply, storage, "GET", "/api/v1/backup", NULL, true, fault)
                      ? copy_reply(&reply, path, to, fault)
                      : reply.absent && copy_stopped(storage, to, fault);
    control_reply_close(&reply);
    return copied;
}

static bool sync_name(const char *path, fault_t *fault)
{
    char *directory = path_beside(path, ".");
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* One may be allowed to write in a directory but not to read it. */
    bool synced = fd < 0 || fsync(fd) == 0 || fault_from_errno(path, fault);
    if (fd >= 0) {
        close(fd);
    }
    free(directory);
    return synced;
}

static bool write_checked(const char *storage, const char *path, FILE *file, backup_info_t *info,
                          fault_t *fault)
{
    if (!copy_store(storage, path, file, fault)) {
        return false;
    }
    if (fflush(file) != 0 || fsync(fileno(file)) != 0) {
        return fault_from_errno(path, fault);
    }
    rewind(file);
    return backup_read(file, NULL, info, fault) || fault_prefix(fault, "nothing was written");
}

static bool make_backup(const char *storage, const char *path, backup_info_t *info, fault_t *fault)
{
    char *partial = path_beside(path, ".dns-combiner-backup-XXXXXX");
    int fd = mkostemp(partial, O_CLOEXEC);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "w+");
    bool made = (file || fault_from_errno(path, fault)) &&
                write_checked(storage, path, file, info, fault) &&
                (rename(partial, path) == 0 || fault_from_errno(path, fault));
    if (file) {
        fclose(file);
    }
    if (!made && fd >= 0) {
        unlink(partial);
    }
    free(partial);
    return made && sync_name(path, fault);
}

static int run(const invocation_t *invocation)
{
    const char *path = invocation_argument(invocation, 0);
    if (!*path || strcmp(path, "-") == 0) {
        return invocation_misused(invocation, "FILE must be the name of a file");
    }
    signal(SIGXFSZ, SIG_IGN);
    fault_t fault;
    backup_info_t info;
    char *linked = realpath(path, NULL);
    char *storage = config_storage_path(invocation_config_path(invocation), &fault);
    bool made = storage && may_replace(path, &fault) &&
                make_backup(storage, linked ? linked : path, &info, &fault);
    free(storage);
    free(linked);
    if (!made) {
        return fail_with_json(invocation, fault.text);
    }
    if (invocation_has(invocation, "json")) {
        json_t *result = json_pack("{so sI sI}", "file", json_text(path), "zones",
                                   (json_int_t)info.zones, "bytes", (json_int_t)info.bytes);
        print_json(result);
        json_decref(result);
    } else {
        printf("wrote %s: %" PRIu64 " zone%s, %" PRIu64 " bytes\n", printable_text(path).text,
               info.zones, plural((long long)info.zones), info.bytes);
    }
    return EXIT_OK;
}

const command_t command_backup = {
    .name = "backup",
    .usage = "FILE",
    .summary = "Copy the database to a file, whether or not the daemon runs",
    .details =
        "The copy is of one moment. It is checked before it takes the name FILE, and only you\n"
        "can read it. It does not hold the configuration or its keys.",
    .least_arguments = 1,
    .most_arguments = 1,
    .takes_config = true,
    .takes_json = true,
    .run = run,
};
