#include "combiner/server/zone.h"

#include <stdlib.h>

#include "combiner/clock.h"
#include "combiner/engine/live.h"
#include "combiner/engine/zone_data.h"
#include "combiner/server/added.h"
#include "combiner/server/signer_checks.h"
#include "xfr/wire/text_decode.h"

zone_t *server_zone(const server_t *server, const uint8_t *name)
{
    zone_t *zone = name_map_get(&server->zones, name);
    return zone && !zone->pending ? zone : NULL;
}

bool zone_is_local(const zone_t *zone)
{
    const zone_config_t *configured = zone->configured;
    return configured && (configured->file || configured->catalog == CATALOG_PRODUCE);
}

origin_t zone_origin(const zone_t *zone)
{
    origin_t origin;
    origin_decode(&origin, reader_of(zone->origin.data, zone->origin.size));
    return origin;
}

change_t *zone_change(const zone_t *zone, change_kind_t kind)
{
    return change_new(kind, zone->name, zone->server->config, zone->settings, clock_seconds());
}

uint32_t zone_lifetime(const zone_t *zone)
{
    const zone_settings_t *settings = zone->settings;
    if (settings->expire == EXPIRE_AFTER) {
        return settings->expire_after;
    }
    /* A healthy zone must get its refresh before it expires, whatever its SOA says. */
    uint64_t least = (uint64_t)settings->refresh_min + settings->retry_min;
    least = least < UINT32_MAX ? least : UINT32_MAX;
    return zone->state.owner_soa.expire > least ? zone->state.owner_soa.expire : (uint32_t)least;
}

uint64_t zone_expires_at(const zone_t *zone)
{
    const zone_settings_t *settings = zone->settings;
    if (!zone->state.loaded || zone->primaries.count == 0 || settings->expire == EXPIRE_NEVER) {
        return 0;
    }
    return zone->refreshed_at + zone_lifetime(zone);
}

bool zone_is_expired(const zone_t *zone)
{
    uint64_t expires_at = zone_expires_at(zone);
    return expires_at && clock_seconds() > expires_at;
}

const char *zone_unavailable(const zone_t *zone)
{
    if (!zone->state.loaded) {
        return "the zone is not loaded yet";
    }
    return zone_is_expired(zone) ? "the zone has expired" : NULL;
}

uint32_t zone_seconds_left(const zone_t *zone)
{
    uint64_t expires_at = zone_expires_at(zone);
    uint64_t now = clock_seconds();
    uint32_t whole = zone->state.owner_soa.expire;
    if (!expires_at) {
        return whole;
    }
    uint64_t left = expires_at > now ? expires_at - now : 0;
    return left < whole ? (uint32_t)left : whole;
}

zone_condition_t zone_condition(const zone_t *zone)
{
    if (zone_is_expired(zone)) {
        return ZONE_EXPIRED;
    }
    if (zone->held) {
        return ZONE_HELD;
    }
    if (zone->last_error) {
        return ZONE_FAILING;
    }
    return zone->state.loaded ? ZONE_OK : ZONE_LOADING;
}

const char *zone_condition_name(zone_condition_t condition)
{
    static const char *const names[ZONE_CONDITION_COUNT] = {"loading", "ok", "failing", "held",
                                                            "expired"};
    return names[condition];
}

void zone_list_warnings(const zone_t *zone, txn_t *txn, notes_t *warnings)
{
    if (zone->held) { /* first, since the list of zones shows only one */
        notes_add(warnings, "%s", zone->held->result.fault.text);
    }
    zone_warnings(txn, zone->name, &zone->state, zone->server->config, warnings);
    if (zone->settings_failed) {
        notes_add(
            warnings,
            "the new settings could not be stored, so the live zone still follows the old ones");
    }
    signer_checks_warn(zone->server->signer_checks, zone, warnings);
    if (zone->has_refused_serial) {
        notes_add(warnings,
                  "not yet moved to the source that our HSYNC record names: its serial %u does not "
                  "name it yet",
                  zone->refused_serial);
    }
    if (added_primaries_problem(zone->added)) {
        notes_add(warnings, "%s", added_primaries_problem(zone->added));
    }
    if (zone->catalog && zone->catalog->clashes) {
        notes_add(warnings, "%zu of its members clash with another source and were left alone",
                  zone->catalog->clashes);
    }
}

static taken_t *find_taken(const zone_t *zone, const remote_t *secondary)
{
    taken_t *taken = zone->taken;
    while (taken && strcmp(taken->remote, secondary->name) != 0) {
        taken = taken->next;
    }
    return taken;
}

const taken_t *zone_taken(const zone_t *zone, const remote_t *secondary)
{
    return find_taken(zone, secondary);
}

void zone_note_taken(zone_t *zone, const remote_t *secondary, uint32_t serial)
{
    taken_t *taken = find_taken(zone, secondary);
    if (!taken) {
        size_t size = strlen(secondary->name) + 1;
        taken = must_alloc(sizeof *taken + size);
        memcpy(taken->remote, secondary->name, size);
        taken->next = zone->taken;
        zone->taken = taken;
    }
    taken->serial = serial;
    taken->at = clock_seconds();
}

void zone_set_error(zone_t *zone, const char *text)
{
    free(zone->last_error);
    zone->last_error = NULL;
    if (text) {
        fault_t shown;
        fault_format(&shown, "%s", text);
        fault_make_printable(&shown);
        zone->last_error = must_copy_text(shown.text);
    }
}

static void replace_name(uint8_t **kept, const uint8_t *name)
{
    free(*kept);
    *kept = name ? must_copy(name, name_size(name)) : NULL;
}

void zone_want_source(zone_t *zone, const uint8_t *identity)
{
    replace_name(&zone->wanted_source, identity);
    zone->has_refused_serial = false;
}

void zone_read_sources(zone_t *zone)
{
    const config_t *config = zone->server->config;
    zone_data_t data;
    txn_t *txn = store_read(zone->server->store);
    zone_data_open(&data, txn, zone->name, config, zone->settings);
    reader_t source = zone_part_get(txn, &data.state, PART_SOURCE);
    if (!txn_failed(txn)) {
        replace_name(&zone->source, reader_name(&source));
        replace_name(&zone->wanted_source,
                     data.state.loaded ? roles_upstream(&data.roles, config->identity) : NULL);
    }
    zone_data_close(&data);
    fault_t ignored; /* whatever reads the zone next reports it */
    txn_finish(txn, &ignored);
}

size_t zone_announce(zone_t *zone)
{
    server_t *server = zone->server;
    const remote_list_t *secondaries = &zone->settings->secondaries;
    zone->announce_due = false;
    size_t wanted = 0;
    for (size_t i = 0; i < secondaries->count; i++) {
        wanted += secondaries->items[i]->notify;
    }
    if (!wanted || zone_unavailable(zone) || server->stopping) {
        return 0;
    }
    txn_t *txn = store_read(server->store);
    live_t live;
    bool loaded = live_open(&live, txn, zone->name);
    fault_t fault;
    if (!txn_finish(txn, &fault)) {
        log_event_t event = {CONFIG_LOG_ERROR, zone->name, "notify-out", .outcome = "failed"};
        log_detail(&server->log, &event, "%s", fault.text);
    }
    for (size_t i = 0; loaded && i < secondaries->count; i++) {
        if (secondaries->items[i]->notify) {
            notifier_send(server->notifier, secondaries->items[i], live_soa(&live));
        }
    }
    live_close(&live);
    return loaded ? wanted : 0;
}
