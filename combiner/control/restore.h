/* Putting a backup in the place of the store, while no daemon runs. */
#pragma once

#include <stdio.h>

#include "combiner/control/restore_serials.h"

/* Builds the new database beside the old one, and switches with one rename. The storage directory
 * must exist. On failure that is as it was. */
bool restore_store(const config_t *config, FILE *backup, restore_t *restore, fault_t *fault);
