/* The top-level keys, and the small sections among them. */
#include <stddef.h>
#include <stdlib.h>

#include "combiner/config/schema.h"
#include "combiner/files.h"
#include "xfr/wire/text_decode.h"

static bool read_log_level(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {[CONFIG_LOG_DEBUG] = "debug",
                                          [CONFIG_LOG_INFO] = "info",
                                          [CONFIG_LOG_WARNING] = "warning",
                                          [CONFIG_LOG_ERROR] = "error",
                                          NULL};
    int choice = node_choice(loader, node, choices);
    *(config_log_level_t *)to = choice < 0 ? CONFIG_LOG_INFO : (config_log_level_t)choice;
    return choice >= 0;
}

static bool read_log(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {{"level", read_log_level, 0, 0}};
    static const schema_t schema = {"log", fields, COUNT_OF(fields), NULL, false};
    return schema_read(loader, &schema, node, to);
}

static bool read_type_code(loader_t *loader, const node_t *node, void *to)
{
    uint32_t number = 0;
    if (!node_number(loader, node, 1, UINT16_MAX - 1, &number)) {
        return false;
    }
    uint16_t type = (uint16_t)number;
    *(uint16_t *)to = type;
    bool unused = type_is_data(type) && strncmp(type_text(type).text, "TYPE", 4) == 0 &&
                  type != TYPE_TDNS_HSYNC && type != TYPE_TDNS_HSYNCPARAM;
    return unused || node_fail(loader, node,
                               "%u already has a meaning; the private range is 65280 to 65534, "
                               "of which the tdns form takes %d and %d",
                               number, TYPE_TDNS_HSYNC, TYPE_TDNS_HSYNCPARAM);
}

bool read_record_types(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {
        {"hsync", read_type_code, offsetof(record_types_t, hsync), 0},
        {"hsyncparam", read_type_code, offsetof(record_types_t, hsyncparam), 0},
    };
    static const schema_t schema = {"record-types", fields, COUNT_OF(fields), NULL, false};
    const record_types_t *types = to;
    return schema_read(loader, &schema, node, to) &&
           (types->hsync != types->hsyncparam ||
            node_fail(loader, node, "hsync and hsyncparam are both %u; they must differ",
                      types->hsync));
}

bool read_limits(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {
        {"transfer-size", read_size, offsetof(limits_t, transfer_size), 0},
        {"provider-records", read_count, offsetof(limits_t, provider_records), 0},
        {"connections", read_count, offsetof(limits_t, connections), 0},
        {"connections-per-address", read_count, offsetof(limits_t, connections_per_address), 0},
        {"primary-connections", read_count, offsetof(limits_t, primary_connections), 0},
        {"idle-time", read_duration, offsetof(limits_t, idle_time), 0},
        {"transfer-time", read_duration, offsetof(limits_t, transfer_time), 0},
        {"http-body", read_size, offsetof(limits_t, http_body), 0},
        {"catalog-members", read_count, offsetof(limits_t, catalog_members), 0},
        {"store-size", read_size, offsetof(limits_t, store_size), 0},
    };
    static const schema_t schema = {"limits", fields, COUNT_OF(fields), NULL, false};
    return schema_read(loader, &schema, node, to);
}

static bool read_provisioning(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {
        {"keys", read_key_list, offsetof(provisioning_t, keys), FIELD_REQUIRED},
        {"template", read_template_reference, offsetof(provisioning_t, settings), 0},
    };
    static const schema_t schema = {"provisioning", fields, COUNT_OF(fields), NULL, false};
    return node->kind == NODE_NULL || schema_read(loader, &schema, node, to);
}

static bool read_name_list(loader_t *loader, const node_t *node, void *to)
{
    name_list_t *list = to;
    list->items = list_read(loader, node, read_name, sizeof(const uint8_t *));
    list->count = list_count(node);
    for (size_t i = 0; list->items && i < list->count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (name_equal(list->items[i], list->items[j])) {
                return node_fail(loader, list_item(node, i), "%s is listed twice",
                                 name_text(list->items[i]).text);
            }
        }
    }
    return list->items != NULL;
}

bool read_signaling(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {{"nameservers", read_name_list, 0, 0}};
    static const schema_t schema = {"signaling", fields, COUNT_OF(fields), NULL, false};
    return schema_read(loader, &schema, node, to);
}

/* Each comes after what it refers to. */
#define AT(member) offsetof(config_t, member)
static const field_t top_fields[] = {
    {"identity", read_name, AT(identity), FIELD_REQUIRED},
    {"listen", read_listen, AT(listen), FIELD_APPENDS},
    {"storage", read_path, AT(storage), 0},
    {"log", read_log, AT(log_level), 0},
    {"record-types", read_record_types, AT(record_types), 0},
    {"limits", read_limits, AT(limits), 0},
    {"keys", read_keys, AT(keys), FIELD_APPENDS},
    {"remotes", read_remotes, 0, FIELD_APPENDS},
    {"agents", read_agents, 0, FIELD_APPENDS},
    {"templates", read_templates, 0, FIELD_APPENDS},
    {"provisioning", read_provisioning, AT(provisioning), 0},
    {"signaling", read_signaling, AT(signaling_nameservers), 0},
    {"tls", read_tls, AT(tls), 0},
    {"http", read_http, AT(http), 0},
    /* These two were taken while the files were read. */
    {"zones", NULL, 0, FIELD_APPENDS},
    {"include", NULL, 0, FIELD_APPENDS},
};
static const schema_t top_schema = {"the configuration", top_fields, COUNT_OF(top_fields), NULL,
                                    false};

static bool read_top(loader_t *loader, const char *path)
{
    config_t *config = &loader->owned->config;
    const node_t top = {.kind = NODE_MAPPING,
                        .file = path,
                        .line = 1,
                        .items = (const node_t *const *)(const void *)loader->top.data,
                        .count = loader->top.size / sizeof(const node_t *)};
    char *absolute = path_absolute(path);
    config->path = arena_printf(&loader->owned->arena, "%s", absolute);
    free(absolute);
    config->storage = STORAGE_DEFAULT;
    return schema_read(loader, &top_schema, &top, config) && zones_finish(loader) &&
           (config->listen.count || config->tls.listen.count ||
            node_fail(loader, &top,
                      "the configuration needs the key \"listen\", such as "
                      "listen: [\"127.0.0.1@5353\"]"));
}

static void loader_close(loader_t *loader, bool ok)
{
    if (!ok) {
        fault_make_printable(loader->fault);
    }
    zones_close(loader);
    buffer_free(&loader->top);
    buffer_free(&loader->visited);
    arena_free(&loader->trees);
}

const config_t *config_load(const char *path, fault_t *fault)
{
    loader_t loader = {.owned = owned_config_create(), .fault = fault};
    bool ok = sources_read(&loader, path) && read_top(&loader, path);
    loader_close(&loader, ok);
    if (!ok) {
        config_release(&loader.owned->config);
        return NULL;
    }
    return &loader.owned->config;
}

char *config_storage_path(const char *path, fault_t *fault)
{
    loader_t loader = {.owned = owned_config_create(), .fault = fault, .storage_only = true};
    const char *storage = STORAGE_DEFAULT;
    bool ok = sources_read(&loader, path);
    loader.key = "storage";
    ok = ok && (!loader.storage || read_path(&loader, loader.storage, &storage));
    char *result = ok ? must_copy_text(storage) : NULL;
    loader_close(&loader, ok);
    config_release(&loader.owned->config);
    return result;
}
