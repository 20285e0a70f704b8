/* What the files of this folder share. Nothing outside it includes this. */
#pragma once

#include <lmdb.h>
#include <pthread.h>
#include <stdatomic.h>

#include "store/store.h"

#define DATA_FILE "data.mdb"
#define META_TABLE_NAME "meta"
#define FORMAT_KEY "format" /* the only value without a checksum: every version must read it */

typedef enum {
    TABLE_META,    /* text -> number */
    TABLE_ZONES,   /* zone name in lower case -> state */
    TABLE_PARTS,   /* zone id, part -> bytes */
    TABLE_PAGES,   /* tree id, key of the first name -> page */
    TABLE_JOURNAL, /* zone id, entry, piece -> records */
    TABLE_TRASH,   /* tree id -> nothing; trees that no zone uses */
    TABLE_COUNT,
} table_t;

enum {
    ID_SIZE = 8,
    CHECKSUM_SIZE = 4
};

struct store {
    char *directory;
    int directory_fd; /* holds the lock that keeps a second process out */
    uint64_t size_limit;
    pthread_rwlock_t env_lock; /* shared by transactions, exclusive to reopen */
    MDB_env *env;              /* NULL after a reopening that failed */
    MDB_dbi tables[TABLE_COUNT];
    atomic_size_t failed_commit; /* LMDB's number for it until that is used, else SIZE_MAX */
    struct pins *pins;
};

struct txn {
    store_t *store;
    MDB_txn *handle; /* NULL if it could not begin */
    bool writes;
    bool retired_pages; /* it has handed pages to the pins */
    bool failed;
    fault_t fault;
};

/* Makes the database if there is none, and else checks it. */
bool environment_prepare(store_t *store, fault_t *fault);
/* These two set `env` and `tables`. No transaction may be open. */
bool environment_open(store_t *store, fault_t *fault);
void environment_close(store_t *store);

/* What an LMDB result or an errno means to an operator. */
const char *explain_result(int result);

/* Whether a value as stored ends in the checksum of the key and the rest. */
bool value_is_intact(reader_t key, reader_t stored);

/* Records an LMDB result; true if it is success and the transaction is still sound. */
bool txn_check(txn_t *txn, int result);

/* A value stays valid until the transaction's next write or its end. */
bool table_get(txn_t *txn, table_t table, const void *key, size_t key_size, reader_t *value);
void table_put(txn_t *txn, table_t table, const void *key, size_t key_size, const void *value,
               size_t size);
bool table_delete(txn_t *txn, table_t table, const void *key, size_t key_size);

typedef enum {
    SEEK_AT_OR_AFTER,
    SEEK_AFTER,
    SEEK_AT_OR_BEFORE,
} seek_t;

/* Finds the nearest key that shares the first `prefix_size` bytes. `value` may be NULL. */
bool table_seek(txn_t *txn, table_t table, seek_t how, const void *key, size_t key_size,
                size_t prefix_size, reader_t *found, reader_t *value);

/* A number that no zone or tree has had. */
uint64_t txn_new_id(txn_t *txn);
