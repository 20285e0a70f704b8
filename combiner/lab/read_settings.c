/* A scenario's settings. Each change of them makes a configuration, as a reload would. */
#include <stddef.h>

#include "combiner/config/settings.h"
#include "combiner/lab/reading.h"

enum {
    ZONES_MAX = 256,
    ZONE_KEY_COUNT = 5,
};

#define AT(member) offsetof(config_t, member)
static const field_t config_fields[] = {
    {"identity", read_name, AT(identity), 0},
    {"record-types", read_record_types, AT(record_types), 0},
    {"limits", read_limits, AT(limits), 0},
    {"signaling", read_signaling, AT(signaling_nameservers), 0},
};

/* The keys of the configuration, and those of a template that bear on a zone's content. */
typedef struct {
    field_t zone_fields[ZONE_KEY_COUNT];
    schema_t zone;
    schema_t config;
} schemas_t;

static void schemas_init(schemas_t *schemas)
{
    static const char *const keys[ZONE_KEY_COUNT] = {"key-ttl", "withhold-own", "expire",
                                                     "max-shrink", "zonemd"};
    size_t count = 0;
    for (size_t i = 0; i < settings_schema.count; i++) {
        for (size_t k = 0; k < ZONE_KEY_COUNT; k++) {
            if (strcmp(settings_schema.fields[i].key, keys[k]) == 0) {
                schemas->zone_fields[count++] = settings_schema.fields[i];
            }
        }
    }
    schemas->zone = (schema_t){"", schemas->zone_fields, count, NULL, false};
    schemas->config =
        (schema_t){"settings", config_fields, COUNT_OF(config_fields), &schemas->zone, false};
}

/* It may point into earlier ones, since the scenario keeps them all. */
static owned_config_t *begin_config(reading_t *reading, size_t zone_count)
{
    owned_config_t *owned = owned_config_create();
    const config_t *config = &owned->config;
    buffer_put(&reading->scenario->configs, &config, sizeof(const config_t *));
    owned->config.zones = owned->zones = must_alloc(zone_count * sizeof *owned->zones);
    reading->loader.owned = owned;
    return owned;
}

static zone_settings_t *add_zone(owned_config_t *owned, const uint8_t *name,
                                 const zone_settings_t *settings)
{
    zone_settings_t *copy = arena_alloc(&owned->arena, sizeof *copy);
    *copy = *settings;
    zone_config_t *zone = &owned->zones[owned->config.zone_count++];
    *zone = (zone_config_t){.name = name, .settings = copy};
    name_map_put(&owned->zones_by_name, name, zone);
    return copy;
}

static bool read_zone(loader_t *loader, const schemas_t *schemas, const node_t *node,
                      const zone_settings_t *common)
{
    static const field_t fields[] = {{"name", read_name, 0, FIELD_REQUIRED}};
    const schema_t schema = {"a zone", fields, COUNT_OF(fields), &schemas->zone, false};
    match_t match = {.values = {node}};
    const uint8_t *name = NULL;
    if ((node->kind == NODE_MAPPING && !schema_match(loader, &schema, node, &match)) ||
        !schema_apply(loader, &schema, match.values, &name)) {
        return false;
    }
    if (config_zone(&loader->owned->config, name)) {
        return node_fail(loader, node, "the zone %s is listed twice", name_text(name).text);
    }
    return schema_apply(loader, &schemas->zone, match.values + schema.count,
                        add_zone(loader->owned, name, common));
}

bool reading_first_settings(reading_t *reading, const schema_t *schema, const node_t *top,
                            size_t zones_row, match_t *match)
{
    loader_t *loader = &reading->loader;
    schemas_t schemas;
    schemas_init(&schemas);
    schema_t all = *schema;
    all.more = &schemas.config;
    if (!schema_match(loader, &all, top, match)) {
        return false;
    }
    const node_t *const *named = match->values + zones_row;
    const node_t *zones = named[0] ? named[0] : named[1];
    if (!zones || (named[0] && named[1]) || list_count(zones) == 0 ||
        list_count(zones) > ZONES_MAX) {
        return node_fail(loader, zones ? zones : top,
                         "a scenario needs either \"zone: NAME\" or \"zones\", a list of up to %d",
                         ZONES_MAX);
    }
    config_t *config = &begin_config(reading, list_count(zones))->config;
    reading->scenario->config = config;
    /* The journal is where a step's difference is read from. */
    zone_settings_t common = zone_settings_default();
    common.journal_size = UINT32_MAX;
    common.journal_versions = 2;
    const node_t *const *values = match->values + schema->count;
    bool ok = schema_apply(loader, &schemas.config, values, config) &&
              schema_apply(loader, &schemas.zone, values + schemas.config.count, &common);
    for (size_t i = 0; ok && i < list_count(zones); i++) {
        ok = read_zone(loader, &schemas, list_item(zones, i), &common);
    }
    return ok && (config->identity ||
                  node_fail(loader, top,
                            "a scenario needs the key \"identity\": the HSYNC Identity of the "
                            "provider whose combiner it shows"));
}

bool reading_next_settings(reading_t *reading, const node_t *node, const uint8_t *zone)
{
    loader_t *loader = &reading->loader;
    const config_t *old = &loader->owned->config;
    owned_config_t *owned = begin_config(reading, old->zone_count);
    owned->config.identity = old->identity;
    owned->config.record_types = old->record_types;
    owned->config.limits = old->limits;
    owned->config.signaling_nameservers = old->signaling_nameservers;
    schemas_t schemas;
    schemas_init(&schemas);
    match_t match;
    bool ok = schema_match(loader, &schemas.config, node, &match) &&
              schema_apply(loader, &schemas.config, match.values, &owned->config);
    for (size_t i = 0; ok && i < old->zone_count; i++) {
        zone_settings_t *settings = add_zone(owned, old->zones[i].name, old->zones[i].settings);
        if (!zone || name_equal(zone, old->zones[i].name)) {
            ok = schema_apply(loader, &schemas.zone, match.values + schemas.config.count, settings);
        }
    }
    return ok;
}
