/* Writes a scenario for each zone that has `record` set. The loop only copies each change; one
 * job at a time does the writing. */
#pragma once

#include "combiner/server/server.h"

typedef struct recorder recorder_t;

/* After server_start and before server_run. */
recorder_t *recorder_start(server_t *server);
/* After server_drain, which finishes the writing. */
void recorder_free(recorder_t *recorder);
