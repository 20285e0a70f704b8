/* The listener's TCP and TLS connections, and who may have one. */
#pragma once

#include "xfr/channel.h"

typedef struct {
    struct event_base *base;
    const application_t *application;
    listener_limits_t limits;
    TAILQ_HEAD(, connection) all; /* the one whose last message is oldest comes first */
    size_t count;
} connections_t;

void connections_init(connections_t *set, struct event_base *base, const application_t *application,
                      const listener_limits_t *limits);
void connections_close_all(connections_t *set);
void connections_set_limits(connections_t *set, const listener_limits_t *limits);

/* Takes over an accepted socket, or closes it if the limits leave no room. `tls` may be NULL. */
void connections_admit(connections_t *set, int fd, const address_t *peer, const tls_context_t *tls);
/* Closes the least deserving connection to free a descriptor; false if all are in use. */
bool connections_evict(connections_t *set);
