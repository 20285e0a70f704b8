#include "tests/unit/rig.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PATIENCE_MS = 60000
};

typedef struct {
    rig_t *rig;
    record_t soa;
    size_t step;
} toy_source_t;

record_t rig_soa(const uint8_t *zone, uint32_t serial)
{
    static arena_t arena;
    uint8_t *rdata = arena_alloc(&arena, 22);
    save_u32(rdata + 2, serial);
    return (record_t){zone, rdata, 60, TYPE_SOA, CLASS_IN, 22};
}

static source_status_t produce(void *context, outflow_t *outflow, fault_t *fault)
{
    toy_source_t *source = context;
    size_t step = source->step++;
    packer_t packer;
    if (step == 0 || step > source->rig->pages) {
        outflow_begin(outflow, &packer);
        packer_record(&packer, SECTION_ANSWER, &source->soa);
        if (step && source->rig->source_fails) {
            fault_format(fault, "the disk is on fire");
            return SOURCE_FAILED;
        }
        outflow_end(outflow, &packer);
        return step ? SOURCE_FINISHED : SOURCE_MORE;
    }
    buffer_t page = {0};
    packer_begin(&packer, &page, 0, 0, MESSAGE_SIZE_MAX);
    uint8_t address[16] = {0};
    for (size_t i = 0; i < RIG_PAGE_RECORDS; i++) {
        save_u64(address, (step - 1) * RIG_PAGE_RECORDS + i);
        record_t record = {source->soa.owner, address, 60, TYPE_AAAA, CLASS_IN, sizeof address};
        packer_record(&packer, SECTION_ANSWER, &record);
    }
    source->rig->pages_made++;
    bool added = outflow_add_section(outflow, page.data + HEADER_SIZE, page.size - HEADER_SIZE,
                                     RIG_PAGE_RECORDS, fault);
    buffer_free(&page);
    return added ? SOURCE_MORE : SOURCE_FAILED;
}

static void on_source_closed(void *context, const outflow_result_t *result)
{
    rig_t *rig = ((toy_source_t *)context)->rig;
    rig->outflows_closed++;
    rig->outflow_bytes = result->bytes;
    fault_format(&rig->outflow_cause, "%s", result->cause ? result->cause : "");
    free(context);
}

static void answer(rig_t *rig, request_t *request)
{
    static const source_t toy = {produce, on_source_closed};
    record_t soa = rig_soa(request->message.qname.wire, RIG_SERIAL);
    if (request->message.qtype == TYPE_AXFR) {
        toy_source_t source = {.rig = rig, .soa = soa};
        request_stream(request, &toy, must_copy(&source, sizeof source), &(uint32_t){RIG_EXPIRE});
    } else if (request->message.qtype == TYPE_IXFR) {
        request_reply(request, RCODE_REFUSED, EDE_PROHIBITED, "no\nIXFR");
    } else {
        packer_t packer;
        request_begin_reply(request, &packer);
        packer_record(&packer, SECTION_ANSWER, &soa);
        request_send(request, &packer,
                     &(reply_t){.flags = FLAG_AA, .has_expire = true, .expire = RIG_EXPIRE});
    }
}

static void on_request(void *context, request_t *request)
{
    rig_t *rig = context;
    rig->requests++;
    rig->last_zone = request->message.qname;
    rig->last_peer = request->peer;
    rig->last_transport = request->transport;
    if (request->message.opcode != OPCODE_UPDATE &&
        memcmp(rig->last_zone.wire + 1, "hold", 4) != 0) {
        answer(rig, request);
    } else if (rig->held_count < RIG_HELD_MAX) {
        rig->held[rig->held_count++] = request;
    } else {
        request_drop(request);
    }
}

void rig_release(rig_t *rig)
{
    CU_ASSERT_FATAL(rig->held_count > 0);
    request_t *request = rig->held[0];
    memmove(rig->held, rig->held + 1, --rig->held_count * sizeof *rig->held);
    answer(rig, request);
}

static const tsig_key_t *find_key(void *context, const uint8_t *name)
{
    const tsig_key_t *key = ((rig_t *)context)->key;
    return key && name_equal(name, tsig_key_name(key)) ? key : NULL;
}

static bool is_known(void *context, const address_t *peer)
{
    ((rig_t *)context)->accepted++;
    return peer->any.sa_family == AF_INET6 || peer->v4.sin_addr.s_addr == htonl(INADDR_LOOPBACK);
}

static void on_problem(void *context, const problem_t *problem)
{
    rig_t *rig = context;
    rig->problems++;
    rig->problem_kind = problem->kind;
    fault_format(&rig->problem, "%s", problem->cause);
}

