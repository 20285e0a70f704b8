/* The database and its transactions. Any thread may use a store; a transaction stays on one.
 *
 * A transaction remembers its first failure. After it, reads find nothing and writes do nothing,
 * and the failure is reported when the transaction ends: act on what was read only after that.
 * Keep transactions short, since the file grows for as long as an old one is open. */
#pragma once

#include "xfr/wire/bytes.h"

enum {
    STORE_FORMAT = 1
};

typedef struct store store_t;
typedef struct txn txn_t;

/* Opens or creates the database in an existing directory. Refuses, without writing to it, one that
 * is newer, damaged or in use by another process. `size_limit` bounds the file. */
store_t *store_open(const char *directory, uint64_t size_limit, fault_t *fault);
void store_close(store_t *store);

/* Waits for the open transactions to end, if the limit is another. On failure the old one stays. */
bool store_set_size_limit(store_t *store, uint64_t size_limit, fault_t *fault);

const char *store_directory(const store_t *store);
uint64_t store_file_size(store_t *store);

/* Never NULL. One write transaction is open at a time; the next waits for it. */
txn_t *store_read(store_t *store);
txn_t *store_write(store_t *store);

/* Ends a transaction; what a write transaction did is on disk when this returns true. */
bool txn_finish(txn_t *txn, fault_t *fault);
bool txn_failed(const txn_t *txn);
/* Fails the transaction because a stored `what` cannot be decoded. */
void txn_damaged(txn_t *txn, const char *what);
