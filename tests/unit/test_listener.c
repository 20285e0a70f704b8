#include <errno.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/unit/rig.h"
#include "xfr/stream.h"

#define QUESTION "017a00 0006 0001"
#define QUERY "1234 0100 0001 0000 0000 0000" QUESTION
#define UPDATE "4321 2800 0001 0000 0000 0000" QUESTION

static rig_t rig;
static fault_t fault;
static uint8_t reply_wire[MESSAGE_SIZE_MAX];

static int dial(int type, const char *from)
{
    address_t source;
    const address_t *server = &rig.remote.address;
    address_from_text(&source, from, 0, &fault);
    int fd = socket_open_from(&source, server, type, &fault);
    CU_ASSERT_FATAL(connect(fd, &server->any, address_size(server)) == 0 || errno == EINPROGRESS);
    return fd;
}

static int dial_and_wait(const char *from)
{
    size_t before = rig.accepted;
    int fd = dial(SOCK_STREAM, from);
    RIG_WAIT(&rig, rig.accepted > before);
    return fd;
}

static void put(int fd, const char *hex)
{
    reader_t bytes = unit_hex(hex);
    CU_ASSERT_EQUAL(send(fd, bytes.data, bytes.size, 0), (ssize_t)bytes.size);
}

static message_t parse_reply(size_t size)
{
    message_t reply;
    CU_ASSERT(message_parse(&reply, reply_wire, size, &fault));
    return reply;
}

static message_t take_datagram(int fd)
{
    ssize_t size = 0;
    RIG_WAIT(&rig, (size = recv(fd, reply_wire, sizeof reply_wire, 0)) >= 0);
    return parse_reply((size_t)size);
}

static message_t take_frame(int fd)
{
    RIG_WAIT(&rig, recv(fd, reply_wire, FRAME_PREFIX_SIZE, 0) == FRAME_PREFIX_SIZE);
    ssize_t size = load_u16(reply_wire);
    RIG_WAIT(&rig, recv(fd, reply_wire, (size_t)size, MSG_PEEK) == size);
    return parse_reply((size_t)recv(fd, reply_wire, (size_t)size, 0));
}

static bool is_closed(int fd)
{
    ssize_t size = recv(fd, reply_wire, 1, MSG_PEEK);
    return size == 0 || (size < 0 && errno == ECONNRESET);
}

static void bad_requests_never_reach_the_application(void)
{
    static const struct {
        const char *wire;
        uint16_t rcode;
    } cases[] = {
        {"1234 0000 0001 0000 0000 0000 017a", RCODE_FORMERR},
        {"1234 0000 0001 0000 0000 0000 c00c 0006 0001", RCODE_FORMERR},
        {QUERY "00", RCODE_FORMERR},
        {"1234 0000 0000 0000 0000 0000", RCODE_FORMERR},
        {"1234 0000 0002 0000 0000 0000" QUESTION QUESTION, RCODE_FORMERR},
        {"1234 0000 0001 0000 0000 0001" QUESTION "00 00fa 00ff 00000000 0001 00", RCODE_FORMERR},
        {"1234 0000 0001 0000 0000 0001" QUESTION "00 0029 1000 00010000 0000", RCODE_BADVERS},
    };
    rig_open(&rig, "127.0.0.1");
    int fd = dial(SOCK_DGRAM, "127.0.0.1");
    put(fd, "9999 8000 0001 0000 0000 0000" QUESTION); /* neither of these gets a reply */
    put(fd, "9999 00");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        put(fd, cases[i].wire);
        message_t reply = take_datagram(fd);
        CU_ASSERT(reply.id == 0x1234 && reply.rcode == cases[i].rcode && reply.flags & FLAG_QR);
    }
    CU_ASSERT(rig.requests == 0 && rig.problems == COUNT_OF(cases) + 1);
    close(fd);
    rig_close(&rig);
}

static void a_wildcard_socket_replies_from_the_address_asked(void)
{
    rig_open(&rig, "0.0.0.0");
    CU_ASSERT(listener_open(rig.listener, &rig.remote.address, false, &fault));
    CU_ASSERT(!listener_open(rig.listener, &rig.remote.address, true, &fault) &&
              strstr(fault.text, "in use"));
    address_from_text(&rig.remote.address, "127.0.0.7", address_port(&rig.remote.address), &fault);
    int fd = dial(SOCK_DGRAM, "127.0.0.1"); /* connected, so it hears no other address */
    put(fd, QUERY);
    message_t reply = take_datagram(fd);
    CU_ASSERT_EQUAL(reply.flags, FLAG_QR | FLAG_AA | FLAG_RD);
    CU_ASSERT(reply.counts[SECTION_ANSWER] == 1 && !reply.has_edns);
    put(fd, "1234 0000 0001 0000 0000 0000 017a00 00fc 0001");
    CU_ASSERT(take_datagram(fd).flags & FLAG_TC);
    CU_ASSERT_STRING_EQUAL(rig.outflow_cause.text, "a transfer needs TCP");
    close(fd);
    rig_close(&rig);
}

