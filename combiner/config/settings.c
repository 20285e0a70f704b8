/* Zone settings, and the list `templates`. */
#include "combiner/config/settings.h"

#include <ctype.h>
#include <stddef.h>
#include <strings.h>

#include "xfr/wire/text_value.h"

static bool is_one_of(const node_t *node, const char *const *words)
{
    while (*words && strcasecmp(node->text, *words) != 0) {
        words++;
    }
    return *words != NULL;
}

/* Tools that read and write YAML turn `off` into `false`. */
static bool is_off(const node_t *node)
{
    return is_one_of(node, (const char *const[]){"off", "false", "no", "none", NULL});
}

static bool read_key_ttl(loader_t *loader, const node_t *node, void *to)
{
    zone_settings_t *settings = to;
    settings->has_key_ttl = !is_off(node);
    if (is_off(node)) {
        return true;
    }
    return node_text(loader, node) &&
           (duration_from_text(&settings->key_ttl, node->text, loader->fault) ||
            node_blame(loader, node)) &&
           (settings->key_ttl <= INT32_MAX ||
            node_fail(loader, node, "a TTL is at most %d seconds", INT32_MAX));
}

static bool read_withheld_types(loader_t *loader, const node_t *node, void *to)
{
    edit_set_t *set = to;
    *set = 0;
    for (size_t i = 0; i < list_count(node); i++) {
        const node_t *item = list_item(node, i);
        uint16_t type = 0;
        if (!node_text(loader, item)) {
            return false;
        }
        if (!type_from_text(&type, item->text, loader->fault) || !edit_set_of(type)) {
            suggestion_t suggestion = {.word = item->text};
            for (size_t row = 0; edit_rule_at(row); row++) {
                suggestion_offer(&suggestion, type_text(edit_rule_at(row)->type).text);
            }
            return node_fail(loader, item, "\"%.100s\" is not a type that providers contribute; %s",
                             item->text, suggestion_advice(&suggestion, "").text);
        }
        *set |= edit_set_of(type);
    }
    return true;
}

static bool read_expire(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {[EXPIRE_SOA] = "soa",
                                          [EXPIRE_NEVER] = "never",
                                          [EXPIRE_AFTER] = "a duration such as 2w",
                                          NULL};
    zone_settings_t *settings = to;
    int choice = isdigit((uint8_t)*node->text) ? EXPIRE_AFTER : node_choice(loader, node, choices);
    if (choice < 0) {
        return false;
    }
    settings->expire = (expire_mode_t)choice;
    return choice != EXPIRE_AFTER || read_duration(loader, node, &settings->expire_after);
}

static bool read_journal_size(loader_t *loader, const node_t *node, void *to)
{
    return node_text(loader, node) &&
           (size_from_text(to, node->text, loader->fault) || node_blame(loader, node));
}

static bool read_journal_versions(loader_t *loader, const node_t *node, void *to)
{
    return node_number(loader, node, 0, INT32_MAX, to);
}

static bool read_max_shrink(loader_t *loader, const node_t *node, void *to)
{
    if (!node_text(loader, node)) {
        return false;
    }
    size_t digits = strspn(node->text, "0123456789");
    const char *rest = node->text + digits + (node->text[digits] == ' ');
    unsigned long percent = is_off(node) ? MAX_SHRINK_OFF : strtoul(node->text, NULL, 10);
    *(uint32_t *)to = (uint32_t)percent;
    return is_off(node) ||
           (digits && percent <= MAX_SHRINK_OFF && (!*rest || !strcmp(rest, "%"))) ||
           node_fail(loader, node, "\"%.100s\" is not a whole percentage such as 30%%, or off",
                     node->text);
}

static bool read_zonemd(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {"ignore", "verify", NULL};
    int choice = node_choice(loader, node, choices);
    *(bool *)to = choice == 1;
    return choice >= 0;
}

static bool read_record_directory(loader_t *loader, const node_t *node, void *to)
{
    *(const char **)to = NULL;
    if (is_one_of(node, (const char *const[]){"on", "true", "yes", NULL})) {
        return node_fail(loader, node, "name the directory to record in, or write off");
    }
    return is_off(node) || read_path(loader, node, to);
}

/* The rows that are looked at again after they are read. */
enum {
    ROW_PRIMARIES,
    ROW_REFRESH_MIN,
    ROW_REFRESH_MAX,
    ROW_RETRY_MIN,
    ROW_RETRY_MAX,
};

