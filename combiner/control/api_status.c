/* Reading one zone: its status and its contributions. */
#include "combiner/clock.h"
#include "combiner/control/describe.h"
#include "combiner/control/routes.h"
#include "combiner/server/refresh.h"

static json_t *seconds_until(uint64_t then, uint64_t now, uint64_t ticks)
{
    return json_count(then != 0, then > now ? (then - now + ticks - 1) / ticks : 0);
}

static json_t *describe_timers(const zone_t *zone)
{
    uint64_t age;
    bool has_age = zone_age(zone, &age);
    return json_pack("{so so so}", "refreshed_ago", json_count(has_age, age), "next_refresh_in",
                     seconds_until(zone->next_refresh, clock_millis(), 1000), "expires_in",
                     seconds_until(zone_expires_at(zone), clock_seconds(), 1));
}

static json_t *describe_remote(const remote_t *remote)
{
    return json_pack("{so ss}", "name", json_text(remote->name), "address",
                     address_text(&remote->address).text);
}

static const char *source_kind(const zone_t *zone)
{
    if (zone->configured && zone->configured->file) {
        return "file";
    }
    if (zone->configured && zone->configured->catalog == CATALOG_PRODUCE) {
        return "produced";
    }
    if (zone_origin(zone).kind == ORIGIN_ADDED_PRIMARY) {
        return "updates";
    }
    return zone->source ? "upstream" : "primaries";
}

static json_t *describe_source(const zone_t *zone)
{
    static const char *const origins[] = {[ORIGIN_CONFIGURATION] = "configuration",
                                          [ORIGIN_CATALOG] = "catalog",
                                          [ORIGIN_ADDED_SECONDARY] = "update",
                                          [ORIGIN_ADDED_PRIMARY] = "update"};
    origin_t origin = zone_origin(zone);
    json_t *primaries = json_array();
    for (size_t i = 0; i < zone->primaries.count; i++) {
        json_array_append_new(primaries, describe_remote(zone->primaries.items[i]));
    }
    return json_pack("{ss so so so ss so so}", "kind", source_kind(zone), "primaries", primaries,
                     "upstream", json_name(zone->source), "file",
                     json_text(zone->configured ? zone->configured->file : NULL), "added_by",
                     origins[origin.kind], "catalog", json_name(origin.catalog), "template",
                     json_text(zone->settings->name));
}

static json_t *describe_secondaries(const zone_t *zone)
{
    const remote_list_t *secondaries = &zone->settings->secondaries;
    uint64_t now = clock_seconds();
    json_t *list = json_array();
    for (size_t i = 0; i < secondaries->count; i++) {
        const taken_t *taken = zone_taken(zone, secondaries->items[i]);
        json_t *item = describe_remote(secondaries->items[i]);
        json_object_set_new(item, "serial", json_count(taken, taken ? taken->serial : 0));
        json_object_set_new(item, "taken_ago",
                            json_count(taken, taken && now > taken->at ? now - taken->at : 0));
        json_array_append_new(list, item);
    }
    return list;
}

static json_t *describe_transfer(const transfer_progress_t *progress)
{
    if (!progress || !progress->records) {
        return json_null();
    }
    return json_pack("{ss so so so}", "style", progress->style == TRANSFER_FULL ? "AXFR" : "IXFR",
                     "serial", json_count(progress->has_serial, progress->serial), "records",
                     json_count(true, progress->records), "bytes",
                     json_count(true, progress->bytes));
}

static void open_combined(zone_data_t *data, const call_t *call, const zone_t *zone)
{
    const config_t *config = call->server->config;
    zone_data_open(data, store_read(call->server->store), call->zone.wire, config,
                   zone ? zone->settings : config->default_settings);
    if (zone && data->state.loaded && !txn_failed(data->txn)) {
        zone_data_combine(data);
    }
}

static void close_and_answer(zone_data_t *data, call_t *call, json_t *body)
{
    fault_t fault;
    bool sound = txn_finish(data->txn, &fault);
    bool stored = data->state.id != 0;
    zone_data_close(data);
    if (sound && body) {
        call_answer(call, HTTP_OK, body);
    } else if (sound) {
        call_fail(call, HTTP_NOTFOUND, "the zone %s %s", name_text(call->zone.wire).text,
                  stored ? "has been removed; see `status --removed` and `contributions`"
                         : "is not carried here");
    } else {
        json_decref(body);
        call_fail(call, HTTP_INTERNAL, "%s", fault.text);
    }
}

void api_status(call_t *call)
{
    const zone_t *zone = server_zone(call->server, call->zone.wire);
    zone_data_t data;
    open_combined(&data, call, zone);
    if (!zone) {
        close_and_answer(&data, call, NULL);
        return;
    }
    notes_t warnings = {0};
    zone_list_warnings(zone, data.txn, &warnings);
    json_t *status = describe_summary(zone, &warnings);
    notes_free(&warnings);
    json_object_update_new(
        status,
        json_pack("{sI so so sb so so so so}", "records", (json_int_t)zone_record_count(zone),
                  "timers", describe_timers(zone), "source", describe_source(zone), "refreshing",
                  zone->attempt != NULL, "transfer", describe_transfer(refresh_progress(zone)),
                  "secondaries", describe_secondaries(zone), "roles", describe_roles(&data),
                  "rrsets", describe_rrsets(&data)));
    close_and_answer(&data, call, status);
}

static json_t *describe_contributions(const zone_data_t *data, bool carried)
{
    verdict_t dormant = {OUTCOME_IGNORED,
                         carried ? "the zone is not loaded yet" : "the zone has been removed"};
    json_t *list = json_array();
    for (size_t i = 0; i < data->contributions.count; i++) {
        const contribution_t *item = &data->contributions.items[i];
        verdict_t verdict = data->combined.rrset_count ? data->combined.verdicts[i] : dormant;
        json_t *entry = json_pack("{so}", "provider", json_name(item->provider));
        json_object_update_new(entry, json_record(&item->record));
        json_object_update_new(entry,
                               json_pack("{sb ss ss}", "admitted", item->admitted, "outcome",
                                         outcome_name(verdict.outcome), "reason", verdict.reason));
        json_array_append_new(list, entry);
    }
    return json_pack("{so sb so so}", "zone", json_name(data->zone), "removed", !carried, "serial",
                     json_count(data->state.has_serial, data->state.serial), "contributions", list);
}

void api_read_contributions(call_t *call)
{
    const zone_t *zone = server_zone(call->server, call->zone.wire);
    zone_data_t data;
    open_combined(&data, call, zone);
    close_and_answer(&data, call,
                     zone || data.state.id ? describe_contributions(&data, zone != NULL) : NULL);
}
