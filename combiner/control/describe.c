#include "combiner/control/describe.h"

#include "combiner/clock.h"

json_t *describe_summary(const zone_t *zone, const notes_t *warnings)
{
    const zone_state_t *state = &zone->state;
    return json_pack("{so ss so so so so}", "name", json_name(zone->name), "state",
                     zone_condition_name(zone_condition(zone)), "serial",
                     json_count(state->loaded, state->serial), "owner_serial",
                     json_count(state->loaded, state->owner_soa.serial), "last_error",
                     json_text(zone->last_error), "warnings", json_notes(warnings));
}

static json_t *json_label(label_t label)
{
    return json_text(label.size ? label_text(label).text : NULL);
}

static json_t *describe_provider(const provider_t *provider)
{
    json_t *roles = json_array();
    for (unsigned role = ROLE_SERVER; role <= ROLE_AUDITOR; role <<= 1) {
        if (provider->roles & role) {
            json_array_append_new(roles, json_string(role_name(role)));
        }
    }
    return json_pack("{so so so so}", "label", json_label(provider->label), "identity",
                     json_name(provider->identity), "upstream", json_label(provider->upstream),
                     "roles", roles);
}

static json_t *describe_roles_error(zone_data_t *data)
{
    reader_t stored = zone_part_get(data->txn, &data->state, PART_ROLES_ERROR);
    fault_t error;
    fault_format(&error, "%.*s", (int)stored.size, (const char *)stored.data);
    return json_text(stored.size ? error.text : NULL);
}

json_t *describe_roles(zone_data_t *data)
{
    const roles_t *roles = &data->roles;
    const provider_t *we = roles_find(roles, data->config->identity);
    json_t *providers = json_array();
    for (size_t i = 0; i < roles->count; i++) {
        json_array_append_new(providers, describe_provider(roles->by_label[i]));
    }
    return json_pack("{sb ss ss so sb sb so so so}", "signed", data->combined.zone_signed, "nsmgmt",
                     roles->nsmgmt_agent ? "agent" : "owner", "parentsync",
                     roles->parentsync_agent ? "agent" : "owner", "suffix",
                     json_label(roles->suffix), "pubkey", roles->pubkey, "pubcds", roles->pubcds,
                     "we", we ? json_label(we->label) : json_null(), "error",
                     describe_roles_error(data), "providers", providers);
}

json_t *describe_rrsets(const zone_data_t *data)
{
    json_t *list = json_array();
    for (size_t i = 0; i < data->combined.rrset_count; i++) {
        const combined_rrset_t *rrset = &data->combined.rrsets[i];
        const contribution_t *first = &data->contributions.items[rrset->first];
        json_array_append_new(
            list,
            json_pack("{so so ss sI ss ss}", "provider", json_name(first->provider), "name",
                      json_name(first->record.owner), "type", type_text(first->record.type).text,
                      "records", (json_int_t)rrset->count, "outcome",
                      outcome_name(rrset->verdict.outcome), "reason", rrset->verdict.reason));
    }
    return list;
}

uint64_t zone_record_count(const zone_t *zone)
{
    const tree_t *trees = zone->state.trees;
    return zone->state.head_records + trees[TREE_OWNER].records + trees[TREE_SIGNALS].records;
}

bool zone_age(const zone_t *zone, uint64_t *seconds)
{
    uint64_t now = clock_seconds();
    *seconds = now > zone->refreshed_at ? now - zone->refreshed_at : 0;
    return zone->state.loaded && zone->primaries.count;
}

size_t zone_secondaries_behind(const zone_t *zone)
{
    const remote_list_t *secondaries = &zone->settings->secondaries;
    size_t behind = 0;
    for (size_t i = 0; zone->state.loaded && i < secondaries->count; i++) {
        const taken_t *taken = zone_taken(zone, secondaries->items[i]);
        behind += taken && taken->serial != zone->state.serial;
    }
    return behind;
}

void zone_walk_open(zone_walk_t *walk, const server_t *server)
{
    *walk = (zone_walk_t){0};
    const zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(&server->zones, &at));) {
        buffer_put_name(&walk->names, zone->name);
    }
}

const zone_t *zone_walk_next(zone_walk_t *walk, const server_t *server)
{
    const zone_t *zone = NULL;
    while (!zone && walk->at < walk->names.size) {
        const uint8_t *name = walk->names.data + walk->at;
        walk->at += name_size(name);
        zone = server_zone(server, name);
    }
    return zone;
}

void zone_walk_close(zone_walk_t *walk)
{
    buffer_free(&walk->names);
}
