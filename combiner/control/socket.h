/* The operator's Unix socket in the storage directory, whose path may have any length. */
#pragma once

#include "xfr/wire/fault.h"

#define CONTROL_SOCKET_NAME "control.sock"

/* A non-blocking socket that only our user and group can open, or -1. It replaces whatever has the
 * name, so the caller must hold the store. */
int control_socket_listen(const char *storage, fault_t *fault);
void control_socket_remove(const char *storage);

/* A blocking connection, or -1. `absent` then says whether that is because no daemon runs. */
int control_socket_connect(const char *storage, bool *absent, fault_t *fault);
