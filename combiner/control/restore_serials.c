#include "combiner/control/restore_serials.h"

#include <time.h>

#include "combiner/engine/engine.h"
#include "combiner/engine/origin.h"
#include "combiner/engine/zone_data.h"
#include "policy/serial.h"

enum {
    BATCH_ZONES = 8192,
    SECONDS_A_DAY = 86400,
    EARLIEST_TIME_SERIAL = 1000000000, /* 2001 */
    EARLIEST_DATE_SERIAL = 1990010100,
};

static uint32_t later(uint32_t a, uint32_t b)
{
    return serial_newer(a, b) ? a : b;
}

/* A serial that follows the clock, as YYYYMMDDnn or Unix time, may have leapt to the present. */
static uint32_t highest_by_now(uint32_t serial, uint64_t now)
{
    struct tm day; /* tomorrow, for the time zones ahead of UTC */
    gmtime_r(&(time_t){(time_t)(now + SECONDS_A_DAY)}, &day);
    uint32_t date = (uint32_t)((day.tm_year + 1900) * 10000 + (day.tm_mon + 1) * 100 + day.tm_mday);
    uint32_t last_of_date = date * 100 + 99;
    if (serial >= EARLIEST_DATE_SERIAL && serial <= last_of_date) {
        return later(last_of_date, (uint32_t)now);
    }
    return serial >= EARLIEST_TIME_SERIAL && serial <= now ? (uint32_t)now : serial;
}

static void take_served(txn_t *txn, const config_t *config, const served_t *served,
                        restore_t *restore)
{
    const zone_state_t *old = &served->state;
    zone_state_t state;
    zone_state_get(txn, served->zone.wire, &state);
    if (old->loaded && !state.loaded && !state.has_origin &&
        !config_zone(config, served->zone.wire)) {
        notes_add(&restore->warnings,
                  "%s is not in the backup: add it again, unless a catalog lists it",
                  name_text(served->zone.wire).text);
    }
    if (!old->has_serial) {
        return;
    }
    if (!state.has_serial) {
        zone_state_claim(txn, &state);
        state.has_serial = true;
        state.serial = old->serial;
        state.highest_serial = old->highest_serial;
    }
    state.highest_serial = later(state.highest_serial, old->highest_serial);
    if (!state.loaded) {
        state.serial = later(state.serial, old->serial);
    }
    /* Serials that we counted ourselves are not mended by catching up with the owner. */
    bool counted = old->serial_not_ahead || (old->loaded && old->serial != old->owner_soa.serial);
    state.serial_not_ahead |= counted && serial_newer(old->highest_serial, state.serial);
    zone_state_put(txn, served->zone.wire, &state);
}

static bool take_all_served(store_t *store, const config_t *config, FILE *from, restore_t *restore,
                            fault_t *fault)
{
    bool sound = true;
    while (sound && !feof(from) && !ferror(from)) {
        txn_t *txn = store_write(store);
        served_t served;
        for (size_t i = 0; i < BATCH_ZONES && fread(&served, sizeof served, 1, from) == 1; i++) {
            take_served(txn, config, &served, restore);
        }
        sound = txn_finish(txn, fault);
    }
    return sound;
}

static const zone_settings_t *settings_of(txn_t *txn, const config_t *config, const uint8_t *zone,
                                          const zone_state_t *state)
{
    const zone_config_t *configured = config_zone(config, zone);
    origin_t origin;
    origin_decode(&origin, zone_part_get(txn, state, PART_ORIGIN));
    return configured ? configured->settings : origin_settings(&origin, config);
}

static bool keeps_owner_soa(zone_data_t *data)
{
    zone_data_combine(data);
    return data->combined.arrived_signed && !data->combined.applied &&
           data->state.trees[TREE_SIGNALS].records == 0;
}

/* The stored head is renumbered rather than combined anew: whether the settings have changed since
 * the backup is for the daemon to find. */
static void renumber(zone_data_t *data, uint32_t serial)
{
    zone_state_t *state = &data->state;
    record_list_t head = {0};
    zone_records_get(data->txn, state, PART_HEAD, &head);
    head_finish(&head, serial, false);
    zone_apex_put(data->txn, state, &data->apex, &head);
    state->head_records = (uint32_t)head.count;
    state->serial = state->highest_serial = serial;
    state->serial_not_ahead = false;
    record_list_free(&head);
}

static void advance_zone(zone_data_t *data, restore_t *restore)
{
    zone_state_t *state = &data->state;
    uint32_t ahead = highest_by_now(state->highest_serial, restore->now) + restore->advance;
    if (state->serial_not_ahead) {
        state->settings_stamp++; /* so that the daemon works out its warnings again */
    }
    if (state->loaded && !keeps_owner_soa(data)) {
        renumber(data, ahead);
        restore->advanced++;
    } else if (state->loaded && state->serial_not_ahead) {
        /* The warning lasts until the owner passes our highest serial, so that stays near. */
        notes_add(&restore->warnings,
                  "%s arrives signed and keeps the owner's serial %u, behind the %u that we have "
                  "served: its secondaries need a retransfer",
                  name_text(data->zone).text, state->serial, state->highest_serial);
        restore->kept++;
    } else if (state->has_serial) {
        state->highest_serial = ahead; /* where we count on from, if we ever do */
        restore->kept += state->loaded;
    }
    state->journal = (journal_extent_t){.first = state->journal.first + state->journal.count};
    zone_state_put(data->txn, data->zone, state);
}

static bool advance_all(store_t *store, const config_t *config, restore_t *restore, fault_t *fault)
{
    name_t zone = {0};
    zone_state_t state;
    bool sound = true;
    for (bool first = true, more = true; sound && more;) {
        txn_t *txn = store_write(store);
        for (size_t i = 0; i < BATCH_ZONES && (more = zone_state_next(txn, first, &zone, &state));
             i++, first = false) {
            zone_data_t data;
            zone_data_open(&data, txn, zone.wire, config,
                           settings_of(txn, config, zone.wire, &state));
            if (!txn_failed(txn)) {
                advance_zone(&data, restore);
            }
            zone_data_close(&data);
        }
        sound = txn_finish(txn, fault);
    }
    return sound;
}

/* An old catalog under a new serial would tell the signer to drop the members added since, and
 * their keys with them. Emptied, it is served only once it has been fetched or made again. */
static bool empty_catalogs(store_t *store, const config_t *config, restore_t *restore,
                           fault_t *fault)
{
    bool sound = true;
    for (size_t i = 0; sound && i < config->zone_count; i++) {
        const zone_config_t *zone = &config->zones[i];
        if (zone->catalog == CATALOG_NONE) {
            continue;
        }
        change_t *change =
            change_new(CHANGE_REMOVE, zone->name, config, zone->settings, restore->now);
        engine_commit(store, change);
        sound = change->result.outcome == CHANGE_DONE ||
                fault_set(fault, "%s", change->result.fault.text);
        for (change_t *next; change; change = next) {
            next = change->next;
            change_free(change);
        }
        restore->catalogs++;
    }
    return sound;
}

bool restore_serials(store_t *store, const config_t *config, FILE *served, restore_t *restore,
                     fault_t *fault)
{
    return take_all_served(store, config, served, restore, fault) &&
           advance_all(store, config, restore, fault) &&
           empty_catalogs(store, config, restore, fault);
}
