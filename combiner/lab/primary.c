#include "combiner/lab/primary.h"

#include <stdlib.h>

#include "store/edit.h"
#include "xfr/wire/name_map.h"

enum {
    MESSAGE_TARGET = 16384,
    TSIG_TAIL_SIZE = 6, /* what follows the MAC: original ID, error and other length */
};

typedef struct {
    record_list_t records;
    record_list_t history; /* every difference so far, as an IXFR has them */
    mishap_t mishap;
    uint32_t stall_seconds;
} served_t;

struct primary {
    listener_t *listener;
    const tsig_key_t *key;
    primary_report_t *report;
    void *context;
    name_map_t zones; /* of served_t */
    bool closing;
};

typedef struct {
    primary_t *primary;
    record_list_t records; /* a copy, since the next version may come meanwhile */
    size_t sent;
    bool incremental;
    mishap_t mishap;
    uint32_t stall_seconds;
} sending_t;

static const record_t *soa_of(const record_list_t *records)
{
    return record_list_find(records, NULL, TYPE_SOA);
}

const record_t *primary_soa(const primary_t *primary, const uint8_t *zone)
{
    const served_t *served = name_map_get(&primary->zones, zone);
    return served ? soa_of(&served->records) : NULL;
}

static void add_soa_first(record_list_t *to, const record_list_t *records)
{
    record_list_add(to, soa_of(records));
    for (size_t i = 0; i < records->count; i++) {
        if (records->items[i].type != TYPE_SOA) {
            record_list_add(to, &records->items[i]);
        }
    }
}

void primary_publish(primary_t *primary, const uint8_t *zone, record_list_t *records,
                     mishap_t mishap, uint32_t stall_seconds)
{
    served_t *served = name_map_get(&primary->zones, zone);
    if (served) {
        difference_t difference = {0};
        record_list_diff(&served->records, records, &difference.removed, &difference.added);
        add_soa_first(&served->history, &difference.removed);
        add_soa_first(&served->history, &difference.added);
        difference_free(&difference);
        record_list_free(&served->records);
    } else {
        served = must_alloc(sizeof *served);
        name_map_put(&primary->zones, zone, served);
    }
    served->records = *records;
    served->mishap = mishap;
    served->stall_seconds = stall_seconds;
    *records = (record_list_t){0};
}

/* Every fault strikes at the closing SOA, when the peer has all the data and may be tempted. */
static source_status_t produce(void *context, outflow_t *outflow, fault_t *fault)
{
    sending_t *sending = context;
    bool breaks = sending->mishap == MISHAP_CUT || sending->mishap == MISHAP_STALL;
    size_t end = sending->records.count - breaks;
    size_t first = sending->sent;
    packer_t packer;
    outflow_begin(outflow, &packer);
    while (sending->sent < end && packer_size(&packer) < MESSAGE_TARGET &&
           packer_record(&packer, SECTION_ANSWER, &sending->records.items[sending->sent])) {
        sending->sent++;
    }
    outflow_end(outflow, &packer);
    if (sending->sent == first) {
        fault_format(fault, "a record does not fit a message");
        return SOURCE_FAILED;
    }
    if (sending->sent < end) {
        return SOURCE_MORE;
    }
    if (sending->mishap == MISHAP_BAD_MAC) {
        packer.out->data[packer.out->size - TSIG_TAIL_SIZE - 1] ^= 1;
    }
    return breaks ? outflow_break(outflow, sending->stall_seconds) : SOURCE_FINISHED;
}

static primary_event_t event_of(const request_t *request, const char *outcome, const char *detail)
{
    uint16_t type = request->message.qtype;
    return (primary_event_t){.op = type == TYPE_AXFR   ? "axfr"
                                   : type == TYPE_IXFR ? "ixfr"
                                                       : "request",
                             .zone = request->message.qname.wire,
                             .peer = &request->peer,
                             .outcome = outcome,
                             .detail = detail};
}

static void report(primary_t *primary, primary_event_t event, const record_t *soa)
{
    event.has_serial = soa != NULL;
    event.serial = soa ? record_soa(soa).serial : 0;
    if (!primary->closing) {
        primary->report(primary->context, &event);
    }
}

static void on_closed(void *context, const outflow_result_t *result)
{
    sending_t *sending = context;
    bool whole_for_ixfr = result->request->message.qtype == TYPE_IXFR && !sending->incremental;
    primary_event_t event = event_of(result->request, result->cause ? "failed" : "ok",
                                     whole_for_ixfr ? "as the whole zone" : NULL);
    event.detail = result->cause ? result->cause : event.detail;
    event.fetched = !result->cause;
    if (sending->mishap == MISHAP_NONE) {
        report(sending->primary, event, sending->records.items);
    }
    record_list_free(&sending->records);
    free(sending);
}

/* Where the differences from that serial begin; the history's count if they are not there. */
static size_t find_in_history(const record_list_t *history, uint32_t serial)
{
    size_t found = history->count;
    bool is_old = false;
    for (size_t i = 0; i < history->count; i++) {
        if (history->items[i].type == TYPE_SOA) {
            is_old = !is_old;
            found = is_old && record_soa(&history->items[i]).serial == serial ? i : found;
        }
    }
    return found;
}

