/* From the listener to the handler of each request. */
#include "combiner/server/access.h"
#include "combiner/server/added.h"
#include "combiner/server/handlers.h"
#include "combiner/server/refresh.h"
#include "combiner/server/sources.h"

log_event_t request_event(const request_t *request, config_log_level_t level, const char *op,
                          const char *outcome)
{
    const message_t *message = &request->message;
    return (log_event_t){.level = level,
                         .zone = message->counts[SECTION_QUESTION] ? message->qname.wire : NULL,
                         .op = op,
                         .peer = &request->peer,
                         .tls = request->transport == TRANSPORT_TLS,
                         .key = log_key(request->key),
                         .outcome = outcome};
}

static uint16_t error_code_of(uint16_t rcode)
{
    switch (rcode) {
    case RCODE_REFUSED:
        return EDE_PROHIBITED;
    case RCODE_NOTAUTH:
        return EDE_NOT_AUTHORITATIVE;
    case RCODE_SERVFAIL:
        return EDE_NOT_READY;
    case RCODE_NOTIMP:
        return EDE_NOT_SUPPORTED;
    default:
        return EDE_OTHER;
    }
}

void request_refuse(server_t *server, request_t *request, const char *op, uint16_t rcode,
                    const char *reason)
{
    bool is_update = request->message.opcode == OPCODE_UPDATE;
    const char *refused = is_update ? "rejected" : "refused";
    log_event_t event = request_event(request, CONFIG_LOG_WARNING, op,
                                      rcode == RCODE_SERVFAIL ? "failed" : refused);
    event.from_stranger = !request->key;
    log_detail(&server->log, &event, "%s: %s", rcode_text(rcode).text, reason);
    request_reply(request, rcode, error_code_of(rcode), reason);
}

bool request_records(const request_t *request, section_t section, record_list_t *records,
                     fault_t *fault)
{
    record_cursor_t cursor;
    record_cursor_open(&cursor, &request->message, section);
    while (cursor.left) {
        record_t record;
        if (!record_cursor_next(&cursor, &record, fault)) {
            return false;
        }
        if (section != SECTION_ADDITIONAL ||
            (record.type != TYPE_OPT && record.type != TYPE_TSIG)) {
            record_list_add(records, &record);
        }
    }
    return true;
}

static void handle_notify(server_t *server, request_t *request)
{
    const char *op = traffic_name(TRAFFIC_NOTIFY_IN);
    zone_t *zone = server_zone(server, request->message.qname.wire);
    const remote_t *primary = zone ? source_of_request(zone, request) : NULL;
    bool is_soa = request->message.qtype == TYPE_SOA && request->message.qclass == CLASS_IN;
    server_count(server, TRAFFIC_NOTIFY_IN, primary && is_soa, 0);
    if (!is_soa) {
        request_refuse(server, request, op, RCODE_FORMERR, "a NOTIFY must be for IN SOA");
    } else if (!zone) {
        request_refuse(server, request, op, RCODE_NOTAUTH, "no such zone here");
    } else if (!primary) {
        request_refuse(server, request, op, RCODE_REFUSED,
                       "no primary of the zone has this address and key");
    } else {
        log_event_t event = request_event(request, CONFIG_LOG_INFO, op, "ok");
        event.from_stranger = !request->key && request->transport == TRANSPORT_UDP;
        log_event(&server->log, &event);
        uint32_t serial;
        bool has_serial = message_soa_serial(&request->message, SECTION_ANSWER, &serial);
        refresh_notified(zone, primary, has_serial ? &serial : NULL);
        packer_t packer;
        request_begin_reply(request, &packer);
        request_send(request, &packer, &(reply_t){.flags = FLAG_AA});
    }
}

static void on_request(void *context, request_t *request)
{
    server_t *server = context;
    const message_t *message = &request->message;
    if (message->opcode == OPCODE_NOTIFY) {
        handle_notify(server, request);
    } else if (message->opcode == OPCODE_UPDATE) {
        (message->qtype == TYPE_NS ? handle_provisioning : handle_update)(server, request);
    } else if (message->opcode != OPCODE_QUERY) {
        request_refuse(server, request, "request", RCODE_NOTIMP, "unknown opcode");
    } else if (message->qclass != CLASS_IN) {
        request_refuse(server, request, "query", RCODE_REFUSED, "only class IN is served");
    } else if (message->qtype == TYPE_AXFR || message->qtype == TYPE_IXFR) {
        handle_transfer(server, request);
    } else {
        handle_query(server, request);
    }
}

static void on_problem(void *context, const problem_t *problem)
{
    server_t *server = context;
    const message_t *message = problem->message;
    server->counters.bad_requests++;
    log_event_t event = {.level = CONFIG_LOG_WARNING,
                         .zone = message && message->counts[SECTION_QUESTION] ? message->qname.wire
                                                                              : NULL,
                         .op = "request",
                         .peer = problem->peer,
                         .tls = problem->transport == TRANSPORT_TLS,
                         .key = problem->key_name,
                         .outcome = "refused",
                         .from_stranger = true};
    log_detail(&server->log, &event, "%s", problem->cause);
}

static const tsig_key_t *find_key(void *context, const uint8_t *name)
{
    const server_t *server = context;
    const tsig_key_t *key = config_key(server->config, name);
    return key ? key : added_key(&server->added_keys, name);
}

static bool is_known(void *context, const address_t *peer)
{
    const server_t *server = context;
    return config_remote_by_host(server->config, peer) != NULL;
}

const listener_handlers_t server_handlers = {find_key, is_known, on_request, on_problem};
