/* One HTTP connection, as its gate and its calls both see it. */
#pragma once

#include "xfr/address.h"

typedef struct connection {
    struct connection *next; /* the next older one */
    struct gate *gate;
    struct bufferevent *stream;
    struct evbuffer_cb_entry *watch; /* on what it has sent and we have not read */
    struct evhttp_connection *http;  /* NULL until the gate has adopted it */
    struct call *call;               /* the one being answered, or NULL */
    address_t peer;                  /* not set on the operator's socket */
    uint64_t since;                  /* clock_millis when its last call began or ended */
    const char *doom;                /* why it is about to be closed, or NULL */
    bool local;
    bool tls;
    bool trusted; /* it has shown a token */
} connection_t;
