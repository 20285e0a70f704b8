/* Root works in the storage directory as the daemon's user. What it makes there is then the
 * daemon's, and a link that the daemon has left there gains nothing. */
#pragma once

#include <sys/types.h>

#include "xfr/wire/fault.h"

#define STORE_DATA_FILE "data.mdb"
#define STORE_LOCK_FILE "lock.mdb"

typedef struct {
    uid_t user;
    gid_t group;
} storage_user_t;

/* The owner of the database, else of the directory. For a directory that is still to be made it is
 * the user dns-combiner if there is one, else root. A `name` overrides all these. */
bool storage_user_find(storage_user_t *user, const char *storage, const char *name, fault_t *fault);

/* Both do nothing unless we were started as root. */
bool storage_user_enter(storage_user_t user, fault_t *fault);
void storage_user_leave(void);
