/* Prometheus's text format. Whatever needs every zone is done in slices. */
#include <inttypes.h>
#include <stdlib.h>

#include "combiner/clock.h"
#include "combiner/control/describe.h"
#include "combiner/control/routes.h"
#include "combiner/server/signer_checks.h"
#include "combiner/version.h"

#define PREFIX "dns_combiner_"

enum {
    SLICE_ZONES = 512,
    /* Anyone may ask, so a tally is reused for this many times as long as it took. */
    TALLY_REUSE = 20,
    TALLY_FREE_MILLIS = 5,
};

static bool zone_serial(const zone_t *zone, uint64_t *value)
{
    *value = zone->state.serial;
    return zone->state.loaded;
}

static bool zone_owner_serial(const zone_t *zone, uint64_t *value)
{
    *value = zone->state.owner_soa.serial;
    return zone->state.loaded;
}

static bool zone_size(const zone_t *zone, uint64_t *value)
{
    *value = zone_record_count(zone);
    return zone->state.loaded;
}

static bool zone_expiry(const zone_t *zone, uint64_t *value)
{
    *value = zone_expires_at(zone);
    return *value != 0;
}

static bool zone_behind(const zone_t *zone, uint64_t *value)
{
    *value = zone_secondaries_behind(zone);
    return zone->state.loaded;
}

static bool zone_misses(const zone_t *zone, uint64_t *value)
{
    *value = signer_checks_misses(zone->server->signer_checks, zone);
    return zone->settings->verify_signer;
}

static const struct {
    const char *name;
    const char *help;
    bool (*read)(const zone_t *zone, uint64_t *value); /* NULL for the state, which is a label */
} zone_series[] = {
    {"zone_state", "Always 1; the label gives the zone's state.", NULL},
    {"zone_serial", "Our serial.", zone_serial},
    {"zone_owner_serial", "The owner's serial.", zone_owner_serial},
    {"zone_records", "Records in the live zone.", zone_size},
    {"zone_age_seconds", "Time since a primary confirmed the zone.", zone_age},
    {"zone_expiry_time_seconds", "Unix time at which the zone expires.", zone_expiry},
    {"zone_secondaries_behind", "Secondaries that last took another serial.", zone_behind},
    {"zone_signer_misses", "Signers that do not serve an applied record.", zone_misses},
};

typedef struct {
    producer_t producer;
    api_t *api;
    zone_walk_t walk;
    bool tallying;
    zone_tally_t tally;
    uint64_t tally_millis;
    bool totals_sent;
    size_t series; /* the next of zone_series; past the end if none are wanted */
} scrape_t;

static void put_family(buffer_t *out, const char *name, const char *type, const char *help)
{
    buffer_printf(out, "# HELP " PREFIX "%s %s\n# TYPE " PREFIX "%s %s\n", name, help, name, type);
}

static void put_single(buffer_t *out, const char *name, const char *type, const char *help,
                       uint64_t value)
{
    put_family(out, name, type, help);
    buffer_printf(out, PREFIX "%s %" PRIu64 "\n", name, value);
}

static void put_traffic(buffer_t *out, const counters_t *counters, const char *name,
                        const char *help, traffic_t first, traffic_t last)
{
    put_family(out, name, "counter", help);
    for (traffic_t i = first; i <= last; i++) {
        buffer_printf(out, PREFIX "%s{op=\"%s\",outcome=\"ok\"} %" PRIu64 "\n", name,
                      traffic_name(i), counters->traffic[i].ok);
        buffer_printf(out, PREFIX "%s{op=\"%s\",outcome=\"failed\"} %" PRIu64 "\n", name,
                      traffic_name(i), counters->traffic[i].failed);
    }
}

static void put_counters(buffer_t *out, const counters_t *counters)
{
    put_traffic(out, counters, "transfers_total", "Zone transfers.", TRAFFIC_AXFR_IN,
                TRAFFIC_IXFR_OUT);
    put_traffic(out, counters, "refreshes_total", "SOA checks at primaries.", TRAFFIC_REFRESH,
                TRAFFIC_REFRESH);
    put_traffic(out, counters, "notifies_total", "NOTIFY messages.", TRAFFIC_NOTIFY_IN,
                TRAFFIC_NOTIFY_OUT);
    put_family(out, "transfer_bytes_total", "counter", "Bytes of zone transfers.");
    for (traffic_t i = TRAFFIC_AXFR_IN; i <= TRAFFIC_IXFR_OUT; i++) {
        buffer_printf(out, PREFIX "transfer_bytes_total{op=\"%s\"} %" PRIu64 "\n", traffic_name(i),
                      counters->traffic[i].bytes);
    }
    put_family(out, "contributions_total", "counter", "RRsets that providers have sent.");
    for (outcome_t i = OUTCOME_APPLIED; i <= OUTCOME_REJECTED; i++) {
        buffer_printf(out, PREFIX "contributions_total{outcome=\"%s\"} %" PRIu64 "\n",
                      outcome_name(i), counters->contributions[i]);
    }
    put_single(out, "bad_requests_total", "counter",
               "Requests that were malformed, not authentic or over a limit.",
               counters->bad_requests);
    put_single(out, "storage_failures_total", "counter", "Changes that could not be stored.",
               counters->storage_failures);
}

