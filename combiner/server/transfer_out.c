/* AXFR and IXFR to a secondary. */
#include <inttypes.h>
#include <stdlib.h>

#include "combiner/server/access.h"
#include "combiner/server/handlers.h"
#include "store/journal.h"
#include "store/snapshot.h"

enum {
    MESSAGE_TARGET = 16384, /* past it, names cannot be compressed */
    BYTES_AT_ONCE = 64 * 1024,
};

typedef struct {
    server_t *server;
    snapshot_t *snapshot;
    const record_t *soa;
    bool incremental;
    bool has_from;
    uint32_t from;
    bool opened;
    snapshot_cursor_t pages;
    journal_cursor_t journal;
} sending_t;

typedef struct {
    outflow_t *outflow;
    packer_t packer;
    fault_t *fault;
    bool failed;
} messages_t;

static void begin_message(messages_t *messages)
{
    outflow_begin(messages->outflow, &messages->packer);
}

static void put(messages_t *messages, const record_t *record)
{
    packer_t *packer = &messages->packer;
    if (packer_size(packer) < MESSAGE_TARGET && packer_record(packer, SECTION_ANSWER, record)) {
        return;
    }
    outflow_end(messages->outflow, packer);
    begin_message(messages);
    if (!packer_record(packer, SECTION_ANSWER, record)) {
        messages->failed = true;
        fault_format(messages->fault, "the %s record of %.300s does not fit a message",
                     type_text(record->type).text, name_text(record->owner).text);
    }
}

static void put_head(messages_t *messages, const sending_t *sending)
{
    const record_list_t *head = snapshot_head(sending->snapshot);
    put(messages, sending->soa);
    for (size_t i = 0; i < head->count; i++) {
        if (&head->items[i] != sending->soa) {
            put(messages, &head->items[i]);
        }
    }
}

/* These two return whether there is more to send. */

static bool put_pages(messages_t *messages, sending_t *sending, txn_t *txn)
{
    for (size_t sent = 0; sent < BYTES_AT_ONCE && !messages->failed;) {
        reader_t page;
        if (!snapshot_next_page(sending->snapshot, txn, &sending->pages, &page)) {
            if (sending->pages.tree + 1 == TREE_COUNT || txn_failed(txn)) {
                return false;
            }
            sending->pages = (snapshot_cursor_t){.tree = sending->pages.tree + 1};
            continue;
        }
        page_version(&page);
        for (page_section_t section; !messages->failed && page_next_section(&page, &section);) {
            messages->failed = !outflow_add_section(messages->outflow, section.data, section.size,
                                                    section.records, messages->fault);
        }
        if (page.failed) {
            txn_damaged(txn, "page");
        }
        sent += page.size;
    }
    return true;
}

static bool put_journal(messages_t *messages, sending_t *sending, txn_t *txn)
{
    for (size_t bytes = 0; bytes < BYTES_AT_ONCE;) {
        reader_t records;
        if (journal_at_end(&sending->journal)) {
            return false;
        }
        if (!journal_next(txn, &sending->journal, &records)) {
            messages->failed = true;
            return fault_set(messages->fault, "the journal moved on during the transfer");
        }
        bytes += records.size;
        for (record_t record; reader_left(&records) && reader_record(&records, &record);) {
            put(messages, &record);
        }
        if (records.failed) {
            txn_damaged(txn, "journal");
        }
    }
    return true;
}

static source_status_t produce(void *context, outflow_t *outflow, fault_t *fault)
{
    sending_t *sending = context;
    messages_t messages;
    messages.outflow = outflow;
    messages.fault = fault;
    messages.failed = false;
    txn_t *txn = store_read(sending->server->store);
    bool more;
    if (sending->incremental) {
        begin_message(&messages);
        if (!sending->opened) {
            put(&messages, sending->soa);
        }
        more = put_journal(&messages, sending, txn);
    } else {
        if (!sending->opened) {
            begin_message(&messages);
            put_head(&messages, sending);
            outflow_end(outflow, &messages.packer);
        }
        more = put_pages(&messages, sending, txn);
    }
    sending->opened = true;
    /* The closing SOA vouches for all before it. */
    bool sound = txn_finish(txn, fault) && !messages.failed;
    bool closing = sound && !more;
    if (closing && !sending->incremental) {
        begin_message(&messages);
    }
    if (closing) {
        put(&messages, sending->soa);
    }
    if (closing || sending->incremental) {
        outflow_end(outflow, &messages.packer);
    }
    if (!sound) {
        return SOURCE_FAILED;
    }
    return more ? SOURCE_MORE : SOURCE_FINISHED;
}

static void note_taken(server_t *server, const request_t *request, uint32_t serial, bool sent)
{
    zone_t *zone = server_zone(server, request->message.qname.wire);
    const remote_t *remote = zone ? access_transfer(zone, request) : NULL;
    if (!remote || remote != remote_list_match(&zone->settings->secondaries, request)) {
        return;
    }
    /* Secondaries that share a host and a key cannot be told apart. */
    const remote_list_t *secondaries = &zone->settings->secondaries;
    for (size_t i = 0; i < secondaries->count; i++) {
        const remote_t *secondary = secondaries->items[i];
        if (!remote_matches(secondary, request) || !secondary->key != !remote->key) {
            continue;
        }
        zone_note_taken(zone, secondary, serial);
        for (observer_t *observer = server->observers; sent && observer;
             observer = observer->next) {
            if (observer->transferred) {
                observer->transferred(observer, zone, secondary, serial);
            }
        }
    }
}

static void free_sending(sending_t *sending)
{
    snapshot_close(sending->snapshot);
    free(sending);
}