static void a_full_reply_leaves_room_for_opt_and_tsig(void)
{
    rig_open(&rig, "127.0.0.1");
    int fd = dial(SOCK_DGRAM, "127.0.0.1");
    for (int edns = 0; edns < 2; edns++) {
        query_t query = {
            .zone = unit_name("hold"), .key = rig.key, .kind = QUERY_SOA, .edns = edns};
        tsig_t tsig = {0};
        buffer_t out = {0};
        query_write(&query, 1, &tsig, system_unix_seconds(), &out);
        send(fd, out.data, out.size, 0);
        RIG_WAIT(&rig, rig.held_count);
        request_t *request = rig.held[--rig.held_count];
        packer_t packer;
        request_begin_reply(request, &packer);
        record_t filler = {query.zone, reply_wire, 0, 65280, CLASS_IN, UDP_SIZE_EDNS};
        while (!packer_record(&packer, SECTION_ANSWER, &filler)) {
            filler.rdlength--;
        }
        request_send(request, &packer, &(reply_t){.has_expire = true, .error_text = "no room"});
        message_t reply = take_datagram(fd);
        reader_t option;
        CU_ASSERT_EQUAL(reply.size, edns ? UDP_SIZE_EDNS : UDP_SIZE_PLAIN);
        CU_ASSERT_EQUAL(message_option(&reply, OPTION_EXPIRE, &option), edns);
        CU_ASSERT_FALSE(message_option(&reply, OPTION_EXTENDED_ERROR, &option));
        CU_ASSERT(query_check_reply(&query, &tsig, &reply, true, system_unix_seconds(), &fault));
        tsig_clear(&tsig);
        buffer_free(&out);
    }
    close(fd);
    rig_close(&rig);
}

static void replies_may_be_late_and_out_of_order(void)
{
    rig_open(&rig, "127.0.0.1");
    int fd = dial_and_wait("127.0.0.1");
    put(fd, "0013" UPDATE "00");
    rig_settle(&rig);
    put(fd, "13" QUERY);
    shutdown(fd, SHUT_WR);
    CU_ASSERT_EQUAL(take_frame(fd).id, 0x1234);
    rig_settle(&rig);
    rig_release(&rig);
    message_t reply = take_frame(fd);
    CU_ASSERT(reply.id == 0x4321 && reply.opcode == OPCODE_UPDATE);
    RIG_WAIT(&rig, is_closed(fd));
    close(fd);
    rig_close(&rig);
}

static void pipelining_is_bounded(void)
{
    enum {
        COUNT = 400
    };
    rig_open(&rig, "127.0.0.1");
    int fd = dial_and_wait("127.0.0.1");
    for (size_t i = 0; i < COUNT; i++) {
        put(fd, "0013" UPDATE);
    }
    RIG_WAIT(&rig, rig.held_count >= 256);
    rig_settle(&rig);
    CU_ASSERT_EQUAL(rig.held_count, 256);
    for (size_t i = 0; i < COUNT - 10; i++) {
        RIG_WAIT(&rig, rig.held_count);
        rig_release(&rig);
        CU_ASSERT_EQUAL(take_frame(fd).id, 0x4321);
    }
    close(fd);
    rig_close(&rig); /* the last ten are answered after the listener has gone */
}

static void strangers_cannot_crowd_out_known_peers(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.listener_limits.connections = 16;
    rig_apply_limits(&rig);
    int known = dial_and_wait("127.0.0.1");
    int strangers[20];
    for (size_t i = 0; i < COUNT_OF(strangers); i++) {
        strangers[i] = dial_and_wait("127.0.0.2");
    }
    CU_ASSERT(listener_connection_count(rig.listener) <= 3);
    CU_ASSERT_EQUAL(rig.problem_kind, PROBLEM_LIMIT);
    for (size_t i = 0; i < COUNT_OF(strangers); i++) {
        RIG_WAIT(&rig, is_closed(strangers[i]));
        close(strangers[i]);
    }
    put(known, "0013" QUERY);
    CU_ASSERT_EQUAL(take_frame(known).rcode, RCODE_NOERROR);
    close(known);
    rig_close(&rig);
}

static void idle_connections_make_way_and_busy_ones_do_not(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.listener_limits.connections_per_address = 2;
    rig_apply_limits(&rig);
    int busy = dial_and_wait("127.0.0.1");
    put(busy, "0013" UPDATE);
    RIG_WAIT(&rig, rig.held_count == 1);
    int idle = dial_and_wait("127.0.0.1");
    int newcomer = dial_and_wait("127.0.0.1");
    RIG_WAIT(&rig, is_closed(idle));
    put(newcomer, "0013" UPDATE);
    RIG_WAIT(&rig, rig.held_count == 2);
    int refused = dial_and_wait("127.0.0.1");
    RIG_WAIT(&rig, is_closed(refused));
    CU_ASSERT(!is_closed(busy) && !is_closed(newcomer));
    CU_ASSERT_STRING_EQUAL(rig.problem.text,
                           "at the connections-per-address limit: refused a connection");
    close(busy);
    close(idle);
    close(newcomer);
    close(refused);
    rig_close(&rig);
}

static void running_out_of_descriptors_is_survived(void)
{
    rig_open(&rig, "127.0.0.1");
    int fd = dial(SOCK_STREAM, "127.0.0.1");
    struct rlimit usual;
    getrlimit(RLIMIT_NOFILE, &usual);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)fd + 1, usual.rlim_max});
    uint64_t start = system_monotonic_ms();
    RIG_WAIT(&rig, rig.problems == 3);
    setrlimit(RLIMIT_NOFILE, &usual);
    CU_ASSERT(system_monotonic_ms() - start >= 100); /* it rested between attempts */
    put(fd, "0013" QUERY);
    CU_ASSERT_EQUAL(take_frame(fd).rcode, RCODE_NOERROR);
    close(fd);
    rig_close(&rig);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(bad_requests_never_reach_the_application),
    UNIT_TEST(a_wildcard_socket_replies_from_the_address_asked),
    UNIT_TEST(a_full_reply_leaves_room_for_opt_and_tsig),
    UNIT_TEST(replies_may_be_late_and_out_of_order),
    UNIT_TEST(pipelining_is_bounded),
    UNIT_TEST(strangers_cannot_crowd_out_known_peers),
    UNIT_TEST(idle_connections_make_way_and_busy_ones_do_not),
    UNIT_TEST(running_out_of_descriptors_is_survived),
    {0},
};