/* `from` is NULL for an AXFR. */
static void send_transfer(primary_t *primary, served_t *served, request_t *request,
                          const uint32_t *from)
{
    static const source_t source = {produce, on_closed};
    const record_list_t *history = &served->history;
    const record_t *soa = soa_of(&served->records);
    size_t start = from ? find_in_history(history, *from) : history->count;
    sending_t *sending = must_alloc(sizeof *sending);
    *sending = (sending_t){.primary = primary, .incremental = start < history->count};
    if (sending->incremental) {
        record_list_add(&sending->records, soa);
        for (size_t i = start; i < history->count; i++) {
            record_list_add(&sending->records, &history->items[i]);
        }
    } else {
        add_soa_first(&sending->records, &served->records);
    }
    record_list_add(&sending->records, soa);
    if (served->mishap != MISHAP_NONE && served->mishap != MISHAP_REFUSE_IXFR) {
        sending->mishap = served->mishap;
        sending->stall_seconds = served->stall_seconds;
        served->mishap = MISHAP_NONE;
        report(primary, event_of(request, "fault", mishap_name(sending->mishap)), soa);
    }
    request_stream(request, &source, sending, NULL);
}

static void send_soa(request_t *request, const record_t *soa)
{
    packer_t packer;
    request_begin_reply(request, &packer);
    bool fits = packer_record(&packer, SECTION_ANSWER, soa);
    request_send(request, &packer, &(reply_t){.flags = fits ? FLAG_AA : FLAG_AA | FLAG_TC});
}

static void refuse(primary_t *primary, request_t *request, uint16_t rcode, const char *reason)
{
    report(primary, event_of(request, "refused", reason), NULL);
    request_reply(request, rcode, EDE_OTHER, reason);
}

static void answer_ixfr(primary_t *primary, served_t *served, request_t *request)
{
    const record_t *soa = soa_of(&served->records);
    uint32_t serial = record_soa(soa).serial;
    uint32_t from;
    if (!message_soa_serial(&request->message, SECTION_AUTHORITY, &from)) {
        refuse(primary, request, RCODE_FORMERR, "an IXFR request needs an SOA");
    } else if (from == serial || serial_newer(from, serial)) {
        primary_event_t event =
            event_of(request, "current", from == serial ? NULL : "it has a later serial already");
        event.fetched = from == serial;
        report(primary, event, soa);
        send_soa(request, soa);
    } else if (served->mishap == MISHAP_REFUSE_IXFR) {
        report(primary, event_of(request, "fault", mishap_name(served->mishap)), soa);
        request_reply(request, RCODE_NOTIMP, EDE_NOT_SUPPORTED, NULL);
    } else if (request->transport == TRANSPORT_UDP) {
        send_soa(request, soa);
    } else {
        send_transfer(primary, served, request, &from);
    }
}

static void on_request(void *context, request_t *request)
{
    primary_t *primary = context;
    const message_t *message = &request->message;
    bool transfer = message->qtype == TYPE_AXFR || message->qtype == TYPE_IXFR;
    served_t *served = name_map_get(&primary->zones, message->qname.wire);
    if (message->opcode != OPCODE_QUERY || (!transfer && message->qtype != TYPE_SOA)) {
        refuse(primary, request, RCODE_NOTIMP, "only SOA, AXFR and IXFR are served");
    } else if (!served || message->qclass != CLASS_IN) {
        refuse(primary, request, RCODE_REFUSED, "that zone is not being served");
    } else if (!transfer) {
        send_soa(request, soa_of(&served->records));
    } else if (primary->key && !request->key) {
        refuse(primary, request, RCODE_REFUSED, "a transfer must be signed with the key");
    } else if (message->qtype == TYPE_IXFR) {
        answer_ixfr(primary, served, request);
    } else if (request->transport == TRANSPORT_UDP) {
        refuse(primary, request, RCODE_NOTIMP, "AXFR needs TCP");
    } else {
        send_transfer(primary, served, request, NULL);
    }
}

static const tsig_key_t *find_key(void *context, const uint8_t *name)
{
    const tsig_key_t *key = ((primary_t *)context)->key;
    return key && name_equal(tsig_key_name(key), name) ? key : NULL;
}

static bool is_known(void *context, const address_t *peer)
{
    (void)context;
    (void)peer;
    return true;
}

static void on_problem(void *context, const problem_t *problem)
{
    report(
        context,
        (primary_event_t){
            .op = "request", .peer = problem->peer, .outcome = "refused", .detail = problem->cause},
        NULL);
}

primary_t *primary_open(struct event_base *base, const address_t *address, const tsig_key_t *key,
                        primary_report_t *report_to, void *context, fault_t *fault)
{
    static const listener_handlers_t handlers = {find_key, is_known, on_request, on_problem};
    limits_t usual = limits_default();
    listener_limits_t limits = {usual.connections, usual.connections_per_address, usual.idle_time,
                                usual.transfer_time};
    primary_t *primary = must_alloc(sizeof *primary);
    *primary = (primary_t){.key = key, .report = report_to, .context = context};
    primary->listener = listener_create(base, &limits, &handlers, primary);
    if (!listener_open(primary->listener, address, false, fault)) {
        primary_close(primary);
        return NULL;
    }
    return primary;
}

void primary_close(primary_t *primary)
{
    if (!primary) {
        return;
    }
    primary->closing = true;
    listener_free(primary->listener);
    served_t *served;
    for (size_t at = 0; (served = name_map_next(&primary->zones, &at));) {
        record_list_free(&served->records);
        record_list_free(&served->history);
        free(served);
    }
    name_map_free(&primary->zones);
    free(primary);
}