static void on_closed(void *context, const outflow_result_t *result)
{
    sending_t *sending = context;
    server_t *server = sending->server;
    traffic_t traffic = sending->incremental ? TRAFFIC_IXFR_OUT : TRAFFIC_AXFR_OUT;
    uint32_t serial = record_soa(sending->soa).serial;
    log_event_t event =
        request_event(result->request, result->cause ? CONFIG_LOG_WARNING : CONFIG_LOG_INFO,
                      traffic_name(traffic), result->cause ? "failed" : "ok");
    event.from = sending->has_from ? &sending->from : NULL;
    event.to = event.serial = &serial;
    if (result->cause) {
        log_detail(&server->log, &event, "%s", result->cause);
    } else {
        log_detail(&server->log, &event, "%" PRIu64 " records, %" PRIu64 " bytes", result->records,
                   result->bytes);
        note_taken(server, result->request, serial, true);
    }
    server_count(server, traffic, !result->cause, result->bytes);
    free_sending(sending);
}

/* RFC 1995: the answer to a client that is current, and over UDP to any. */
static void send_soa_alone(sending_t *sending, request_t *request, uint32_t expire)
{
    uint32_t serial = record_soa(sending->soa).serial;
    if (!serial_newer(serial, sending->from)) {
        log_event_t event =
            request_event(request, CONFIG_LOG_INFO, traffic_name(TRAFFIC_IXFR_OUT), "current");
        event.from = &sending->from;
        event.serial = &serial;
        event.from_stranger = !request->key && request->transport == TRANSPORT_UDP;
        log_event(&sending->server->log, &event);
        note_taken(sending->server, request, sending->from, false);
    }
    packer_t packer;
    request_begin_reply(request, &packer);
    bool fits = packer_record(&packer, SECTION_ANSWER, sending->soa);
    request_send(request, &packer,
                 &(reply_t){.flags = fits ? FLAG_AA : FLAG_AA | FLAG_TC,
                            .has_expire = true,
                            .expire = expire});
    free_sending(sending);
}

static bool open_sending(sending_t *sending, const zone_t *zone, bool may_ixfr, fault_t *fault)
{
    store_t *store = sending->server->store;
    if (!(sending->snapshot = snapshot_open(store, zone->name, fault))) {
        return false;
    }
    sending->soa = record_list_find(snapshot_head(sending->snapshot), NULL, TYPE_SOA);
    if (!sending->soa) {
        return fault_set(fault, "the zone is not loaded yet");
    }
    const zone_state_t *state = snapshot_state(sending->snapshot);
    if (!may_ixfr || !serial_newer(state->serial, sending->from)) {
        return true;
    }
    txn_t *txn = store_read(store);
    sending->incremental = journal_find(txn, state, sending->from, &sending->journal);
    fault_t ignored; /* without the journal, the whole zone is still an answer */
    sending->incremental = txn_finish(txn, &ignored) && sending->incremental;
    return true;
}

/* NOERROR, or else why not. */
static uint16_t check_request(const zone_t *zone, const request_t *request, uint32_t *from,
                              const char **reason)
{
    const remote_t *remote = zone ? access_transfer(zone, request) : NULL;
    if (!zone) {
        *reason = "no such zone here";
        return RCODE_NOTAUTH;
    }
    if (!remote) {
        *reason = "no remote that may transfer the zone has this address and key";
        return RCODE_REFUSED;
    }
    if (remote->require_tls && request->transport != TRANSPORT_TLS) {
        *reason = "this remote must transfer over TLS";
        return RCODE_REFUSED;
    }
    if (request->message.qtype == TYPE_AXFR && request->transport == TRANSPORT_UDP) {
        *reason = "AXFR needs TCP";
        return RCODE_NOTIMP;
    }
    if (request->message.qtype == TYPE_IXFR &&
        !message_soa_serial(&request->message, SECTION_AUTHORITY, from)) {
        *reason = "an IXFR request needs the zone's SOA in its authority section";
        return RCODE_FORMERR;
    }
    *reason = zone_unavailable(zone);
    return *reason ? RCODE_SERVFAIL : RCODE_NOERROR;
}

void handle_transfer(server_t *server, request_t *request)
{
    static const source_t source = {produce, on_closed};
    bool ixfr = request->message.qtype == TYPE_IXFR;
    traffic_t traffic = ixfr ? TRAFFIC_IXFR_OUT : TRAFFIC_AXFR_OUT;
    const zone_t *zone = server_zone(server, request->message.qname.wire);
    sending_t *sending = must_alloc(sizeof *sending);
    *sending = (sending_t){.server = server, .has_from = ixfr};
    const char *reason;
    fault_t fault;
    uint16_t rcode = check_request(zone, request, &sending->from, &reason);
    if (rcode == RCODE_NOERROR &&
        !open_sending(sending, zone, ixfr && access_transfer(zone, request)->ixfr, &fault)) {
        rcode = RCODE_SERVFAIL;
        reason = fault.text;
    }
    if (rcode != RCODE_NOERROR) {
        server_count(server, traffic, false, 0);
        request_refuse(server, request, traffic_name(traffic), rcode, reason);
        free_sending(sending);
        return;
    }
    uint32_t expire = zone_seconds_left(zone);
    uint32_t serial = record_soa(sending->soa).serial;
    bool client_is_current = sending->from == serial || serial_newer(sending->from, serial);
    if (ixfr && (client_is_current || request->transport == TRANSPORT_UDP)) {
        send_soa_alone(sending, request, expire);
    } else {
        request_stream(request, &source, sending, &expire);
    }
}
