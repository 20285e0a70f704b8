/* UPDATE within a zone: a provider's contribution, or an edit of a zone that we are primary for. */
#include <stdlib.h>

#include "combiner/server/access.h"
#include "combiner/server/handlers.h"

typedef struct {
    server_t *server;
    request_t *request;
} updating_t;

static void describe(const change_t *change, buffer_t *out)
{
    const report_t *report = &change->result.report;
    if (change->result.outcome != CHANGE_DONE) {
        buffer_printf(out, "%s: %s", rcode_text(change->result.rcode).text,
                      change->result.fault.text);
        return;
    }
    for (size_t i = 0; i < report->count && out->size < sizeof(fault_t); i++) {
        const report_entry_t *entry = &report->entries[i];
        bool at_apex = name_equal(entry->name, change->zone);
        buffer_printf(out, "%s%s%s%s %s (%s)", i ? "; " : "",
                      at_apex ? "" : name_text(entry->name).text, at_apex ? "" : " ",
                      type_text(entry->type).text, outcome_name(entry->verdict.outcome),
                      entry->verdict.reason);
    }
}

void contribution_log(server_t *server, const change_t *change, log_event_t event)
{
    const change_result_t *result = &change->result;
    bool done = result->outcome == CHANGE_DONE;
    for (size_t i = 0; result->outcome != CHANGE_FAILED && i < result->report.count; i++) {
        server->counters.contributions[result->report.entries[i].verdict.outcome]++;
    }
    event.level = done ? CONFIG_LOG_INFO : CONFIG_LOG_WARNING;
    event.zone = change->zone;
    event.op = "update";
    event.provider = change->kind == CHANGE_CONTRIBUTION ? change->update->provider.wire : NULL;
    event.serial = result->state.loaded ? &result->state.serial : NULL;
    event.outcome = result->rcode == RCODE_SERVFAIL
                        ? "failed"
                        : outcome_name(done ? result->report.outcome : OUTCOME_REJECTED);
    buffer_t detail = {0};
    describe(change, &detail);
    log_detail(&server->log, &event, "%s", buffer_text(&detail));
    buffer_free(&detail);
}

static bool put_report(request_t *request, packer_t *packer, const report_t *report, bool reasons)
{
    request_begin_reply(request, packer);
    buffer_t rdata = {0};
    bool fits = true;
    for (size_t i = 0; fits && i < report->count; i++) {
        record_t record = report_entry_record(&report->entries[i], reasons, &rdata);
        fits = packer_record(packer, SECTION_ADDITIONAL, &record);
    }
    buffer_free(&rdata);
    return fits;
}

static void send_outcome(request_t *request, const change_result_t *result)
{
    reply_t reply = {.rcode = (uint16_t)result->rcode};
    if (result->outcome != CHANGE_DONE) {
        reply.error_code = result->rcode == RCODE_REFUSED ? EDE_PROHIBITED : EDE_OTHER;
        reply.error_text = result->fault.text;
    } else if (result->report.outcome != OUTCOME_APPLIED) {
        reply.error_text = result->report.cause.text;
    }
    /* TC would make the client send the update again. */
    packer_t packer;
    if (!put_report(request, &packer, &result->report, true) &&
        !put_report(request, &packer, &result->report, false)) {
        request_begin_reply(request, &packer);
    }
    request_send(request, &packer, &reply);
}

static void on_committed(change_t *change)
{
    updating_t *updating = change->context;
    contribution_log(updating->server, change,
                     request_event(updating->request, CONFIG_LOG_INFO, NULL, NULL));
    send_outcome(updating->request, &change->result);
    change_free(change);
    free(updating);
}

/* The checks below give NOERROR, or else an RCODE and its reason. */

static uint16_t refusal(uint16_t rcode, const char *reason, fault_t *fault)
{
    fault_format(fault, "%s", reason);
    return rcode;
}

static uint16_t read_provider(const request_t *request, const agent_t *agent, name_t *provider,
                              fault_t *fault)
{
    const uint8_t *identity = agent->identity;
    reader_t option;
    if (message_option(&request->message, OPTION_RELAY, &option)) {
        identity = reader_name(&option);
        if (!identity || reader_left(&option)) {
            return refusal(RCODE_FORMERR, "the relay option does not hold one name", fault);
        }
        if (!agent->relay && !name_equal(identity, agent->identity)) {
            return refusal(RCODE_REFUSED, "this agent may not speak for another provider", fault);
        }
    }
    name_copy_lower(provider, identity);
    return RCODE_NOERROR;
}

static uint16_t read_change(server_t *server, const request_t *request, change_t **change,
                            fault_t *fault)
{
    const message_t *message = &request->message;
    if (message->counts[SECTION_QUESTION] != 1 || message->qtype != TYPE_SOA) {
        return refusal(RCODE_FORMERR, "the zone section must hold one SOA", fault);
    }
    if (!request->key) {
        return refusal(RCODE_REFUSED, "an update must be signed with TSIG", fault);
    }
    const zone_t *zone = server_zone(server, message->qname.wire);
    if (!zone || message->qclass != CLASS_IN) {
        return refusal(RCODE_NOTAUTH, "no such zone here", fault);
    }
    const agent_t *agent = access_agent(server, request);
    bool provisions = access_provisioning(server, request);
    bool as_owner = provisions && zone_origin(zone).kind == ORIGIN_ADDED_PRIMARY;
    if (!agent && !as_owner) {
        return refusal(RCODE_REFUSED,
                       provisions ? "a provisioning key may edit only zones added as primary"
                                  : "the key belongs to no agent",
                       fault);
    }
    if (zone_unavailable(zone)) {
        return refusal(RCODE_SERVFAIL, zone_unavailable(zone), fault);
    }
    *change = zone_change(zone, as_owner ? CHANGE_OWNER_UPDATE : CHANGE_CONTRIBUTION);
    change_update_t *update = (*change)->update;
    if (!request_records(request, SECTION_ANSWER, &update->prerequisites, fault) ||
        !request_records(request, SECTION_AUTHORITY, &update->records, fault)) {
        return RCODE_FORMERR;
    }
    return as_owner ? RCODE_NOERROR : read_provider(request, agent, &update->provider, fault);
}

void handle_update(server_t *server, request_t *request)
{
    change_t *change = NULL;
    fault_t fault;
    uint16_t rcode = read_change(server, request, &change, &fault);
    if (rcode != RCODE_NOERROR) {
        change_free(change);
        request_refuse(server, request, "update", rcode, fault.text);
        return;
    }
    updating_t *updating = must_alloc(sizeof *updating);
    *updating = (updating_t){server, request};
    change->done = on_committed;
    change->context = updating;
    server_submit(server, change);
}
