#include "combiner/audit/probe.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#include "xfr/wire/packer.h"

enum {
    IN_FLIGHT_MAX = 64, /* sockets at a time */
    UDP_SENDS = 2,
    EDNS_DNSSEC_OK = 0x8000,
};

typedef struct {
    struct event_base *base;
    const probe_t *probes;
    size_t count;
    size_t next;
    uint32_t timeout;
} batch_t;

/* Works through the batch, one probe at a time. */
typedef struct {
    batch_t *batch;
    const probe_t *probe;
    uint16_t id;
    buffer_t query;
    unsigned sends;
    struct event *timer;
    struct event *udp;
    struct bufferevent *tcp;
} lane_t;

static void close_sockets(lane_t *lane)
{
    if (lane->udp) {
        int fd = event_get_fd(lane->udp);
        event_free(lane->udp);
        close(fd);
        lane->udp = NULL;
    }
    if (lane->tcp) {
        bufferevent_free(lane->tcp);
        lane->tcp = NULL;
    }
}

static void set_timer(lane_t *lane, uint64_t milliseconds)
{
    struct timeval delay = {(time_t)(milliseconds / 1000), (long)(milliseconds % 1000) * 1000};
    evtimer_add(lane->timer, &delay);
}

/* The timer starts the next probe, so that a run of failures does not nest. */
static void finish(lane_t *lane)
{
    close_sockets(lane);
    lane->probe = NULL;
    set_timer(lane, 0);
}

static void fail(lane_t *lane, const char *cause)
{
    fault_format(&lane->probe->answer->problem, "%s", cause);
    finish(lane);
}

static bool is_our_reply(const lane_t *lane, const message_t *reply)
{
    const answer_t *answer = lane->probe->answer;
    bool same_question = reply->counts[SECTION_QUESTION] == 1 && reply->qtype == answer->type &&
                         reply->qclass == CLASS_IN &&
                         name_equal(reply->qname.wire, answer->name.wire);
    bool bare_error = reply->counts[SECTION_QUESTION] == 0 && reply->rcode != RCODE_NOERROR &&
                      reply->rcode != RCODE_NXDOMAIN;
    return reply->id == lane->id && (reply->flags & FLAG_QR) && reply->opcode == OPCODE_QUERY &&
           (same_question || bare_error);
}

static void on_tcp_data(struct bufferevent *stream, void *context)
{
    lane_t *lane = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    const uint8_t *prefix = evbuffer_pullup(input, 2);
    size_t size = prefix ? load_u16(prefix) : 0;
    const uint8_t *frame = evbuffer_pullup(input, (ev_ssize_t)size + 2);
    if (!frame) {
        return;
    }
    message_t reply;
    fault_t fault;
    if (!message_parse(&reply, frame + 2, size, &fault)) {
        fault_format_before(&fault, "malformed reply");
        fail(lane, fault.text);
    } else if (!is_our_reply(lane, &reply)) {
        fail(lane, "the reply is to another question");
    } else if (reply.flags & FLAG_TC) {
        fail(lane, "the reply is truncated even over TCP");
    } else {
        answer_take_reply(lane->probe->answer, &reply);
        finish(lane);
    }
}

static void on_tcp_event(struct bufferevent *stream, short what, void *context)
{
    /* A read before this would swallow the reason why the connection failed. */
    if (what & BEV_EVENT_CONNECTED) {
        bufferevent_enable(stream, EV_READ);
    } else if (what & (BEV_EVENT_ERROR | BEV_EVENT_EOF)) {
        fail(context, what & BEV_EVENT_ERROR ? strerror(errno) : "closed without a reply");
    }
}

/* Begins to connect. -1, with errno set, on failure. */
static int open_socket(const address_t *address, int type)
{
    int fd = socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && connect(fd, &address->any, address_size(address)) != 0 && errno != EINPROGRESS) {
        int cause = errno;
        close(fd);
        errno = cause;
        return -1;
    }
    return fd;
}

static void *created(void *object)
{
    if (!object) {
        abort(); /* out of memory */
    }
    return object;
}

