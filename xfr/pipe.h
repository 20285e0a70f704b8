/* The bytes of one non-blocking TCP connection, in the clear or under TLS. */
#pragma once

#include "xfr/tls.h"
#include "xfr/wire/bytes.h"

enum {
    PIPE_READ_SLACK = 16 * 1024 /* one TLS record, so that none is left half read */
};

typedef enum {
    PIPE_DONE,
    PIPE_WANTS_READ,
    PIPE_WANTS_WRITE,
    PIPE_ENDED,  /* the peer will send no more */
    PIPE_FAILED, /* with a fault */
} pipe_status_t;

typedef struct {
    int fd;
    SSL *session;       /* NULL in the clear */
    tls_context_t *tls; /* that the session came from */
    bool connecting;
    bool secured; /* TLS is up and unbroken, so closing says close_notify */
} pipe_t;

/* `tls` may be NULL. On failure there is nothing to close. */
bool pipe_connect(pipe_t *pipe, const address_t *server, const address_t *source,
                  const tls_context_t *tls, fault_t *fault);
bool pipe_adopt(pipe_t *pipe, int fd, const tls_context_t *tls, fault_t *fault);
void pipe_close(pipe_t *pipe);

/* Goes on with connecting and the handshake. Call first when the socket is writable, then as it
 * asks, until PIPE_DONE. */
pipe_status_t pipe_establish(pipe_t *pipe, fault_t *fault);

/* Reads what has come, up to about `wanted` bytes; `to` has room for PIPE_READ_SLACK more. Both
 * add the bytes they moved to `*count`, whatever the status. */
pipe_status_t pipe_read(pipe_t *pipe, uint8_t *to, size_t wanted, size_t *count, fault_t *fault);
pipe_status_t pipe_write(pipe_t *pipe, const uint8_t *from, size_t size, size_t *count,
                         fault_t *fault);
