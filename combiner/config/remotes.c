/* The list `remotes`, and references to its items. */
#include <stddef.h>

#include "combiner/config/schema.h"

static bool read_pins(loader_t *loader, const node_t *node, void *to)
{
    tls_client_options_t *options = to;
    const char **pins = arena_alloc(&loader->trees, list_count(node) * sizeof *pins);
    options->pins = pins;
    options->pin_count = list_count(node);
    bool ok = options->pin_count || node_fail(loader, node, "the value is missing");
    for (size_t i = 0; ok && i < options->pin_count; i++) {
        ok = read_text(loader, list_item(node, i), &pins[i]);
    }
    return ok;
}

static const field_t tls_fields[] = {
    {"ca", read_path, offsetof(tls_client_options_t, ca), 0},
    {"name", read_text, offsetof(tls_client_options_t, name), 0},
    {"pin", read_pins, 0, 0},
    {"certificate", read_path, offsetof(tls_client_options_t, certificate), 0},
    {"key", read_path, offsetof(tls_client_options_t, key), 0},
};
static const schema_t tls_schema = {"a remote's tls", tls_fields, COUNT_OF(tls_fields), NULL,
                                    false};

static bool read_client_tls(loader_t *loader, const node_t *node, void *to)
{
    tls_client_options_t options = {0};
    if (!schema_read(loader, &tls_schema, node, &options)) {
        return false;
    }
    *(tls_context_t **)to = tls_client_create(&options, loader->fault);
    return *(tls_context_t **)to || node_blame(loader, node);
}

static bool read_remote_address(loader_t *loader, const node_t *node, void *to)
{
    remote_t *remote = to;
    if (node->kind == NODE_SEQUENCE && node->count != 1) {
        return node_fail(loader, node, "a remote has one address; define a remote for each");
    }
    node = node->kind == NODE_SEQUENCE ? node->items[0] : node;
    return node_address(loader, node, remote->tls ? PORT_DNS_TLS : PORT_DNS, &remote->address) &&
           (!address_is_wildcard(&remote->address) ||
            node_fail(loader, node, "%s is no host; give the remote's own address", node->text));
}

static bool read_source(loader_t *loader, const node_t *node, void *to)
{
    remote_t *remote = to;
    return node_address(loader, node, 0, &remote->source) &&
           (remote->source.any.sa_family == remote->address.any.sa_family ||
            node_fail(loader, node, "it and the address must both be IPv4 or both IPv6")) &&
           (!listener_in_the_way(loader->owned->config.listen, &remote->source) ||
            node_fail(loader, node, "we listen on that port, so cannot send from it; write only %s",
                      address_host_text(&remote->source).text));
}

static const field_t remote_fields[] = {
    {"name", read_handle, offsetof(remote_t, name), FIELD_REQUIRED},
    {"tls", read_client_tls, offsetof(remote_t, tls), 0}, /* decides the default port */
    {"address", read_remote_address, 0, FIELD_REQUIRED},
    {"source", read_source, 0, 0},
    {"key", read_key_reference, offsetof(remote_t, key), 0},
    {"notify", read_boolean, offsetof(remote_t, notify), 0},
    {"ixfr", read_boolean, offsetof(remote_t, ixfr), 0},
    {"edns", read_boolean, offsetof(remote_t, edns), 0},
    {"require-tls", read_boolean, offsetof(remote_t, require_tls), 0},
    {"identity", read_name, offsetof(remote_t, identity), 0},
};
static const schema_t remote_schema = {"a remote", remote_fields, COUNT_OF(remote_fields), NULL,
                                       false};

/* Nobody who writes require-tls means us to fetch from that remote in clear text. */
static bool may_be_source(loader_t *loader, const node_t *node, const remote_t *remote)
{
    return remote->tls || !remote->require_tls ||
           node_fail(loader, node,
                     "zones would be fetched from \"%s\" in clear text, though it has require-tls; "
                     "give it \"tls: {ca: FILE, name: HOST}\"",
                     remote->name);
}

static bool read_remote(loader_t *loader, const node_t *node, remote_t *remote)
{
    owned_config_t *owned = loader->owned;
    *remote = (remote_t){.notify = true, .ixfr = true, .edns = true};
    if (!schema_read(loader, &remote_schema, node, remote) ||
        (remote->identity && !may_be_source(loader, node, remote))) {
        return false;
    }
    remote->require_tls = remote->require_tls || remote->tls;
    if (!handle_register(loader, &owned->remotes_by_name, remote->name, remote)) {
        return node_fail(loader, node, "the remote \"%s\" is defined twice; remove or rename one",
                         remote->name);
    }
    if (remote->identity && !config_remote_by_identity(&owned->config, remote->identity)) {
        name_map_put(&owned->remotes_by_identity, remote->identity, remote);
    }
    if (!config_remote_by_host(&owned->config, &remote->address)) {
        name_t host = host_as_name(&remote->address);
        name_map_put(&owned->remotes_by_host,
                     arena_copy(&owned->arena, host.wire, name_size(host.wire)), remote);
    }
    return true;
}

bool read_remotes(loader_t *loader, const node_t *node, void *to)
{
    config_t *config = to;
    remote_t *remotes = arena_alloc(&loader->owned->arena, list_count(node) * sizeof *remotes);
    config->remotes = remotes; /* first, so that a failure frees their TLS contexts */
    config->remote_count = list_count(node);
    bool ok = true;
    for (size_t i = 0; ok && i < config->remote_count; i++) {
        ok = read_remote(loader, list_item(node, i), &remotes[i]);
    }
    return ok;
}

static bool read_remote_reference(loader_t *loader, const node_t *node, void *to)
{
    const config_t *config = &loader->owned->config;
    if (!node_text(loader, node)) {
        return false;
    }
    *(const remote_t **)to = config_remote(config, node->text);
    if (*(const remote_t **)to) {
        return true;
    }
    suggestion_t suggestion = {.word = node->text};
    for (size_t i = 0; i < config->remote_count; i++) {
        suggestion_offer(&suggestion, config->remotes[i].name);
    }
    address_t address;
    advice_t advice = suggestion_advice(&suggestion, "define it under \"remotes\"");
    const char *fix = address_from_text(&address, node->text, PORT_DNS, loader->fault)
                          ? "put the address in a remote under \"remotes\", and its name here"
                      : strchr(node->text, ',') ? "write a list as [first, second]"
                                                : advice.text;
    return node_fail(loader, node, "there is no remote \"%.100s\"; %s", node->text, fix);
}

bool read_remote_list(loader_t *loader, const node_t *node, void *to)
{
    remote_list_t *list = to;
    list->items = list_read(loader, node, read_remote_reference, sizeof(remote_t *));
    list->count = list_count(node);
    for (size_t i = 0; list->items && i < list->count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (list->items[i] == list->items[j]) {
                return node_fail(loader, list_item(node, i), "\"%s\" is listed twice",
                                 list->items[i]->name);
            }
        }
    }
    return list->items != NULL;
}

bool read_primaries(loader_t *loader, const node_t *node, void *to)
{
    const remote_list_t *list = to;
    bool ok = read_remote_list(loader, node, to);
    for (size_t i = 0; ok && i < list->count; i++) {
        ok = may_be_source(loader, list_item(node, i), list->items[i]);
    }
    return ok;
}
