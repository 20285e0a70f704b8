/* The database's files: making them, and opening them with LMDB. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/database.h"
#include "store/verify.h"

#define NEW_FILE "data.new"
#define LOCK_FILE "lock.mdb"

enum {
    FILE_MODE = 0640,
    LOCK_FILE_SIZE = 8192, /* what LMDB needs for its default number of readers */
};

static const char *const table_names[TABLE_COUNT] = {
    [TABLE_META] = META_TABLE_NAME, [TABLE_ZONES] = "zones",     [TABLE_PARTS] = "parts",
    [TABLE_PAGES] = "pages",        [TABLE_JOURNAL] = "journal", [TABLE_TRASH] = "trash",
};

const char *explain_result(int result)
{
    switch (result) {
    case MDB_MAP_FULL:
        return "the database is full (raise limits.store-size, or purge zones)";
    case MDB_INVALID:
    case MDB_CORRUPTED:
    case MDB_PAGE_NOTFOUND:
    case MDB_INCOMPATIBLE:
    case MDB_NOTFOUND:
        return "the database is damaged, or is not one of ours (restore a backup)";
    case EIO: /* LMDB also reports a short write so */
        return "input/output error (is the disk full?)";
    default:
        return mdb_strerror(result);
    }
}

static bool succeeded(int result, fault_t *fault)
{
    return result == MDB_SUCCESS || fault_set(fault, "%s", explain_result(result));
}

static bool system_call(int result, fault_t *fault)
{
    return result >= 0 || succeeded(errno, fault);
}

static int put_format(const store_t *store, MDB_txn *txn)
{
    uint8_t format[4];
    save_u32(format, STORE_FORMAT);
    MDB_val key = {.mv_size = strlen(FORMAT_KEY), .mv_data = (void *)FORMAT_KEY};
    MDB_val value = {.mv_size = sizeof format, .mv_data = format};
    return mdb_put(txn, store->tables[TABLE_META], &key, &value, 0);
}

/* With `writes`, it makes those that are missing, and commits in any case. */
static bool open_tables(store_t *store, bool writes, fault_t *fault)
{
    MDB_txn *txn;
    if (!succeeded(mdb_txn_begin(store->env, NULL, writes ? 0 : MDB_RDONLY, &txn), fault)) {
        return false;
    }
    bool sound = true;
    for (size_t i = 0; sound && i < TABLE_COUNT; i++) {
        sound = succeeded(
            mdb_dbi_open(txn, table_names[i], writes ? MDB_CREATE : 0, &store->tables[i]), fault);
    }
    if (!sound || (writes && !succeeded(put_format(store, txn), fault))) {
        mdb_txn_abort(txn);
        return false;
    }
    return succeeded(mdb_txn_commit(txn), fault);
}

/* The map is made large once: growing it would move it under the readers. */
static bool map_file(store_t *store, const char *path, unsigned flags, fault_t *fault)
{
    if (!succeeded(mdb_env_create(&store->env), fault) ||
        !succeeded(mdb_env_set_maxdbs(store->env, TABLE_COUNT), fault) ||
        !succeeded(mdb_env_set_mapsize(store->env, store->size_limit), fault)) {
        return false;
    }
    int result = mdb_env_open(store->env, path, flags | MDB_NOTLS, FILE_MODE);
    if (result == ENOMEM || result == EINVAL) {
        return fault_set(fault,
                         "cannot map %" PRIu64 " bytes: %s (lower limits.store-size, or lift the "
                         "limit on address space)",
                         store->size_limit, strerror(result));
    }
    int fd;
    return succeeded(result, fault) && succeeded(mdb_env_get_fd(store->env, &fd), fault) &&
           system_call(fcntl(fd, F_SETFD, FD_CLOEXEC), fault);
}

void environment_close(store_t *store)
{
    if (store->env) {
        mdb_env_close(store->env);
        store->env = NULL;
    }
}

bool environment_open(store_t *store, fault_t *fault)
{
    MDB_envinfo info;
    bool opened = map_file(store, store->directory, 0, fault) &&
                  succeeded(mdb_reader_check(store->env, NULL), fault) &&
                  succeeded(mdb_env_info(store->env, &info), fault) &&
                  /* A commit that failed and yet shows must be on disk before it is served. */
                  open_tables(store, info.me_last_txnid >= store->failed_commit, fault);
    if (opened) {
        store->failed_commit = SIZE_MAX;
    } else {
        environment_close(store);
    }
    return opened;
}

/* The directories above may be new too. One that we may not read is not of our making. */
static void sync_ancestors(int directory_fd)
{
    buffer_t path = {0};
    struct stat own;
    struct stat above;
    bool more = fstat(directory_fd, &own) == 0;
    while (more) {
        buffer_printf(&path, "../");
        int fd = openat(directory_fd, buffer_text(&path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (fd < 0) {
            break;
        }
        more = fstat(fd, &above) == 0 && above.st_dev == own.st_dev && above.st_ino != own.st_ino &&
               fsync(fd) == 0;
        own = above;
        close(fd);
    }
    buffer_free(&path);
}

/* The file gets its name once it is whole, so an empty or partial one is always damage. */
static bool create(store_t *store, fault_t *fault)
{
    int directory = store->directory_fd;
    buffer_t path = {0};
    buffer_printf(&path, "%s/" NEW_FILE, store->directory);
    unlinkat(directory, NEW_FILE, 0);
    bool made = map_file(store, buffer_text(&path), MDB_NOSUBDIR | MDB_NOLOCK, fault) &&
                open_tables(store, true, fault);
    environment_close(store);
    buffer_free(&path);
    if (!made) {
        unlinkat(directory, NEW_FILE, 0);
        return false;
    }
    sync_ancestors(directory);
    return system_call(renameat(directory, NEW_FILE, directory, DATA_FILE), fault) &&
           system_call(fsync(directory), fault);
}

/* LMDB writes to this file through a map, which on a full disk would end in SIGBUS. */
static bool reserve_lock_file(const store_t *store, fault_t *fault)
{
    int fd = openat(store->directory_fd, LOCK_FILE, O_RDWR | O_CREAT | O_CLOEXEC, FILE_MODE);
    if (!system_call(fd, fault)) {
        return false;
    }
    int result = posix_fallocate(fd, 0, LOCK_FILE_SIZE);
    close(fd);
    return succeeded(result, fault);
}

bool environment_prepare(store_t *store, fault_t *fault)
{
    int fd = openat(store->directory_fd, DATA_FILE, O_RDONLY | O_CLOEXEC);
    bool sound = fd < 0 && errno == ENOENT ? create(store, fault)
                                           : system_call(fd, fault) && verify_file(fd, fault);
    if (fd >= 0) {
        close(fd);
    }
    return sound && reserve_lock_file(store, fault);
}
