#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "store/database.h"
#include "store/pins.h"
#include "xfr/wire/memory.h"

enum {
    EXCLUSIVE_WAIT_SECONDS = 10
};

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
    store->failed_commit = SIZE_MAX;
    store->pins = pins_new();
    pthread_rwlock_init(&store->env_lock, NULL);
    if (!lock_directory(store, fault) || !environment_prepare(store, fault) ||
        !environment_open(store, fault)) {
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
    environment_close(store);
    if (store->directory_fd >= 0) {
        close(store->directory_fd);
    }
    pins_free(store->pins);
    pthread_rwlock_destroy(&store->env_lock);
    free(store->directory);
    free(store);
}

/* The wait is bounded, since the caller itself may have a transaction open. */
static bool lock_exclusive(store_t *store, fault_t *fault)
{
    struct timespec until = {.tv_sec = time(NULL) + EXCLUSIVE_WAIT_SECONDS};
    return pthread_rwlock_timedwrlock(&store->env_lock, &until) == 0 ||
           fault_set(fault, "the database is too busy to be opened anew");
}

bool store_set_size_limit(store_t *store, uint64_t size_limit, fault_t *fault)
{
    uint64_t old_limit = store->size_limit;
    if (size_limit == old_limit) {
        return true;
    }
    if (!lock_exclusive(store, fault)) {
        return false;
    }
    environment_close(store);
    store->size_limit = size_limit;
    bool opened = environment_open(store, fault);
    if (!opened) {
        store->size_limit = old_limit; /* the next transaction opens it so */
    }
    pthread_rwlock_unlock(&store->env_lock);
    return opened;
}

const char *store_directory(const store_t *store)
{
    return store->directory;
}

uint64_t store_file_size(store_t *store)
{
    struct stat status;
    return fstatat(store->directory_fd, DATA_FILE, &status, 0) == 0 ? (uint64_t)status.st_size : 0;
}

bool txn_check(txn_t *txn, int result)
{
    if (result != MDB_SUCCESS && !txn->failed) {
        txn->failed = true;
        fault_format(&txn->fault, "%s", explain_result(result));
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

/* After a failed write of its header, LMDB refuses all work until it is opened again. */
static bool reopen(store_t *store, fault_t *fault)
{
    if (!lock_exclusive(store, fault)) {
        return false;
    }
    environment_close(store);
    bool opened = environment_open(store, fault);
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

static void commit(txn_t *txn)
{
    size_t number = mdb_txn_id(txn->handle);
    if (txn_check(txn, mdb_txn_commit(txn->handle))) {
        atomic_compare_exchange_strong(&txn->store->failed_commit, &number, SIZE_MAX);
    } else {
        txn->store->failed_commit = number;
    }
}

bool txn_finish(txn_t *txn, fault_t *fault)
{
    if (txn->writes && !txn->failed) {
        commit(txn);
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
