/* An HTTP server with its listening sockets, and the limits on connections that evhttp lacks. */
#pragma once

#include "combiner/control/call.h"

typedef struct gate gate_t;

/* Whoever comes through a `local` gate is the operator. */
gate_t *gate_new(api_t *api, bool local);
void gate_free(gate_t *gate);

/* Takes over a listening socket, even on failure, and keeps it for good. */
bool gate_add_socket(gate_t *gate, int fd, fault_t *fault);

/* Opens the addresses that are new. Unless gate_configure follows, they are soon closed again. */
bool gate_prepare(gate_t *gate, address_list_t addresses, fault_t *fault);
/* Takes the limits and addresses of the server's configuration. */
void gate_configure(gate_t *gate);
