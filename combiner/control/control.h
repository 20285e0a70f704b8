/* The daemon's HTTP side: the operator's socket in `storage`, and `http.listen`.
 *
 *   gate (connections, limits) -> routes (who may call what) -> a handler -> call (the answer) */
#pragma once

#include "combiner/server/server.h"

typedef struct control control_t;

control_t *control_start(server_t *server, fault_t *fault);
/* Call between server_drain and server_free. Accepts NULL. */
void control_free(control_t *control);
