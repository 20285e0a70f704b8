#include "xfr/system.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "xfr/wire/memory.h"

uint64_t system_monotonic_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * MS_PER_SECOND + (uint64_t)now.tv_nsec / 1000000;
}

uint64_t system_unix_seconds(void)
{
    return (uint64_t)time(NULL);
}

uint16_t id_supply_take(id_supply_t *supply)
{
    if (supply->left == 0) {
        arc4random_buf(supply->ids, sizeof supply->ids);
        supply->left = COUNT_OF(supply->ids);
    }
    return supply->ids[--supply->left];
}

void socket_try_option(int fd, int level, int option, int value)
{
    (void)setsockopt(fd, level, option, &value, sizeof value);
}

void socket_enlarge(int fd, int size)
{
    socket_try_option(fd, SOL_SOCKET, SO_RCVBUF, size);
    socket_try_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, size);
    socket_try_option(fd, SOL_SOCKET, SO_SNDBUF, size);
    socket_try_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, size);
}

int socket_open(const address_t *address, int type, fault_t *fault)
{
    int fd = socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        fault_format(fault, "cannot open a socket: %s", strerror(errno));
    } else if (address->any.sa_family == AF_INET6) {
        socket_try_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    }
    return fd;
}

int socket_open_from(const address_t *source, const address_t *peer, int type, fault_t *fault)
{
    int fd = socket_open(peer, type, fault);
    if (fd < 0 || !address_is_set(source)) {
        return fd;
    }
    address_t local = *source;
    if (type == SOCK_STREAM) {
        /* Several connections to one server cannot share a port. */
        address_set_port(&local, 0);
        socket_try_option(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
    }
    if (bind(fd, &local.any, address_size(&local)) != 0) {
        const char *reason = strerror(errno);
        fault_format(fault, "cannot use the source address %s: %s", address_text(&local).text,
                     reason);
        close(fd);
        return -1;
    }
    return fd;
}

struct event *must_create_event(struct event_base *base, int fd, short what,
                                event_callback_fn callback, void *context)
{
    struct event *event = event_new(base, fd, what, callback, context);
    if (!event) {
        abort(); /* out of memory */
    }
    return event;
}

void timer_start(struct event *timer, uint64_t ms)
{
    struct timeval delay = {(time_t)(ms / MS_PER_SECOND), (suseconds_t)(ms % MS_PER_SECOND) * 1000};
    event_add(timer, &delay);
}
