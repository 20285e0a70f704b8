/* Whether the daemon could use its storage and read its files. */
#pragma once

#include "combiner/config/config.h"
#include "policy/notes.h"

/* Fails for a storage that no user could have. What depends on the user is only a warning, since
 * the daemon's is a guess: the owner of the storage, unless that is root or there is none yet. */
bool check_access(const config_t *config, notes_t *warnings, fault_t *fault);
