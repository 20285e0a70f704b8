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

/* The user of that `name`, else the owner of the database or of the nearest directory above it. */
bool storage_user_find(storage_user_t *user, const char *storage, const char *name, fault_t *fault);

/* Both do nothing unless we were started as root. */
bool storage_user_enter(storage_user_t user, fault_t *fault);
void storage_user_leave(void);
