#include "combiner/server/enrol.h"

#include <stdlib.h>

#include "combiner/engine/inspect.h"
#include "combiner/server/added.h"
#include "combiner/server/refresh.h"

zone_t *enrol_new(server_t *server, const uint8_t *name)
{
    name_t lower;
    name_copy_lower(&lower, name);
    zone_t *zone = must_alloc(sizeof *zone + name_size(name));
    zone->server = server;
    memcpy(zone->name, lower.wire, name_size(name));
    name_map_put(&server->zones, zone->name, zone);
    return zone;
}

/* With no spare room, since there may be one for each of very many zones. */
static void keep_origin(zone_t *zone, const uint8_t *bytes, size_t size)
{
    buffer_free(&zone->origin);
    if (size) {
        zone->origin = (buffer_t){must_copy(bytes, size), size, size};
    }
}

void enrol_restore(zone_t *zone, txn_t *txn, const zone_state_t *state)
{
    zone->state = *state;
    zone->refreshed_at = state->refreshed_at;
    zone->announce_due = state->loaded;
    if (state->has_origin) {
        reader_t stored = zone_part_get(txn, state, PART_ORIGIN);
        keep_origin(zone, stored.data, stored.size);
        if (zone_origin(zone).kind == ORIGIN_CONFIGURATION) {
            txn_damaged(txn, "zone origin");
        }
    }
}

static void free_catalog(zone_t *zone)
{
    if (zone->catalog) {
        catalog_free(&zone->catalog->content);
        free(zone->catalog);
        zone->catalog = NULL;
    }
}

void enrol_free(zone_t *zone)
{
    refresh_stop(zone);
    free_catalog(zone);
    added_primaries_free(zone->added);
    while (zone->taken) {
        taken_t *taken = zone->taken;
        zone->taken = taken->next;
        free(taken);
    }
    buffer_free(&zone->origin);
    free(zone->last_error);
    free(zone->source);
    free(zone->wanted_source);
    free(zone);
}

void enrol_set_origin(zone_t *zone, const origin_t *origin)
{
    buffer_t bytes = {0};
    origin_encode(origin, &bytes);
    if (bytes_compare(bytes.data, bytes.size, zone->origin.data, zone->origin.size) != 0) {
        keep_origin(zone, bytes.data, bytes.size);
        const config_t *config = zone->server->config;
        change_t *change =
            change_new(CHANGE_ORIGIN, zone->name, config, config->default_settings, 0);
        change->origin = bytes;
        server_submit(zone->server, change);
    } else {
        buffer_free(&bytes);
    }
}

static void read_catalog(zone_t *zone)
{
    zone->catalog = must_alloc(sizeof *zone->catalog);
    fault_t fault;
    snapshot_t *stored = snapshot_open(zone->server->store, zone->name, &fault);
    if (stored && inspect_stored_catalog(stored, zone->name, &zone->catalog->content, &fault)) {
        zone->catalog->known = snapshot_state(stored)->loaded;
    } else {
        log_event_t event = {CONFIG_LOG_ERROR, zone->name, "catalog", .outcome = "failed"};
        log_detail(&zone->server->log, &event, "%s", fault.text);
        zone->force_next = true; /* so that it is checked, and the cause shows in `status` */
    }
    snapshot_close(stored);
}

static bool same_remotes(const remote_list_t *a, const remote_list_t *b)
{
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++) {
        const remote_t *x = a->items[i];
        const remote_t *y = b->items[i];
        same = address_equal(&x->address, &y->address) && address_equal(&x->source, &y->source) &&
               tsig_key_equal(x->key, y->key) && !x->tls == !y->tls;
    }
    return same;
}

static remote_list_t primaries_by_origin(zone_t *zone, const origin_t *origin)
{
    const config_t *config = zone->server->config;
    if (origin->kind == ORIGIN_ADDED_SECONDARY) {
        zone->added = added_primaries_new(origin, config, &zone->server->added_keys);
        const char *problem = added_primaries_problem(zone->added);
        if (problem) {
            log_event_t event = {CONFIG_LOG_ERROR, zone->name, "provision", .outcome = "failed"};
            log_detail(&zone->server->log, &event, "%s", problem);
        }
        return added_primaries_list(zone->added);
    }
    if (origin->kind == ORIGIN_ADDED_PRIMARY || zone_is_local(zone)) {
        return (remote_list_t){0};
    }
    const zone_config_t *catalog =
        origin->kind == ORIGIN_CATALOG ? config_zone(config, origin->catalog) : NULL;
    return catalog && zone->settings->primaries.count == 0 ? catalog->settings->primaries
                                                           : zone->settings->primaries;
}

bool enrol_configure(zone_t *zone)
{
    const config_t *config = zone->server->config;
    const zone_settings_t *old_settings = zone->settings;
    remote_list_t old_primaries = zone->primaries;
    added_primaries_t *old_added = zone->added;
    origin_t origin = zone_origin(zone);
    zone->added = NULL;
    zone->notifier_again = NULL;
    zone->configured = origin.kind == ORIGIN_CONFIGURATION ? config_zone(config, zone->name) : NULL;
    zone->settings =
        zone->configured ? zone->configured->settings : origin_settings(&origin, config);
    zone->primaries = primaries_by_origin(zone, &origin);
    if (!zone->configured || zone->configured->catalog == CATALOG_NONE) {
        free_catalog(zone);
    } else if (!zone->catalog) {
        read_catalog(zone);
    }
    if (!old_settings && (zone->state.has_upstream || zone->state.has_source)) {
        zone_read_sources(zone);
    }
    if (old_settings && !same_remotes(&old_settings->secondaries, &zone->settings->secondaries)) {
        zone_announce(zone);
    }
    bool moved = !same_remotes(&old_primaries, &zone->primaries);
    added_primaries_free(old_added);
    return moved;
}

void enrol_check_settings(zone_t *zone)
{
    server_t *server = zone->server;
    if (zone->state.loaded && !server->stopping &&
        zone->state.settings_stamp != engine_settings_stamp(server->config, zone->settings)) {
        server_submit(server, zone_change(zone, CHANGE_SETTINGS));
    }
}

static bool same_names(const name_list_t *a, const name_list_t *b)
{
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++) {
        same = name_equal(a->items[i], b->items[i]);
    }
    return same;
}

void enrol_check_signals(zone_t *zone, const change_t *change)
{
    server_t *server = zone->server;
    const config_t *config = server->config;
    if (change->config == config || !change->result.published || server->stopping) {
        return;
    }
    if (change->kind == CHANGE_SIGNALS) {
        server_submit(server, zone_change(zone, CHANGE_SETTINGS));
    }
    if (same_names(&change->config->signaling_nameservers, &config->signaling_nameservers)) {
        return;
    }
    const zone_t *host;
    for (size_t at = 0; (host = name_map_next(&server->zones, &at));) {
        if (host->state.trees[TREE_SIGNALS].records) {
            server_submit(server, zone_change(host, CHANGE_SETTINGS));
        }
    }
}
