/* Ordinary queries, for those who may ask. */
#include "combiner/engine/answer.h"
#include "combiner/server/access.h"
#include "combiner/server/handlers.h"

static const zone_t *enclosing_zone(const server_t *server, const uint8_t *name)
{
    const zone_t *zone = server_zone(server, name);
    while (!zone && *name) {
        name = name_parent(name);
        zone = server_zone(server, name);
    }
    return zone;
}

static const zone_t *zone_for(const server_t *server, const request_t *request)
{
    const uint8_t *name = request->message.qname.wire;
    const zone_t *parent =
        request->message.qtype == TYPE_DS ? enclosing_zone(server, name_parent(name)) : NULL;
    return parent && access_query(parent, request) ? parent : enclosing_zone(server, name);
}

static bool put_section(packer_t *packer, section_t section, const record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        if (!packer_record(packer, section, &records->items[i])) {
            return false;
        }
    }
    return true;
}

static void send_answer(request_t *request, const zone_t *zone, const answer_t *answer)
{
    reply_t reply = {.rcode = answer->rcode,
                     .flags = answer->is_referral ? 0 : FLAG_AA,
                     .has_expire = request->message.qtype == TYPE_SOA,
                     .expire = zone_seconds_left(zone)};
    packer_t packer;
    request_begin_reply(request, &packer);
    if (!put_section(&packer, SECTION_ANSWER, &answer->answer) ||
        !put_section(&packer, SECTION_AUTHORITY, &answer->authority) ||
        !put_section(&packer, SECTION_ADDITIONAL, &answer->additional)) {
        request_begin_reply(request, &packer);
        reply.flags |= FLAG_TC;
    }
    request_send(request, &packer, &reply);
}

void handle_query(server_t *server, request_t *request)
{
    const message_t *message = &request->message;
    const zone_t *zone = zone_for(server, request);
    if (!zone || !access_query(zone, request)) {
        request_refuse(server, request, "query", RCODE_REFUSED,
                       zone ? "this address and key may not query the zone" : "no such zone here");
        return;
    }
    if (!type_is_data(message->qtype) && message->qtype != TYPE_ANY) {
        request_refuse(server, request, "query", RCODE_NOTIMP, "this type cannot be asked for");
        return;
    }
    const char *unavailable = zone_unavailable(zone);
    if (unavailable) {
        request_reply(request, RCODE_SERVFAIL, EDE_NOT_READY, unavailable);
        return;
    }
    txn_t *txn = store_read(server->store);
    live_t live;
    answer_t answer = {0};
    bool loaded = live_open(&live, txn, zone->name);
    if (loaded) {
        answer_query(&live, message->qname.wire, message->qtype, &answer);
    }
    live_close(&live);
    fault_t fault;
    if (txn_finish(txn, &fault) && (loaded || fault_set(&fault, "the zone is not loaded yet"))) {
        send_answer(request, zone, &answer);
    } else {
        request_refuse(server, request, "query", RCODE_SERVFAIL, fault.text);
    }
    answer_free(&answer);
}
