#include "xfr/datagram.h"

#include <stdalign.h>
#include <stdlib.h>
#include <unistd.h>

#include "xfr/system.h"

enum {
    BATCH = 16,
    BATCHES_PER_TURN = 8,
    SLOT_SIZE = 64 * 1024,
    SOCKET_BUFFER_SIZE = 8 * 1024 * 1024, /* the kernel doubles it: room for 10,000 NOTIFYs */
    /* Unfinished requests. UPDATEs, which wait for the disk, are dropped from half of this on. */
    REQUESTS_MAX = 16384,
    REQUEST_BYTES_MAX = 32 * 1024 * 1024,
};

typedef struct {
    alignas(struct cmsghdr) uint8_t bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
} control_t;

struct datagram_port {
    channel_t channel; /* first */
    int fd;
    struct event *readable;
    uint8_t *slots; /* BATCH of them; only the pages that datagrams reach become resident */
};

static void put_control(struct msghdr *header, control_t *control, int level, int type,
                        const void *data, size_t size)
{
    header->msg_control = control->bytes;
    header->msg_controllen = CMSG_SPACE(size);
    struct cmsghdr *item = (struct cmsghdr *)control->bytes;
    *item = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(item), data, size);
}

static void send_reply(channel_t *channel, const inbound_t *inbound)
{
    address_t peer = inbound->request.peer;
    const address_t *local = &inbound->local;
    struct iovec body = {inbound->reply.data, inbound->reply.size};
    struct msghdr header = {
        .msg_name = &peer, .msg_namelen = address_size(&peer), .msg_iov = &body, .msg_iovlen = 1};
    control_t control = {0};
    if (local->any.sa_family == AF_INET) {
        struct in_pktinfo from = {.ipi_spec_dst = local->v4.sin_addr};
        put_control(&header, &control, IPPROTO_IP, IP_PKTINFO, &from, sizeof from);
    } else if (local->any.sa_family == AF_INET6) {
        struct in6_pktinfo from = {local->v6.sin6_addr, local->v6.sin6_scope_id};
        put_control(&header, &control, IPPROTO_IPV6, IPV6_PKTINFO, &from, sizeof from);
    }
    /* A reply that cannot be sent is like one lost on the way: the client asks again. */
    (void)sendmsg(((datagram_port_t *)channel)->fd, &header, 0);
}

static address_t destination_of(const struct msghdr *header)
{
    address_t local = {0};
    const struct cmsghdr *item = CMSG_FIRSTHDR(header);
    if (item && item->cmsg_level == IPPROTO_IP && item->cmsg_type == IP_PKTINFO) {
        struct in_pktinfo to;
        memcpy(&to, CMSG_DATA(item), sizeof to);
        local.v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = to.ipi_spec_dst};
    } else if (item && item->cmsg_level == IPPROTO_IPV6 && item->cmsg_type == IPV6_PKTINFO) {
        struct in6_pktinfo to;
        memcpy(&to, CMSG_DATA(item), sizeof to);
        local.v6 = (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = to.ipi6_addr};
        local.v6.sin6_scope_id = IN6_IS_ADDR_LINKLOCAL(&to.ipi6_addr) ? to.ipi6_ifindex : 0;
    }
    return local;
}

static bool has_room_for(const channel_t *channel, const uint8_t *wire, size_t size)
{
    bool is_update = size >= HEADER_SIZE && (load_u16(wire + 2) >> OPCODE_SHIFT) == OPCODE_UPDATE;
    size_t weight = is_update ? 2 : 1;
    return channel->request_count * weight < REQUESTS_MAX &&
           channel->request_bytes * weight < REQUEST_BYTES_MAX;
}

static int receive_batch(datagram_port_t *port)
{
    struct mmsghdr messages[BATCH];
    struct iovec bodies[BATCH];
    address_t peers[BATCH] = {0};
    control_t controls[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        bodies[i] = (struct iovec){port->slots + i * SLOT_SIZE, SLOT_SIZE};
        messages[i].msg_hdr = (struct msghdr){
            .msg_name = &peers[i],
            .msg_namelen = sizeof peers[i],
            .msg_iov = &bodies[i],
            .msg_iovlen = 1,
            .msg_control = controls[i].bytes,
            .msg_controllen = sizeof controls[i].bytes,
        };
    }
    int count = recvmmsg(port->fd, messages, BATCH, 0, NULL);
    for (int i = 0; i < count; i++) {
        if (has_room_for(&port->channel, bodies[i].iov_base, messages[i].msg_len)) {
            address_t local = destination_of(&messages[i].msg_hdr);
            channel_receive(&port->channel, &peers[i], &local, bodies[i].iov_base,
                            messages[i].msg_len);
        } else {
            application_report(port->channel.application, PROBLEM_LIMIT, &peers[i], TRANSPORT_UDP,
                               "request dropped: too many are waiting for their replies");
        }
    }
    return count;
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    for (size_t i = 0; i < BATCHES_PER_TURN; i++) {
        if (receive_batch(argument) < BATCH) {
            return;
        }
    }
}

datagram_port_t *datagram_port_create(struct event_base *base, int fd, const address_t *address,
                                      const application_t *application)
{
    static const channel_methods_t methods = {.send = send_reply};
    socket_enlarge(fd, SOCKET_BUFFER_SIZE);
    if (address_is_wildcard(address)) {
        bool is_v4 = address->any.sa_family == AF_INET;
        socket_try_option(fd, is_v4 ? IPPROTO_IP : IPPROTO_IPV6,
                          is_v4 ? IP_PKTINFO : IPV6_RECVPKTINFO, 1);
    }
    datagram_port_t *port = must_alloc(sizeof *port);
    *port = (datagram_port_t){
        .channel = {.methods = &methods, .application = application, .transport = TRANSPORT_UDP},
        .fd = fd,
        .readable = must_create_event(base, fd, EV_READ | EV_PERSIST, on_readable, port),
        .slots = must_realloc(NULL, (size_t)BATCH * SLOT_SIZE),
    };
    event_add(port->readable, NULL);
    return port;
}

void datagram_port_free(datagram_port_t *port)
{
    channel_abandon(&port->channel);
    event_free(port->readable);
    close(port->fd);
    free(port->slots);
    free(port);
}
