#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/database.h"
#include "store/pins.h"
#include "xfr/wire/memory.h"

static const char *const table_names[TABLE_COUNT] = {
    [TABLE_META] = "meta",   [TABLE_ZONES] = "zones",     [TABLE_PARTS] = "parts",
    [TABLE_PAGES] = "pages", [TABLE_JOURNAL] = "journal", [TABLE_TRASH] = "trash",
};

static const char *explain(int result)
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
    return result == MDB_SUCCESS || fault_set(fault, "%s", explain(result));
}

static MDB_val format_key(void)
{
    return (MDB_val){.mv_size = strlen("format"), .mv_data = (void *)"format"};
}

static bool check_format(MDB_txn *txn, fault_t *fault)
{
    MDB_dbi meta;
    MDB_val key = format_key();
    MDB_val value;
    if (!succeeded(mdb_dbi_open(txn, table_names[TABLE_META], 0, &meta), fault) ||
        !succeeded(mdb_get(txn, meta, &key, &value), fault)) {
        return false;
    }
    uint32_t format = value.mv_size == sizeof format ? load_u32(value.mv_data) : 0;
    if (format > STORE_FORMAT) {
        return fault_set(fault,
                         "the database has format %u, newer than the format %u that this version "
                         "of dns-combiner reads; it was left untouched",
                         format, STORE_FORMAT);
    }
    return format == STORE_FORMAT || succeeded(MDB_INVALID, fault);
}

static bool open_tables(store_t *store, bool create, fault_t *fault)
{
    MDB_txn *txn;
    if (!succeeded(mdb_txn_begin(store->env, NULL, create ? 0 : MDB_RDONLY, &txn), fault)) {
        return false;
    }
    bool sound = create || check_format(txn, fault);
    for (size_t i = 0; sound && i < TABLE_COUNT; i++) {
        sound = succeeded(
            mdb_dbi_open(txn, table_names[i], create ? MDB_CREATE : 0, &store->tables[i]), fault);
    }
    if (sound && create) {
        uint8_t format[4];
        save_u32(format, STORE_FORMAT);
        MDB_val key = format_key();
        MDB_val value = {.mv_size = sizeof format, .mv_data = format};
        sound = succeeded(mdb_put(txn, store->tables[TABLE_META], &key, &value, 0), fault);
    }
    if (!sound) {
        mdb_txn_abort(txn);
        return false;
    }
    /* A new file is durable only once its directory is. */
    return succeeded(mdb_txn_commit(txn), fault) &&
           (!create || succeeded(fsync(store->directory_fd) ? errno : 0, fault));
}

static void close_env(store_t *store)
{
    if (store->env) {
        mdb_env_close(store->env);
        store->env = NULL;
    }
}

static bool open_env(store_t *store, fault_t *fault)
{
    MDB_envinfo info;
    int fd;
    /* The map is made large once: growing it would move it under the readers. */
    bool opened = succeeded(mdb_env_create(&store->env), fault) &&
                  succeeded(mdb_env_set_maxdbs(store->env, TABLE_COUNT), fault) &&
                  succeeded(mdb_env_set_mapsize(store->env, store->size_limit), fault) &&
                  succeeded(mdb_env_open(store->env, store->directory, MDB_NOTLS, 0640), fault) &&
                  succeeded(mdb_env_get_fd(store->env, &fd), fault) &&
                  succeeded(fcntl(fd, F_SETFD, FD_CLOEXEC) ? errno : 0, fault) &&
                  succeeded(mdb_reader_check(store->env, NULL), fault) &&
                  succeeded(mdb_env_info(store->env, &info), fault) &&
                  open_tables(store, info.me_last_txnid == 0, fault);
    if (!opened) {
        close_env(store);
    }
    return opened;
}

static bool lock_directory(store_t *store, fault_t *fault)
{
    store->directory_fd = open(store->directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->directory_fd >= 0 && flock(store->directory_fd, LOCK_EX | LOCK_NB) == 0) {
        return true;
    }
    return fault_set(fault, "%s",
                     errno == EWOULDBLOCK ? "it is in use by another dns-combiner"
                                          : strerror(errno));
}

