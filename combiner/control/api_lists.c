/* The lists of zones. They go out in slices, so that DNS is served in between. */
#include <stdlib.h>

#include "combiner/control/describe.h"
#include "combiner/control/routes.h"
#include "xfr/wire/text_decode.h"

enum {
    SLICE_ZONES = 256,
    ALL_CONDITIONS = (1 << ZONE_CONDITION_COUNT) - 1,
};

typedef struct {
    producer_t producer;
    server_t *server;
    size_t listed;
    zone_walk_t walk; /* for the zones that are carried, with the next four */
    unsigned conditions;
    bool only_trouble;
    uint64_t counts[ZONE_CONDITION_COUNT];
    uint64_t with_warnings;
    name_t position; /* for the removed ones, with the next */
    bool begun;
} listing_t;

static void release(producer_t *producer)
{
    zone_walk_close(&((listing_t *)producer)->walk);
    free(producer);
}

static void begin_slice(listing_t *listing, buffer_t *piece)
{
    buffer_printf(piece, "%s", listing->begun ? " " : "{\"zones\":[");
}

static void put_item(listing_t *listing, buffer_t *piece, json_t *item)
{
    buffer_printf(piece, "%s\n", listing->listed++ ? "," : "");
    buffer_put_json(piece, item);
}

static void put_last_member(buffer_t *piece, const char *key, json_t *value)
{
    buffer_printf(piece, "\n],\"%s\":", key);
    buffer_put_json(piece, value);
    buffer_printf(piece, "}\n");
}

static json_t *describe_counts(const listing_t *listing)
{
    json_t *counts = json_object();
    for (zone_condition_t i = 0; i < ZONE_CONDITION_COUNT; i++) {
        json_object_set_new(counts, zone_condition_name(i), json_count(true, listing->counts[i]));
    }
    json_object_set_new(counts, "with_warnings", json_count(true, listing->with_warnings));
    return counts;
}

/* Gives the transaction to go on with: one damaged zone must not hide the warnings of others. */
static txn_t *list_zone(listing_t *listing, const zone_t *zone, txn_t *txn, buffer_t *piece)
{
    notes_t warnings = {0};
    zone_list_warnings(zone, txn, &warnings);
    if (txn_failed(txn)) {
        fault_t fault;
        txn_finish(txn, &fault);
        notes_add(&warnings, "%s", fault.text);
        txn = store_read(listing->server->store);
    }
    zone_condition_t condition = zone_condition(zone);
    listing->counts[condition]++;
    listing->with_warnings += warnings.count > 0;
    if (listing->conditions & 1U << condition &&
        (!listing->only_trouble || condition != ZONE_OK || warnings.count)) {
        put_item(listing, piece, describe_summary(zone, &warnings));
    }
    notes_free(&warnings);
    return txn;
}

static bool next_zones(producer_t *producer, buffer_t *piece)
{
    listing_t *listing = (listing_t *)producer;
    begin_slice(listing, piece);
    listing->begun = true;
    txn_t *txn = store_read(listing->server->store);
    const zone_t *zone = NULL;
    for (size_t i = 0; i < SLICE_ZONES && (zone = zone_walk_next(&listing->walk, listing->server));
         i++) {
        txn = list_zone(listing, zone, txn, piece);
    }
    fault_t reported;
    txn_finish(txn, &reported);
    if (!zone) {
        put_last_member(piece, "counts", describe_counts(listing));
    }
    return zone != NULL;
}

static bool read_conditions(const char *text, unsigned *conditions, fault_t *fault)
{
    *conditions = text ? 0 : ALL_CONDITIONS;
    while (text) {
        size_t size = strcspn(text, ",");
        zone_condition_t found = 0;
        while (found < ZONE_CONDITION_COUNT &&
               (strlen(zone_condition_name(found)) != size ||
                strncasecmp(zone_condition_name(found), text, size) != 0)) {
            found++;
        }
        if (found == ZONE_CONDITION_COUNT) {
            return fault_set(fault, "\"%s\" is none of loading, ok, failing, held and expired",
                             printable(text, size).text);
        }
        *conditions |= 1U << found;
        text = text[size] ? text + size + 1 : NULL;
    }
    return true;
}

void api_list_zones(call_t *call)
{
    listing_t listing = {.producer = {next_zones, release}, .server = call->server};
    fault_t fault;
    if (!read_conditions(evhttp_find_header(&call->query, "state"), &listing.conditions, &fault)) {
        call_fail(call, HTTP_BADREQUEST, "%s", fault.text);
    } else if (call_flag(call, "trouble", &listing.only_trouble)) {
        zone_walk_open(&listing.walk, call->server);
        call_stream(call, "application/json", must_copy(&listing, sizeof listing));
    }
}

static json_t *describe_removed(txn_t *txn, const uint8_t *name, const zone_state_t *state)
{
    contributions_t contributions = {0};
    fault_t fault;
    reader_t stored = zone_part_get(txn, state, PART_CONTRIBUTIONS);
    bool sound = contributions_decode(&contributions, stored.data, stored.size, &fault);
    json_t *item = json_pack("{so so so}", "name", json_name(name), "serial",
                             json_count(state->has_serial, state->serial), "contributions",
                             json_count(sound, contributions.count));
    contributions_free(&contributions);
    return item;
}

static bool next_removed(producer_t *producer, buffer_t *piece)
{
    listing_t *listing = (listing_t *)producer;
    begin_slice(listing, piece);
    txn_t *txn = store_read(listing->server->store);
    zone_state_t state;
    bool more = true;
    for (size_t i = 0; more && i < SLICE_ZONES; i++) {
        more = zone_state_next(txn, !listing->begun, &listing->position, &state);
        listing->begun = true;
        if (more && !name_map_get(&listing->server->zones, listing->position.wire)) {
            put_item(listing, piece, describe_removed(txn, listing->position.wire, &state));
        }
    }
    fault_t fault;
    if (!txn_finish(txn, &fault)) {
        put_last_member(piece, "error", json_text(fault.text));
        return false;
    }
    if (!more) {
        buffer_printf(piece, "\n]}\n");
    }
    return more;
}

void api_list_removed(call_t *call)
{
    listing_t listing = {.producer = {next_removed, release}, .server = call->server};
    call_stream(call, "application/json", must_copy(&listing, sizeof listing));
}