address_t rig_free_address(const char *host)
{
    for (;;) {
        address_t address;
        fault_t fault;
        CU_ASSERT_FATAL(address_from_text(&address, host, 0, &fault));
        socklen_t size = address_size(&address);
        int tcp = socket_open(&address, SOCK_STREAM, &fault);
        int udp = socket_open(&address, SOCK_DGRAM, &fault);
        CU_ASSERT_FATAL(bind(tcp, &address.any, size) == 0);
        getsockname(tcp, &address.any, &size);
        bool is_free = bind(udp, &address.any, size) == 0;
        close(tcp);
        close(udp);
        if (is_free) {
            return address;
        }
    }
}

void rig_open(rig_t *rig, const char *host)
{
    static const listener_handlers_t handlers = {find_key, is_known, on_request, on_problem};
    fault_t fault;
    signal(SIGPIPE, SIG_IGN);
    *rig = (rig_t){
        .base = event_base_new(),
        .key =
            tsig_key_create(unit_name("key"), "hmac-sha256", (const uint8_t *)"secret", 6, &fault),
        .listener_limits = {64, 32, 100, 100},
        .client_limits = {UINT64_MAX, 16, 4, 100, 100},
        .pages = 3,
    };
    rig->listener = listener_create(rig->base, &rig->listener_limits, &handlers, rig);
    rig->client = client_create(rig->base, &rig->client_limits);
    rig->remote =
        (remote_t){.name = "toy", .address = rig_free_address(host), .key = rig->key, .edns = true};
    CU_ASSERT_FATAL(listener_open(rig->listener, &rig->remote.address, false, &fault));
}

void rig_close(rig_t *rig)
{
    tsig_key_free(rig->key);
    tls_context_free(rig->remote.tls);
    client_free(rig->client);
    listener_free(rig->listener);
    while (rig->held_count) {
        rig_release(rig);
    }
    event_base_free(rig->base);
}

void rig_apply_limits(rig_t *rig)
{
    listener_set_limits(rig->listener, &rig->listener_limits);
    client_set_limits(rig->client, &rig->client_limits);
}

static bool on_begin(void *context, transfer_style_t style, const record_t *soa, fault_t *fault)
{
    (void)context;
    return (style == TRANSFER_FULL && record_soa(soa).serial == RIG_SERIAL) ||
           fault_set(fault, "not the toy server's transfer");
}

static bool on_record(void *context, transfer_action_t action, const record_t *record,
                      fault_t *fault)
{
    rig_fetch_t *fetch = context;
    if (action != TRANSFER_ADD || load_u64(record->rdata) != fetch->records++) {
        return fault_set(fault, "a record is out of place");
    }
    if (fetch->records == fetch->pause_at) {
        fetch_pause(fetch->fetch);
    } else if (fetch->records == fetch->cancel_at) {
        fetch_cancel(fetch->fetch);
    }
    return fetch->records != fetch->fail_at || fault_set(fault, "the sink is full");
}

static void on_done(void *context, const fetch_result_t *result)
{
    rig_fetch_t *fetch = context;
    CU_ASSERT_FALSE(fetch->done);
    fetch->done = true;
    fetch->result = *result;
    fault_format(&fetch->cause, "%s", result->cause ? result->cause : "");
}

void rig_start(rig_t *rig, rig_fetch_t *fetch, query_kind_t kind, const char *zone, bool urgent)
{
    static const fetch_handlers_t handlers = {{on_begin, on_record}, on_done};
    record_t soa = rig_soa(unit_name(zone), 1);
    fetch_request_t request = {&rig->remote, kind, soa.owner, .soa = &soa, .urgent = urgent};
    fetch->fetch = client_fetch(rig->client, &request, &handlers, fetch);
    CU_ASSERT_FALSE(fetch->done);
}

rig_fetch_t rig_fetch(rig_t *rig, query_kind_t kind)
{
    rig_fetch_t fetch = {0};
    rig_start(rig, &fetch, kind, "z", false);
    RIG_WAIT(rig, fetch.done);
    return fetch;
}

static void ignore(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    (void)argument;
}

void rig_turn(rig_t *rig, uint64_t since)
{
    struct event *wakeup = must_create_event(rig->base, -1, 0, ignore, NULL);
    timer_start(wakeup, 1);
    event_base_loop(rig->base, EVLOOP_ONCE);
    event_free(wakeup);
    CU_ASSERT_FATAL(system_monotonic_ms() < since + PATIENCE_MS);
}

void rig_settle(rig_t *rig)
{
    for (size_t i = 0; i < 20; i++) {
        rig_turn(rig, system_monotonic_ms());
    }
}
