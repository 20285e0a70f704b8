#include "combiner/engine/zone_data.h"

#include "combiner/engine/live.h"
#include "combiner/engine/signals.h"

static bool occupies(void *context, const uint8_t *name)
{
    zone_data_t *data = context;
    return owner_occupies(data->txn, &data->state, data->zone, name);
}

void zone_data_open(zone_data_t *data, txn_t *txn, const uint8_t *zone, const config_t *config,
                    const zone_settings_t *settings)
{
    *data = (zone_data_t){.txn = txn, .zone = zone, .config = config, .settings = settings};
    data->view = (zone_view_t){.zone = zone,
                               .identity = config->identity,
                               .roles = &data->roles,
                               .apex = &data->apex,
                               .has_key_ttl = settings->has_key_ttl,
                               .key_ttl = settings->key_ttl,
                               .withhold_own = settings->withhold_own,
                               .owner_occupies = occupies,
                               .context = data};
    if (!zone_state_get(txn, zone, &data->state)) {
        return;
    }
    zone_records_get(txn, &data->state, PART_OWNER_APEX, &data->apex);
    if (data->state.loaded && !record_list_find(&data->apex, NULL, TYPE_SOA)) {
        txn_damaged(txn, "apex");
    }
    fault_t fault;
    reader_t stored = zone_part_get(txn, &data->state, PART_ROLES);
    if (!roles_decode(&data->roles, stored.data, stored.size, &fault)) {
        txn_damaged(txn, "roles");
    }
    stored = zone_part_get(txn, &data->state, PART_CONTRIBUTIONS);
    if (!contributions_decode(&data->contributions, stored.data, stored.size, &fault)) {
        txn_damaged(txn, "contributions");
    }
}

void zone_data_close(zone_data_t *data)
{
    record_list_free(&data->apex);
    roles_free(&data->roles);
    contributions_free(&data->contributions);
    combined_free(&data->combined);
}

void zone_data_combine(zone_data_t *data)
{
    combine(&data->view, &data->contributions, &data->combined);
}

void zone_data_applied(const zone_data_t *data, record_list_t *records)
{
    for (size_t i = 0; i < data->contributions.count; i++) {
        const record_t *record = &data->contributions.items[i].record;
        if (data->combined.verdicts[i].outcome != OUTCOME_APPLIED) {
            continue;
        }
        if (edit_rule(record->type)->merge == MERGE_SINGLE) {
            record = record_list_find(&data->combined.head, record->owner, record->type);
        }
        record_list_add(records, record);
    }
    record_list_sort(records);
}

static const provider_t *upstream_of(const roles_t *roles, const provider_t *provider)
{
    const provider_t *upstream =
        provider && provider->upstream.size ? roles_find_label(roles, provider->upstream) : NULL;
    return upstream != provider ? upstream : NULL;
}

bool roles_upstream_loops(const roles_t *roles, const uint8_t *identity)
{
    const provider_t *we = roles_find(roles, identity);
    const provider_t *above = upstream_of(roles, we);
    for (size_t steps = 0; above && above != we && steps < roles->count; steps++) {
        above = upstream_of(roles, above);
    }
    return above && above == we;
}

const uint8_t *roles_upstream(const roles_t *roles, const uint8_t *identity)
{
    const provider_t *upstream = upstream_of(roles, roles_find(roles, identity));
    return upstream && !roles_upstream_loops(roles, identity) ? upstream->identity : NULL;
}

const remote_t *upstream_remote(const roles_t *roles, const config_t *config)
{
    const uint8_t *identity = roles_upstream(roles, config->identity);
    return identity ? config_remote_by_identity(config, identity) : NULL;
}

static void warn_of_upstream(txn_t *txn, const zone_state_t *state, const config_t *config,
                             notes_t *warnings)
{
    roles_t roles = {0};
    fault_t fault;
    reader_t stored = zone_part_get(txn, state, PART_ROLES);
    const uint8_t *upstream = roles_decode(&roles, stored.data, stored.size, &fault)
                                  ? roles_upstream(&roles, config->identity)
                                  : NULL;
    if (upstream && !upstream_remote(&roles, config)) {
        notes_add(warnings,
                  "our HSYNC record names %s as upstream, but no remote has that identity: staying "
                  "on the configured primaries",
                  name_text(upstream).text);
    }
    roles_free(&roles);
}

void zone_warnings(txn_t *txn, const uint8_t *zone, const zone_state_t *state,
                   const config_t *config, notes_t *warnings)
{
    if (state->has_warnings) {
        reader_t stored = zone_part_get(txn, state, PART_WARNINGS);
        while (reader_left(&stored)) {
            size_t size = reader_u32(&stored);
            const char *text = (const char *)reader_bytes(&stored, size);
            notes_add(warnings, "%.*s", text ? (int)size : 0, text ? text : "");
        }
    }
    if (state->has_upstream) {
        warn_of_upstream(txn, state, config, warnings);
    }
    signals_warnings(txn, zone, state, config, warnings);
}
