#include "tests/bench/tool/net.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/bench/tool/tool.h"

enum {
    READ_SECONDS = 60,
    LISTEN_BUFFER = 4 << 20,
};

static int open_socket(int type, int receive_buffer)
{
    int descriptor = socket(AF_INET, type, 0);
    if (descriptor < 0) {
        die("socket: %s", strerror(errno));
    }
    if (type == SOCK_STREAM) {
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    }
    if (receive_buffer) {
        setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &receive_buffer, sizeof receive_buffer);
    }
    return descriptor;
}

static struct sockaddr_in loopback(uint32_t port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)port),
                                .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

int net_connect(int type, uint32_t port, int receive_buffer)
{
    int descriptor = open_socket(type, receive_buffer);
    struct timeval limit = {.tv_sec = READ_SECONDS};
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    struct sockaddr_in address = loopback(port);
    if (connect(descriptor, (struct sockaddr *)&address, sizeof address) != 0) {
        die("cannot connect to port %u: %s", port, strerror(errno));
    }
    return descriptor;
}

int net_listen(int type, uint32_t port)
{
    int descriptor = open_socket(type, type == SOCK_DGRAM ? LISTEN_BUFFER : 0);
    struct sockaddr_in address = loopback(port);
    if (bind(descriptor, (struct sockaddr *)&address, sizeof address) != 0 ||
        (type == SOCK_STREAM && listen(descriptor, SOMAXCONN) != 0)) {
        die("cannot listen on port %u: %s", port, strerror(errno));
    }
    return descriptor;
}

bool net_write(int descriptor, const buffer_t *data)
{
    for (size_t done = 0; done < data->size;) {
        ssize_t sent = send(descriptor, data->data + done, data->size - done, 0);
        if (sent <= 0) {
            return false;
        }
        done += (size_t)sent;
    }
    return true;
}

stream_t stream_open(int descriptor)
{
    return (stream_t){.descriptor = descriptor, .data = must_realloc(NULL, STREAM_BUFFER_SIZE)};
}

void stream_close(stream_t *stream)
{
    close(stream->descriptor);
    free(stream->data);
}

static bool fill(stream_t *stream, size_t wanted)
{
    if (stream->end - stream->start >= wanted) {
        return true;
    }
    stream->end -= stream->start;
    memmove(stream->data, stream->data + stream->start, stream->end);
    stream->start = 0;
    while (stream->end < wanted) {
        ssize_t got = recv(stream->descriptor, stream->data + stream->end,
                           STREAM_BUFFER_SIZE - stream->end, 0);
        if (got <= 0) {
            return false;
        }
        stream->end += (size_t)got;
    }
    return true;
}

const uint8_t *stream_next(stream_t *stream, size_t *size)
{
    if (!fill(stream, 2)) {
        return NULL;
    }
    *size = load_u16(stream->data + stream->start);
    if (!fill(stream, 2 + *size)) {
        return NULL;
    }
    stream->start += 2 + *size;
    return stream->data + stream->start - *size;
}

size_t frame_begin(buffer_t *out)
{
    buffer_put_u16(out, 0);
    return out->size;
}

void frame_end(buffer_t *out, size_t start)
{
    save_u16(out->data + start - 2, (uint16_t)(out->size - start));
}
