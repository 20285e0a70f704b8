/* A thread that writes the log, so that a reader who stalls cannot stop the event loop. */
#pragma once

#include "xfr/wire/bytes.h"

typedef struct log_outlet log_outlet_t;

log_outlet_t *log_outlet_open(int fd);
/* Queues whole lines, or drops them if too many wait. When it takes some again, it returns how many
 * were dropped. */
size_t log_outlet_put(log_outlet_t *outlet, const buffer_t *lines);
/* Writes what waits, unless the reader takes nothing for a few seconds. Accepts NULL. */
void log_outlet_close(log_outlet_t *outlet);
