/* The list `zones`. A zone may come before its template, so its settings wait as a variant: the
 * template's name and the overrides, kept once for all zones that spell them alike. */
#include <stddef.h>
#include <stdlib.h>

#include "combiner/config/settings.h"

enum {
    ROW_NAME,
    ROW_FILE,
    ROW_CATALOG,
    ROW_TEMPLATE, /* it and the settings after it make the variant */
    RECENT_SLOTS = 4093,
};

typedef struct {
    const zone_settings_t *settings; /* NULL until resolved */
    const node_t *values[FIELDS_MAX - ROW_TEMPLATE];
} variant_t;

struct zone_reader {
    size_t zone_capacity;
    variant_t **variants; /* of each zone */
    size_t variant_capacity;
    variant_t *recent[RECENT_SLOTS]; /* by hash; a clash only costs a second copy */
};

static bool read_catalog(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {[CATALOG_NONE] = "none",
                                          [CATALOG_CONSUME] = "consume",
                                          [CATALOG_PRODUCE] = "produce",
                                          NULL};
    int choice = node_choice(loader, node, choices);
    *(catalog_mode_t *)to = choice < 0 ? CATALOG_NONE : (catalog_mode_t)choice;
    return choice >= 0;
}

/* Legal in a label, but here a pattern, or a comment that has run into the name. */
static bool read_zone_name(loader_t *loader, const node_t *node, void *to)
{
    const char *stray = strpbrk(node->text, "#*");
    if (stray && (stray == node->text || stray[-1] != '\\')) {
        return node_fail(loader, node, "\"%.100s\" is not a zone's name: it has a '%c'", node->text,
                         *stray);
    }
    return read_name(loader, node, to);
}

static const field_t zone_fields[] = {
    [ROW_NAME] = {"name", read_zone_name, offsetof(zone_config_t, name), FIELD_REQUIRED},
    [ROW_FILE] = {"file", read_path, offsetof(zone_config_t, file), 0},
    [ROW_CATALOG] = {"catalog", read_catalog, offsetof(zone_config_t, catalog), 0},
    [ROW_TEMPLATE] = {"template", NULL, 0, 0},
};
static const schema_t zone_schema = {"a zone", zone_fields, COUNT_OF(zone_fields), &settings_schema,
                                     false};

static variant_t *variant_of(loader_t *loader, const node_t *const *values)
{
    variant_t *variant = NULL;
    uint64_t hash = 0;
    for (size_t i = 0; i < COUNT_OF(variant->values); i++) {
        hash = hash * 65599 + node_hash(values[i]);
    }
    variant_t **slot = &loader->zones->recent[hash % RECENT_SLOTS];
    bool same = *slot != NULL;
    for (size_t i = 0; same && i < COUNT_OF(variant->values); i++) {
        same = node_equal((*slot)->values[i], values[i]);
    }
    if (same) {
        return *slot;
    }
    variant = arena_alloc(&loader->trees, sizeof *variant);
    for (size_t i = 0; i < COUNT_OF(variant->values); i++) {
        variant->values[i] = node_keep(values[i], &loader->trees);
    }
    *slot = variant;
    return variant;
}

bool zones_take(loader_t *loader, const node_t *node)
{
    if (node->text[0] == '-') {
        return node_fail(loader, node, "\"%.100s\": put a space after the \"-\"", node->text);
    }
    match_t match = {.values[ROW_NAME] = node}; /* a bare name is a zone too */
    zone_config_t zone = {.defined_in = node->file, .line = node->line};
    if ((node->kind != NODE_SCALAR && !schema_match(loader, &zone_schema, node, &match)) ||
        !schema_apply(loader, &zone_schema, match.values, &zone)) {
        return false;
    }
    int sources = !!zone.file + (zone.catalog == CATALOG_PRODUCE) +
                  settings_name_primaries(match.values + zone_schema.count);
    if (sources > 1) {
        return node_fail(loader, node,
                         "the zone %s has two sources; keep one of primaries, file and "
                         "\"catalog: produce\"",
                         name_text(zone.name).text);
    }
    if (!loader->zones) {
        loader->zones = must_alloc(sizeof *loader->zones);
    }
    struct zone_reader *reader = loader->zones;
    owned_config_t *owned = loader->owned;
    size_t index = owned->config.zone_count++;
    owned->zones = must_grow(owned->zones, index, &reader->zone_capacity, sizeof zone);
    owned->zones[index] = zone;
    reader->variants =
        must_grow(reader->variants, index, &reader->variant_capacity, sizeof(variant_t *));
    reader->variants[index] = variant_of(loader, match.values + ROW_TEMPLATE);
    return true;
}

static bool resolve(loader_t *loader, variant_t *variant)
{
    variant->settings = loader->owned->config.default_settings;
    loader->key = zone_fields[ROW_TEMPLATE].key;
    if (variant->values[0] &&
        !read_template_reference(loader, variant->values[0], &variant->settings)) {
        return false;
    }
    loader->key = NULL;
    for (size_t i = 1; i < COUNT_OF(variant->values); i++) {
        if (variant->values[i]) {
            zone_settings_t *own = arena_alloc(&loader->owned->arena, sizeof *own);
            *own = *variant->settings;
            variant->settings = own;
            return settings_apply(loader, variant->values + 1, own);
        }
    }
    return true;
}

static bool finish_zone(loader_t *loader, zone_config_t *zone, variant_t *variant)
{
    const node_t place = {.file = zone->defined_in, .line = zone->line};
    const zone_config_t *first = config_zone(&loader->owned->config, zone->name);
    if (first) {
        return node_fail(loader, &place,
                         "the zone %s is defined twice (first at %s:%u); remove one",
                         name_text(zone->name).text, first->defined_in, first->line);
    }
    name_map_put(&loader->owned->zones_by_name, zone->name, zone);
    if (!variant->settings && !resolve(loader, variant)) {
        return false;
    }
    zone->settings = variant->settings;
    return zone->file || zone->catalog == CATALOG_PRODUCE || zone->settings->primaries.count ||
           node_fail(loader, &place,
                     "the zone %s has no source; give \"primaries\" to it or to the template "
                     "\"%s\", or give it a \"file\"",
                     name_text(zone->name).text, zone->settings->name);
}

bool zones_finish(loader_t *loader)
{
    owned_config_t *owned = loader->owned;
    size_t count = owned->config.zone_count;
    owned->config.zones = owned->zones = must_realloc(owned->zones, count * sizeof *owned->zones);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        ok = finish_zone(loader, &owned->zones[i], loader->zones->variants[i]);
    }
    return ok;
}

void zones_close(loader_t *loader)
{
    if (loader->zones) {
        free(loader->zones->variants);
        free(loader->zones);
    }
}
