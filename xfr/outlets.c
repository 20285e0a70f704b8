#include "xfr/outlets.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "xfr/system.h"
#include "xfr/wire/memory.h"

enum {
    BATCH = 32,
    SLOT_SIZE = 2048, /* a request without EDNS is owed no more than 512 bytes */
    SOCKET_BUFFER_SIZE = 2 * 1024 * 1024,
};

struct outlet {
    LIST_ENTRY(outlet) entry;
    outlets_t *outlets;
    address_t source;
    sa_family_t family;
    int fd;
    struct event *readable;
    size_t users;
};

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    const outlets_t *outlets = ((outlet_t *)argument)->outlets;
    uint8_t slots[BATCH][SLOT_SIZE];
    struct mmsghdr messages[BATCH];
    struct iovec bodies[BATCH];
    address_t peers[BATCH] = {0};
    for (size_t i = 0; i < BATCH; i++) {
        bodies[i] = (struct iovec){slots[i], SLOT_SIZE};
        messages[i].msg_hdr = (struct msghdr){.msg_name = &peers[i],
                                              .msg_namelen = sizeof peers[i],
                                              .msg_iov = &bodies[i],
                                              .msg_iovlen = 1};
    }
    int count = recvmmsg(fd, messages, BATCH, 0, NULL);
    for (int i = 0; i < count; i++) {
        outlets->received(outlets->context, &peers[i], slots[i], messages[i].msg_len);
    }
}

outlet_t *outlet_acquire(outlets_t *outlets, const address_t *source, const address_t *peer,
                         fault_t *fault)
{
    for (outlet_t *at = LIST_FIRST(&outlets->open); at; at = LIST_NEXT(at, entry)) {
        if (at->family == peer->any.sa_family && address_equal(&at->source, source)) {
            at->users++;
            return at;
        }
    }
    int fd = socket_open_from(source, peer, SOCK_DGRAM, fault);
    if (fd < 0) {
        return NULL;
    }
    socket_enlarge(fd, SOCKET_BUFFER_SIZE);
    outlet_t *outlet = must_alloc(sizeof *outlet);
    *outlet = (outlet_t){
        .outlets = outlets,
        .source = *source,
        .family = peer->any.sa_family,
        .fd = fd,
        .readable = must_create_event(outlets->base, fd, EV_READ | EV_PERSIST, on_readable, outlet),
        .users = 1,
    };
    event_add(outlet->readable, NULL);
    LIST_INSERT_HEAD(&outlets->open, outlet, entry);
    return outlet;
}

void outlet_release(outlet_t *outlet)
{
    if (outlet && --outlet->users == 0) {
        LIST_REMOVE(outlet, entry);
        event_free(outlet->readable);
        close(outlet->fd);
        free(outlet);
    }
}

bool outlet_send(const outlet_t *outlet, const address_t *peer, const buffer_t *message,
                 fault_t *fault)
{
    return sendto(outlet->fd, message->data, message->size, 0, &peer->any, address_size(peer)) >=
               0 ||
           fault_set(fault, "cannot send: %s", strerror(errno));
}