store_t *store_open(const char *directory, uint64_t size_limit, fault_t *fault)
{
    store_t *store = must_alloc(sizeof *store);
    store->directory = must_copy_text(directory);
    store->size_limit = size_limit;
    store->pins = pins_new();
    pthread_rwlock_init(&store->env_lock, NULL);
    if (!lock_directory(store, fault) || !open_env(store, fault)) {
        fault_format_before(fault, "cannot open the store in %s", directory);
        store_close(store);
        return NULL;
    }
    return store;
}

void store_close(store_t *store)
{
    if (!store) {
        return;
    }
    close_env(store);
    if (store->directory_fd >= 0) {
        close(store->directory_fd);
    }
    pins_free(store->pins);
    pthread_rwlock_destroy(&store->env_lock);
    free(store->directory);
    free(store);
}

void store_set_size_limit(store_t *store, uint64_t size_limit)
{
    if (size_limit != store->size_limit) {
        pthread_rwlock_wrlock(&store->env_lock);
        store->size_limit = size_limit;
        close_env(store); /* the next transaction opens it again */
        pthread_rwlock_unlock(&store->env_lock);
    }
}

const char *store_directory(const store_t *store)
{
    return store->directory;
}

uint64_t store_file_size(store_t *store)
{
    struct stat status;
    return fstatat(store->directory_fd, "data.mdb", &status, 0) == 0 ? (uint64_t)status.st_size : 0;
}

bool txn_check(txn_t *txn, int result)
{
    if (result != MDB_SUCCESS && !txn->failed) {
        txn->failed = true;
        fault_format(&txn->fault, "%s", explain(result));
    }
    return !txn->failed;
}

void txn_damaged(txn_t *txn, const char *what)
{
    if (!txn->failed) {
        txn->failed = true;
        fault_format(&txn->fault, "the database is damaged: bad %s (restore a backup)", what);
    }
}

bool txn_failed(const txn_t *txn)
{
    return txn->failed;
}

/* Takes the shared lock, whatever the result. */
static int begin_locked(store_t *store, unsigned flags, MDB_txn **handle)
{
    pthread_rwlock_rdlock(&store->env_lock);
    return store->env ? mdb_txn_begin(store->env, NULL, flags, handle) : MDB_PANIC;
}

/* After a failed write of its root page, LMDB refuses all work until it is opened again. */
static bool reopen(store_t *store, fault_t *fault)
{
    pthread_rwlock_wrlock(&store->env_lock);
    close_env(store);
    bool opened = open_env(store, fault);
    pthread_rwlock_unlock(&store->env_lock);
    return opened;
}

static txn_t *begin(store_t *store, bool writes)
{
    txn_t *txn = must_alloc(sizeof *txn);
    txn->store = store;
    txn->writes = writes;
    unsigned flags = writes ? 0 : MDB_RDONLY;
    int result = begin_locked(store, flags, &txn->handle);
    if (result == MDB_PANIC) {
        pthread_rwlock_unlock(&store->env_lock);
        txn->failed = !reopen(store, &txn->fault);
        result = begin_locked(store, flags, &txn->handle);
    }
    txn_check(txn, result);
    return txn;
}

txn_t *store_read(store_t *store)
{
    return begin(store, false);
}

txn_t *store_write(store_t *store)
{
    return begin(store, true);
}

bool txn_finish(txn_t *txn, fault_t *fault)
{
    if (txn->writes && !txn->failed) {
        txn_check(txn, mdb_txn_commit(txn->handle));
    } else if (txn->handle) {
        mdb_txn_abort(txn->handle);
    }
    pthread_rwlock_unlock(&txn->store->env_lock);
    if (txn->retired_pages) {
        pins_settle(txn->store->pins, txn, !txn->failed);
    }
    bool sound = !txn->failed || fault_set(fault, "storage: %.480s", txn->fault.text);
    free(txn);
    return sound;
}
