/* The listener's UDP socket. */
#pragma once

#include "xfr/channel.h"

typedef struct datagram_port datagram_port_t;

/* Takes over the bound socket `fd`. The application must outlive the port. */
datagram_port_t *datagram_port_create(struct event_base *base, int fd, const address_t *address,
                                      const application_t *application);
void datagram_port_free(datagram_port_t *port);
