/* What follows in the daemon when a change comes back from the store. */
#pragma once

#include "combiner/server/server.h"

/* For workers_start, with the server as the context. */
void server_committed(void *context, change_t *change);
