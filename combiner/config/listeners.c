/* The keys `listen`, `tls` and `http`. */
#include <stddef.h>

#include "combiner/config/schema.h"

enum {
    PORT_HTTP = 8053
};

const address_t *listener_in_the_way(address_list_t list, const address_t *address)
{
    for (size_t i = 0; i < list.count; i++) {
        const address_t *other = &list.items[i];
        bool covers = other->any.sa_family == address->any.sa_family &&
                      (address_is_wildcard(other) || address_is_wildcard(address));
        if (address_port(other) == address_port(address) &&
            (covers || address_same_host(other, address))) {
            return other;
        }
    }
    return NULL;
}

static bool is_free(loader_t *loader, const node_t *node, address_list_t list,
                    const address_t *address)
{
    const address_t *other = listener_in_the_way(list, address);
    if (other && !address_equal(other, address)) {
        return node_fail(loader, node, "%s overlaps %s; keep one, or use another port",
                         address_text(address).text, address_text(other).text);
    }
    return !other || node_fail(loader, node, "%s is listened on twice; use another port",
                               address_text(address).text);
}

/* `list` is one of the configuration's three, so it grows under the check for repeats. */
static bool read_addresses(loader_t *loader, const node_t *node, uint16_t port,
                           address_list_t *list)
{
    const config_t *config = &loader->owned->config;
    address_t *addresses = arena_alloc(&loader->owned->arena, list_count(node) * sizeof *addresses);
    for (*list = (address_list_t){addresses, 0}; list->count < list_count(node); list->count++) {
        const node_t *item = list_item(node, list->count);
        address_t *address = &addresses[list->count];
        if (!node_address(loader, item, port, address) ||
            !is_free(loader, item, config->listen, address) ||
            !is_free(loader, item, config->tls.listen, address) ||
            !is_free(loader, item, config->http.listen, address)) {
            return false;
        }
    }
    return true;
}

bool read_listen(loader_t *loader, const node_t *node, void *to)
{
    return read_addresses(loader, node, PORT_DNS, to);
}

typedef struct {
    tls_server_options_t options;
    const node_t *listen;
    const node_t *tls;
} section_entry_t;

#define AT(member) offsetof(section_entry_t, member)
static const field_t tls_fields[] = {
    {"listen", read_node, AT(listen), FIELD_REQUIRED},
    {"certificate", read_path, AT(options.certificate), FIELD_REQUIRED},
    {"key", read_path, AT(options.key), FIELD_REQUIRED},
    {"ca", read_path, AT(options.ca), 0},
};
static const field_t http_fields[] = {
    {"listen", read_node, AT(listen), FIELD_REQUIRED},
    {"tls", read_node, AT(tls), 0},
};
static const field_t https_fields[] = {
    {"certificate", read_path, AT(options.certificate), FIELD_REQUIRED},
    {"key", read_path, AT(options.key), FIELD_REQUIRED},
};
static const schema_t tls_schema = {"tls", tls_fields, COUNT_OF(tls_fields), NULL, false};
static const schema_t http_schema = {"http", http_fields, COUNT_OF(http_fields), NULL, false};
static const schema_t https_schema = {"http's tls", https_fields, COUNT_OF(https_fields), NULL,
                                      false};

static bool make_context(loader_t *loader, const node_t *node, const section_entry_t *entry,
                         listener_config_t *listener)
{
    listener->tls = tls_server_create(&entry->options, loader->fault);
    return listener->tls || node_blame(loader, node);
}

bool read_tls(loader_t *loader, const node_t *node, void *to)
{
    listener_config_t *listener = to;
    section_entry_t entry = {0};
    return node->kind == NODE_NULL ||
           (schema_read(loader, &tls_schema, node, &entry) &&
            read_addresses(loader, entry.listen, PORT_DNS_TLS, &listener->listen) &&
            make_context(loader, node, &entry, listener));
}

static bool tokens_stay_private(loader_t *loader, const node_t *listen, address_list_t addresses)
{
    const config_t *config = &loader->owned->config;
    bool has_tokens = false;
    for (size_t i = 0; i < config->agent_count; i++) {
        has_tokens = has_tokens || config->agents[i].has_token;
    }
    for (size_t i = 0; has_tokens && i < addresses.count; i++) {
        if (!address_is_loopback(&addresses.items[i])) {
            return node_fail(loader, list_item(listen, i),
                             "agents' tokens would travel to %s in clear text; add "
                             "\"tls: {certificate: FILE, key: FILE}\", or listen on loopback",
                             address_text(&addresses.items[i]).text);
        }
    }
    return true;
}

bool read_http(loader_t *loader, const node_t *node, void *to)
{
    listener_config_t *listener = to;
    section_entry_t entry = {.options.https = true};
    if (node->kind == NODE_NULL) {
        return true;
    }
    if (!schema_read(loader, &http_schema, node, &entry) ||
        !read_addresses(loader, entry.listen, PORT_HTTP, &listener->listen)) {
        return false;
    }
    return entry.tls ? schema_read(loader, &https_schema, entry.tls, &entry) &&
                           make_context(loader, entry.tls, &entry, listener)
                     : tokens_stay_private(loader, entry.listen, listener->listen);
}
