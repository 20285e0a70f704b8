/* Blocking sockets on 127.0.0.1, and DNS messages on a stream. */
#pragma once

#include "xfr/wire/message.h"

enum {
    STREAM_BUFFER_SIZE = 256 * 1024
};

/* `type` is SOCK_STREAM or SOCK_DGRAM. A `receive_buffer` of 0 leaves the kernel's choice. */
int net_connect(int type, uint32_t port, int receive_buffer);
int net_listen(int type, uint32_t port);
bool net_write(int descriptor, const buffer_t *data);

typedef struct {
    int descriptor;
    size_t start; /* of the bytes not handed out yet */
    size_t end;
    uint8_t *data;
} stream_t;

/* Takes over the descriptor. */
stream_t stream_open(int descriptor);
void stream_close(stream_t *stream);
/* The next message, valid until the next call; NULL at the end, on an error or a timeout. */
const uint8_t *stream_next(stream_t *stream, size_t *size);

/* Bracket a message that is written to `out`, to give it its length. */
size_t frame_begin(buffer_t *out);
void frame_end(buffer_t *out, size_t start);
