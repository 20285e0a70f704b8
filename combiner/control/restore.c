#include "combiner/control/restore.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "combiner/control/storage_user.h"
#include "store/backup.h"

#define WORK_DIRECTORY "restoring"

typedef struct {
    char text[PATH_MAX];
} path_t;

static path_t path_in(const char *directory, const char *name)
{
    path_t path;
    if ((size_t)snprintf(path.text, sizeof path.text, "%s/%s", directory, name) >=
        sizeof path.text) {
        path.text[0] = '\0'; /* which no call accepts */
    }
    return path;
}

static bool worked(int result, const char *what, const char *path, fault_t *fault)
{
    return result >= 0 || fault_set(fault, "cannot %s %.300s: %s", what, path, strerror(errno));
}

static void remove_store(const char *directory)
{
    unlink(path_in(directory, STORE_DATA_FILE).text);
    unlink(path_in(directory, STORE_LOCK_FILE).text);
    rmdir(directory);
}

static bool sync_directory(const char *path, fault_t *fault)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool synced = worked(fd < 0 ? fd : fsync(fd), "sync", path, fault);
    if (fd >= 0) {
        close(fd);
    }
    return synced;
}

/* Gives the old database a second name, in a directory that can serve as `storage`. */
static bool keep_aside(const char *storage, restore_t *restore, fault_t *fault)
{
    path_t old = path_in(storage, STORE_DATA_FILE);
    struct stat status;
    if (lstat(old.text, &status) != 0 && errno == ENOENT) {
        return true;
    }
    char name[48];
    struct tm parts;
    strftime(name, sizeof name, "replaced-%Y%m%dT%H%M%SZ-XXXXXX",
             gmtime_r(&(time_t){(time_t)restore->now}, &parts));
    path_t aside = path_in(storage, name);
    if (!worked(mkdtemp(aside.text) ? 0 : -1, "make a directory in", storage, fault)) {
        return false;
    }
    restore->aside = must_copy_text(aside.text);
    return worked(link(old.text, path_in(aside.text, STORE_DATA_FILE).text), "keep", old.text,
                  fault) &&
           sync_directory(aside.text, fault) && sync_directory(storage, fault);
}

static bool write_served(const char *directory, uint64_t size_limit, FILE *to)
{
    fault_t fault;
    store_t *store = store_open(directory, size_limit, &fault);
    if (!store) {
        return false;
    }
    txn_t *txn = store_read(store);
    served_t served = {0};
    for (bool first = true; zone_state_next(txn, first, &served.zone, &served.state);
         first = false) {
        fwrite(&served, sizeof served, 1, to);
        fflush(to); /* what comes before a crash still counts */
    }
    bool sound = txn_finish(txn, &fault);
    store_close(store);
    return sound && !ferror(to);
}

/* In a process of its own: a damaged database is a common reason to restore, and can crash LMDB. */
static FILE *read_served(const config_t *config, restore_t *restore, fault_t *fault)
{
    int fd = memfd_create("served", MFD_CLOEXEC);
    FILE *served = fd < 0 ? NULL : fdopen(fd, "w+");
    pid_t child = served ? fork() : -1;
    if (child == 0) {
        signal(SIGSEGV, SIG_DFL);
        signal(SIGBUS, SIG_DFL);
        _exit(restore->aside && !write_served(restore->aside, config->limits.store_size, served));
    }
    int status = 0;
    if (!worked(child < 0 ? -1 : waitpid(child, &status, 0), "read", config->storage, fault)) {
        if (served) {
            fclose(served);
        }
        return NULL;
    }
    if (restore->aside) {
        unlink(path_in(restore->aside, STORE_LOCK_FILE).text);
    }
    if (status != 0) {
        notes_add(
            &restore->warnings,
            "the replaced database is damaged or newer, so not all its serials could be read");
    }
    rewind(served);
    return served;
}

static bool build(const config_t *config, const char *directory, FILE *backup, restore_t *restore,
                  fault_t *fault)
{
    FILE *served = read_served(config, restore, fault);
    if (!served) {
        return false;
    }
    store_t *store = store_open(directory, config->limits.store_size, fault);
    backup_info_t info;
    bool built = store && backup_read(backup, store, &info, fault) &&
                 restore_serials(store, config, served, restore, fault);
    store_close(store);
    fclose(served);
    return built;
}

static bool replace(const config_t *config, FILE *backup, restore_t *restore, fault_t *fault)
{
    const char *storage = config->storage;
    path_t work = path_in(storage, WORK_DIRECTORY);
    remove_store(work.text); /* of a restore that was killed */
    bool replaced = worked(mkdir(work.text, 0700), "make", work.text, fault) &&
                    keep_aside(storage, restore, fault) &&
                    build(config, work.text, backup, restore, fault) &&
                    worked(rename(path_in(work.text, STORE_DATA_FILE).text,
                                  path_in(storage, STORE_DATA_FILE).text),
                           "replace the database in", storage, fault);
    remove_store(work.text);
    if (!replaced && restore->aside) {
        remove_store(restore->aside);
    }
    if (replaced) {
        unlink(path_in(storage, STORE_LOCK_FILE).text);
        if (!sync_directory(storage, fault)) {
            notes_add(&restore->warnings, "%s", fault->text);
        }
    }
    return replaced;
}

bool restore_store(const config_t *config, FILE *backup, restore_t *restore, fault_t *fault)
{
    int lock = open(config->storage, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (!worked(lock, "open", config->storage, fault)) {
        return false;
    }
    int locked = flock(lock, LOCK_EX | LOCK_NB);
    bool restored = locked != 0 && errno == EWOULDBLOCK
                        ? fault_set(fault, "the store in %.300s is in use: stop the daemon first",
                                    config->storage)
                        : worked(locked, "lock", config->storage, fault) &&
                              replace(config, backup, restore, fault);
    close(lock);
    return restored;
}