static void start_tcp(lane_t *lane)
{
    close_sockets(lane);
    int fd = open_socket(&lane->probe->address, SOCK_STREAM);
    if (fd < 0) {
        fail(lane, strerror(errno));
        return;
    }
    lane->tcp = created(bufferevent_socket_new(lane->batch->base, fd, BEV_OPT_CLOSE_ON_FREE));
    bufferevent_setcb(lane->tcp, on_tcp_data, NULL, on_tcp_event, lane);
    uint8_t prefix[2];
    save_u16(prefix, (uint16_t)lane->query.size);
    bufferevent_write(lane->tcp, prefix, sizeof prefix);
    bufferevent_write(lane->tcp, lane->query.data, lane->query.size);
    bufferevent_socket_connect(lane->tcp, NULL, 0); /* only waits for it */
    set_timer(lane, lane->batch->timeout * 1000ULL);
}

static void on_udp_data(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    lane_t *lane = context;
    uint8_t wire[MESSAGE_SIZE_MAX];
    ssize_t size = recv(fd, wire, sizeof wire, 0);
    if (size < 0 && errno != EAGAIN && errno != EINTR) {
        start_tcp(lane);
        return;
    }
    if (size < HEADER_SIZE || load_u16(wire) != lane->id) {
        return;
    }
    message_t reply;
    fault_t fault;
    if (!message_parse(&reply, wire, (size_t)size, &fault) || (reply.flags & FLAG_TC)) {
        start_tcp(lane);
    } else if (is_our_reply(lane, &reply)) {
        answer_take_reply(lane->probe->answer, &reply);
        finish(lane);
    }
}

static void send_udp(lane_t *lane)
{
    if (lane->sends++ == UDP_SENDS ||
        send(event_get_fd(lane->udp), lane->query.data, lane->query.size, 0) < 0) {
        start_tcp(lane);
    } else {
        set_timer(lane, lane->batch->timeout * 1000ULL / UDP_SENDS);
    }
}

static void write_query(lane_t *lane)
{
    const answer_t *answer = lane->probe->answer;
    const record_t opt = {
        .owner = NAME_ROOT, .type = TYPE_OPT, .rclass = UDP_SIZE_EDNS, .ttl = EDNS_DNSSEC_OK};
    packer_t packer;
    lane->id = (uint16_t)arc4random();
    lane->query.size = 0;
    packer_begin(&packer, &lane->query, lane->id, 0, UDP_SIZE_PLAIN);
    packer_question(&packer, answer->name.wire, answer->type, CLASS_IN);
    packer_record(&packer, SECTION_ADDITIONAL, &opt);
}

static void start_next(lane_t *lane)
{
    batch_t *batch = lane->batch;
    if (batch->next == batch->count) {
        return;
    }
    lane->probe = &batch->probes[batch->next++];
    lane->sends = 0;
    write_query(lane);
    int fd = lane->probe->tcp_only ? -1 : open_socket(&lane->probe->address, SOCK_DGRAM);
    if (fd < 0) {
        start_tcp(lane);
        return;
    }
    lane->udp = created(event_new(batch->base, fd, EV_READ | EV_PERSIST, on_udp_data, lane));
    event_add(lane->udp, NULL);
    send_udp(lane);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    lane_t *lane = context;
    if (!lane->probe) {
        start_next(lane);
    } else if (lane->udp) {
        send_udp(lane);
    } else {
        fail(lane, "timed out");
    }
}

void probes_run(const probe_t *probes, size_t count, uint32_t timeout)
{
    if (count == 0) {
        return;
    }
    batch_t batch = {created(event_base_new()), probes, count, 0, timeout};
    lane_t lanes[IN_FLIGHT_MAX];
    size_t width = count < IN_FLIGHT_MAX ? count : IN_FLIGHT_MAX;
    for (size_t i = 0; i < width; i++) {
        lanes[i] = (lane_t){.batch = &batch};
        lanes[i].timer = created(evtimer_new(batch.base, on_timer, &lanes[i]));
        start_next(&lanes[i]);
    }
    event_base_dispatch(batch.base);
    for (size_t i = 0; i < width; i++) {
        close_sockets(&lanes[i]);
        event_free(lanes[i].timer);
        buffer_free(&lanes[i].query);
    }
    event_base_free(batch.base);
}