static void put_totals(buffer_t *out, server_t *server, const zone_tally_t *tally)
{
    put_family(out, "build_info", "gauge", "Always 1; the label gives the version.");
    buffer_printf(out, PREFIX "build_info{version=\"" COMBINER_VERSION "\"} 1\n");
    put_single(out, "start_time_seconds", "gauge", "Unix time of the start.", server->started_at);
    put_counters(out, &server->counters);
    put_family(out, "zones", "gauge", "Zones by state.");
    for (zone_condition_t i = 0; i < ZONE_CONDITION_COUNT; i++) {
        buffer_printf(out, PREFIX "zones{state=\"%s\"} %" PRIu64 "\n", zone_condition_name(i),
                      tally->conditions[i]);
    }
    put_single(out, "zones_with_warnings", "gauge", "Zones that status warns of.",
               tally->with_warnings);
    put_single(out, "records", "gauge", "Records in all live zones.", tally->records);
    put_single(out, "stalest_zone_age_seconds", "gauge",
               "The longest time since a primary confirmed a zone.", tally->stalest_age);
    put_single(out, "secondaries_behind", "gauge",
               "Pairs of zone and secondary where that last took another serial than ours.",
               tally->secondaries_behind);
    put_single(out, "signer_misses", "gauge",
               "Pairs of zone and signer where that does not serve an applied record.",
               signer_checks_misses(server->signer_checks, NULL));
    put_single(out, "store_size_bytes", "gauge", "Size of the database file.",
               store_file_size(server->store));
    put_single(out, "store_limit_bytes", "gauge", "The configured limits.store-size.",
               server->config->limits.store_size);
}

static void tally_zone(zone_tally_t *tally, const zone_t *zone, txn_t *txn)
{
    notes_t warnings = {0};
    zone_list_warnings(zone, txn, &warnings);
    tally->with_warnings += warnings.count || txn_failed(txn);
    notes_free(&warnings);
    tally->conditions[zone_condition(zone)]++;
    tally->records += zone_record_count(zone);
    tally->secondaries_behind += zone_secondaries_behind(zone);
    uint64_t age;
    if (zone_age(zone, &age) && age > tally->stalest_age) {
        tally->stalest_age = age;
    }
}

static void tally_slice(scrape_t *scrape)
{
    server_t *server = scrape->api->server;
    uint64_t began = clock_millis();
    txn_t *txn = store_read(server->store);
    size_t count = 0;
    do {
        const zone_t *zone = zone_walk_next(&scrape->walk, server);
        scrape->tallying = zone != NULL;
        if (zone) {
            tally_zone(&scrape->tally, zone, txn);
        }
    } while (scrape->tallying && ++count < SLICE_ZONES && !txn_failed(txn));
    fault_t counted;
    txn_finish(txn, &counted);
    scrape->tally_millis += clock_millis() - began;
    if (!scrape->tallying && scrape->tally_millis > TALLY_FREE_MILLIS &&
        server->zones.count > SLICE_ZONES) {
        scrape->tally.valid_until = clock_millis() + scrape->tally_millis * TALLY_REUSE;
        scrape->api->tally = scrape->tally;
    }
}

static void put_zone_sample(buffer_t *out, size_t series, const zone_t *zone)
{
    uint64_t value = 1;
    if (zone_series[series].read && !zone_series[series].read(zone, &value)) {
        return;
    }
    buffer_printf(out, PREFIX "%s{zone=\"", zone_series[series].name);
    name_text_t name = name_text(zone->name);
    for (const char *at = name.text; *at; at++) {
        buffer_put(out, "\\", *at == '\\' || *at == '"');
        buffer_put(out, at, 1);
    }
    if (!zone_series[series].read) {
        buffer_printf(out, "\",state=\"%s", zone_condition_name(zone_condition(zone)));
    }
    buffer_printf(out, "\"} %" PRIu64 "\n", value);
}

static void put_series_slice(scrape_t *scrape, buffer_t *out)
{
    if (scrape->walk.at == 0) {
        put_family(out, zone_series[scrape->series].name, "gauge",
                   zone_series[scrape->series].help);
    }
    for (size_t i = 0; i < SLICE_ZONES; i++) {
        const zone_t *zone = zone_walk_next(&scrape->walk, scrape->api->server);
        if (!zone) {
            scrape->series++;
            scrape->walk.at = 0;
            return;
        }
        put_zone_sample(out, scrape->series, zone);
    }
}

static bool next_piece(producer_t *producer, buffer_t *piece)
{
    scrape_t *scrape = (scrape_t *)producer;
    if (scrape->tallying) {
        tally_slice(scrape);
    }
    if (scrape->totals_sent) {
        put_series_slice(scrape, piece);
    } else if (!scrape->tallying) {
        put_totals(piece, scrape->api->server, &scrape->tally);
        scrape->totals_sent = true;
        scrape->walk.at = 0;
    }
    buffer_put(piece, "\n", piece->size == 0);
    return !scrape->totals_sent || scrape->series < COUNT_OF(zone_series);
}

static void release(producer_t *producer)
{
    zone_walk_close(&((scrape_t *)producer)->walk);
    free(producer);
}

void api_metrics(call_t *call)
{
    bool per_zone;
    if (!call_flag(call, "per-zone", &per_zone)) {
        return;
    }
    if (per_zone && !call->local && !call->agent && !address_is_loopback(&call->peer)) {
        call_refuse(call, HTTP_UNAUTHORIZED,
                    "per-zone series name every zone: they need loopback, or a token over TLS");
        return;
    }
    scrape_t scrape = {.producer = {next_piece, release},
                       .api = call->api,
                       .tallying = clock_millis() >= call->api->tally.valid_until,
                       .series = per_zone ? 0 : COUNT_OF(zone_series)};
    if (!scrape.tallying) {
        scrape.tally = call->api->tally;
    }
    if (scrape.tallying || per_zone) {
        zone_walk_open(&scrape.walk, call->server);
    }
    call_stream(call, "text/plain; version=0.0.4; charset=utf-8",
                must_copy(&scrape, sizeof scrape));
}
