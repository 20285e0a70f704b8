/* Another server: a primary to fetch from, or a secondary to notify and serve. */
#pragma once

#include "xfr/address.h"
#include "xfr/tls.h"
#include "xfr/tsig_key.h"

/* A plain description; whoever fills it in owns what it points to. */
typedef struct {
    const char *name;
    address_t address;
    address_t source;        /* the local address to send from; may be left unset */
    const tsig_key_t *key;   /* NULL for no TSIG */
    bool notify;             /* whether it is sent NOTIFY */
    bool ixfr;               /* whether IXFR is used with it */
    bool edns;               /* whether requests to it carry OPT */
    bool require_tls;        /* it may transfer from us only over TLS; `tls` implies it */
    tls_context_t *tls;      /* a client context, or NULL for clear text */
    const uint8_t *identity; /* the HSYNC Identity of its provider, or NULL */
} remote_t;
