/* What the operator tells the daemon to do. */
#include "combiner/clock.h"
#include "combiner/control/routes.h"
#include "combiner/server/refresh.h"

static void log_order(const call_t *call, const char *what)
{
    log_event_t event = call_event(call, "control", "ok");
    event.zone = call->zone.wire;
    log_detail(&call->server->log, &event, "%s", what);
}

static void start_refresh(call_t *call, bool forced)
{
    zone_t *zone = call_zone(call);
    if (!zone) {
        return;
    }
    fault_t fault;
    if (!refresh_now(zone, forced, &fault)) {
        call_fail(call, HTTP_CONFLICT, "%s: %s", name_text(call->zone.wire).text, fault.text);
        return;
    }
    log_order(call, forced ? "retransfer" : "refresh");
    call_answer(call, HTTP_ACCEPTED, json_pack("{so}", "zone", json_name(call->zone.wire)));
}

void api_refresh(call_t *call)
{
    start_refresh(call, false);
}

void api_retransfer(call_t *call)
{
    start_refresh(call, true);
}

void api_notify(call_t *call)
{
    zone_t *zone = call_loaded_zone(call);
    if (!zone) {
        return;
    }
    size_t count = zone_announce(zone);
    if (count == 0) {
        call_fail(call, HTTP_CONFLICT, "%s: %s", name_text(zone->name).text,
                  zone_unavailable(zone) ? zone_unavailable(zone)
                                         : "it has no secondary that takes NOTIFY");
        return;
    }
    log_order(call, "notify");
    call_answer(call, HTTP_ACCEPTED,
                json_pack("{so sI sI}", "zone", json_name(zone->name), "serial",
                          (json_int_t)zone->state.serial, "secondaries", (json_int_t)count));
}

static void on_committed(change_t *change)
{
    call_t *call = change->context;
    const change_result_t *result = &change->result;
    const zone_state_t *state = &result->state;
    bool done = result->outcome == CHANGE_DONE;
    log_event_t event = call_event(call, change->kind == CHANGE_PURGE ? "purge" : "approve",
                                   done ? "ok" : "failed");
    event.level = done ? CONFIG_LOG_INFO : CONFIG_LOG_WARNING;
    event.zone = change->zone;
    event.to = done && state->loaded ? &state->owner_soa.serial : NULL;
    event.serial = done && state->loaded ? &state->serial : NULL;
    log_detail(&call->server->log, &event, "%s", done ? "" : result->fault.text);
    if (done) {
        call_answer(call, HTTP_OK,
                    json_pack("{so so so}", "zone", json_name(change->zone), "serial",
                              json_count(state->loaded, state->serial), "owner_serial",
                              json_count(state->loaded, state->owner_soa.serial)));
    } else {
        call_fail(call, result->outcome == CHANGE_FAILED ? HTTP_INTERNAL : HTTP_CONFLICT, "%s: %s",
                  name_text(change->zone).text, result->fault.text);
    }
    change_free(change);
}

static void on_approved(change_t *change)
{
    const call_t *call = change->context;
    zone_t *zone = server_zone(call->server, change->zone);
    /* A version that failed is no longer held, and a local one may have overtaken a newer. */
    if (zone && (change->result.outcome != CHANGE_DONE || zone_is_local(zone))) {
        refresh_start(zone, 0);
    }
    on_committed(change);
}

void api_approve(call_t *call)
{
    zone_t *zone = call_zone(call);
    fault_t fault;
    if (zone && !refresh_approve(zone, on_approved, call, &fault)) {
        call_fail(call, HTTP_CONFLICT, "%s: %s", name_text(zone->name).text, fault.text);
    }
}

void api_purge(call_t *call)
{
    server_t *server = call->server;
    if (name_map_get(&server->zones, call->zone.wire)) {
        call_fail(call, HTTP_CONFLICT,
                  "the zone %s is still carried: remove it first, by the way that it was added",
                  name_text(call->zone.wire).text);
        return;
    }
    change_t *change = change_new(CHANGE_PURGE, call->zone.wire, server->config,
                                  server->config->default_settings, clock_seconds());
    change->done = on_committed;
    change->context = call;
    server_submit(server, change);
}

void api_reload(call_t *call)
{
    fault_t fault;
    if (server_reload(call->server, &fault)) {
        call_answer(call, HTTP_OK,
                    json_pack("{sI}", "zones", (json_int_t)call->server->zones.count));
    } else {
        call_fail(call, HTTP_UNPROCESSABLE, "the old configuration stays: %s", fault.text);
    }
}