#define AT(member) offsetof(zone_settings_t, member)
static const field_t settings_fields[] = {
    [ROW_PRIMARIES] = {"primaries", read_primaries, AT(primaries), 0},
    [ROW_REFRESH_MIN] = {"refresh-min", read_duration, AT(refresh_min), 0},
    [ROW_REFRESH_MAX] = {"refresh-max", read_duration, AT(refresh_max), 0},
    [ROW_RETRY_MIN] = {"retry-min", read_duration, AT(retry_min), 0},
    [ROW_RETRY_MAX] = {"retry-max", read_duration, AT(retry_max), 0},
    {"secondaries", read_remote_list, AT(secondaries), 0},
    {"allow-transfer", read_remote_list, AT(allow_transfer), 0},
    {"key-ttl", read_key_ttl, 0, 0},
    {"withhold-own", read_withheld_types, AT(withhold_own), 0},
    {"expire", read_expire, 0, 0},
    {"journal-size", read_journal_size, AT(journal_size), 0},
    {"journal-versions", read_journal_versions, AT(journal_versions), 0},
    {"max-shrink", read_max_shrink, AT(max_shrink), 0},
    {"zonemd", read_zonemd, AT(verify_zonemd), 0},
    {"verify-signer", read_boolean, AT(verify_signer), 0},
    {"record", read_record_directory, AT(record), 0},
    {"record-size", read_size, AT(record_size), 0},
};
const schema_t settings_schema = {"", settings_fields, COUNT_OF(settings_fields), NULL, false};
_Static_assert(COUNT_OF(settings_fields) + 4 <= FIELDS_MAX, "no room for a zone's own four keys");

/* A bound that was only inherited gives way to one that is written here. */
static bool order_bounds(loader_t *loader, const node_t *const *values, size_t min_row,
                         uint32_t *min, uint32_t *max)
{
    if (*min <= *max) {
        return true;
    }
    if (values[min_row] && values[min_row + 1]) {
        return node_fail(loader, values[min_row], "%s is more than %s",
                         settings_fields[min_row].key, settings_fields[min_row + 1].key);
    }
    *min = *max = values[min_row] ? *min : *max;
    return true;
}

bool settings_apply(loader_t *loader, const node_t *const *values, zone_settings_t *settings)
{
    return schema_apply(loader, &settings_schema, values, settings) &&
           order_bounds(loader, values, ROW_REFRESH_MIN, &settings->refresh_min,
                        &settings->refresh_max) &&
           order_bounds(loader, values, ROW_RETRY_MIN, &settings->retry_min, &settings->retry_max);
}

bool settings_name_primaries(const node_t *const *values)
{
    return values[ROW_PRIMARIES] && list_count(values[ROW_PRIMARIES]);
}

static const field_t template_fields[] = {{"name", read_handle, AT(name), FIELD_REQUIRED}};
static const schema_t template_schema = {"a template", template_fields, COUNT_OF(template_fields),
                                         &settings_schema, false};

static bool read_template(loader_t *loader, const node_t *node, void *to)
{
    zone_settings_t *settings = to;
    *settings = zone_settings_default();
    match_t match;
    return schema_match(loader, &template_schema, node, &match) &&
           schema_apply(loader, &template_schema, match.values, settings) &&
           settings_apply(loader, match.values + template_schema.count, settings) &&
           (handle_register(loader, &loader->owned->templates_by_name, settings->name, settings) ||
            node_fail(loader, node, "the template \"%s\" is defined twice; remove or rename one",
                      settings->name));
}

bool read_templates(loader_t *loader, const node_t *node, void *to)
{
    config_t *config = to;
    config->templates = list_read(loader, node, read_template, sizeof(zone_settings_t));
    config->template_count = list_count(node);
    const zone_settings_t *named_default = config_template(config, "default");
    if (named_default) {
        config->provisioning.settings = config->default_settings = named_default;
    }
    return config->templates != NULL;
}

bool read_template_reference(loader_t *loader, const node_t *node, void *to)
{
    const config_t *config = &loader->owned->config;
    if (!node_text(loader, node)) {
        return false;
    }
    *(const zone_settings_t **)to = config_template(config, node->text);
    if (*(const zone_settings_t **)to) {
        return true;
    }
    suggestion_t suggestion = {.word = node->text};
    for (size_t i = 0; i < config->template_count; i++) {
        suggestion_offer(&suggestion, config->templates[i].name);
    }
    return node_fail(loader, node, "there is no template \"%.100s\"; %s", node->text,
                     suggestion_advice(&suggestion, "define it under \"templates\"").text);
}
