/* The readers of common values that schema.h declares. */
#include <stdlib.h>
#include <strings.h>

#include "combiner/config/schema.h"
#include "combiner/files.h"
#include "xfr/wire/text_value.h"

const char *node_text(loader_t *loader, const node_t *node)
{
    if (node->kind == NODE_SEQUENCE) {
        node_explain(loader, node, "write a single value here, not a list");
    } else if (node->kind == NODE_MAPPING) {
        node_explain(loader, node, "write a single value here, in quotes if it has a colon");
    } else if (!*node->text) {
        node_explain(loader, node, "the value is missing");
    } else {
        return node->text;
    }
    return NULL;
}

int node_choice(loader_t *loader, const node_t *node, const char *const *choices)
{
    suggestion_t suggestion = {.word = node_text(loader, node)};
    if (!suggestion.word) {
        return -1;
    }
    for (int i = 0; choices[i]; i++) {
        if (strcasecmp(choices[i], node->text) == 0) {
            return i;
        }
        suggestion_offer(&suggestion, choices[i]);
    }
    node_explain(loader, node, "\"%.100s\" is not valid here; %s", node->text,
                 suggestion_advice(&suggestion, "").text);
    return -1;
}

bool node_number(loader_t *loader, const node_t *node, uint32_t least, uint32_t most,
                 uint32_t *number)
{
    uint64_t value = 0;
    if (!node_text(loader, node)) {
        return false;
    }
    if (!number_from_text(&value, node->text, most, loader->fault) || value < least) {
        return node_fail(loader, node, "\"%.100s\" is not a whole number from %u to %u", node->text,
                         least, most);
    }
    *number = (uint32_t)value;
    return true;
}

bool node_name(loader_t *loader, const node_t *node, name_t *name)
{
    if (!node_text(loader, node)) {
        return false;
    }
    /* Legal in a label, but here a sign of two names, a URL or a key and value run together. */
    const char *stray = strpbrk(node->text, ",;:\"'");
    if (stray && (stray == node->text || stray[-1] != '\\')) {
        return node_fail(loader, node, "\"%.100s\" is not a domain name: it has a '%c'", node->text,
                         *stray);
    }
    return name_from_text(name, node->text, NAME_ROOT, loader->fault) || node_blame(loader, node);
}

bool node_address(loader_t *loader, const node_t *node, uint16_t default_port, address_t *address)
{
    return node_text(loader, node) &&
           (address_from_text(address, node->text, default_port, loader->fault) ||
            node_blame(loader, node));
}

bool handle_register(loader_t *loader, name_map_t *map, const char *handle, void *value)
{
    name_t name;
    if (!handle_as_name(&name, handle) || name_map_get(map, name.wire)) {
        return false;
    }
    name_map_put(map, arena_copy(&loader->owned->arena, name.wire, name_size(name.wire)), value);
    return true;
}

bool read_node(loader_t *loader, const node_t *node, void *to)
{
    (void)loader;
    *(const node_t **)to = node;
    return true;
}

bool read_text(loader_t *loader, const node_t *node, void *to)
{
    *(const char **)to = node_text(loader, node);
    return *(const char **)to != NULL;
}

bool read_handle(loader_t *loader, const node_t *node, void *to)
{
    if (!node_text(loader, node)) {
        return false;
    }
    for (size_t i = 0; node->text[i]; i++) {
        if ((uint8_t)node->text[i] < ' ' || i == HANDLE_SIZE_MAX) {
            return node_fail(loader, node, "use at most %d bytes, and no control characters",
                             HANDLE_SIZE_MAX);
        }
    }
    *(const char **)to = arena_printf(&loader->owned->arena, "%s", node->text);
    return true;
}

bool read_path(loader_t *loader, const node_t *node, void *to)
{
    if (!node_text(loader, node)) {
        return false;
    }
    if (strncmp(node->text, "~/", 2) == 0) {
        return node_fail(loader, node, "\"~\" is not expanded; write the whole path");
    }
    char *beside = path_beside(node->file, node->text);
    char *absolute = path_absolute(beside);
    *(const char **)to = arena_printf(&loader->owned->arena, "%s", absolute);
    free(absolute);
    free(beside);
    return true;
}

bool read_name(loader_t *loader, const node_t *node, void *to)
{
    name_t name;
    if (!node_name(loader, node, &name)) {
        return false;
    }
    name_copy_lower(&name, name.wire);
    *(const uint8_t **)to = arena_copy(&loader->owned->arena, name.wire, name_size(name.wire));
    return true;
}

bool read_boolean(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {"true", "false", "yes", "no", "on", "off", NULL};
    int choice = node_choice(loader, node, choices);
    *(bool *)to = choice % 2 == 0;
    return choice >= 0;
}

bool read_count(loader_t *loader, const node_t *node, void *to)
{
    return node_number(loader, node, 1, INT32_MAX, to);
}

bool read_duration(loader_t *loader, const node_t *node, void *to)
{
    return node_text(loader, node) &&
           (duration_from_text(to, node->text, loader->fault) || node_blame(loader, node)) &&
           (*(uint32_t *)to || node_fail(loader, node, "it must be at least 1 second"));
}

bool read_size(loader_t *loader, const node_t *node, void *to)
{
    return node_text(loader, node) &&
           (size_from_text(to, node->text, loader->fault) || node_blame(loader, node)) &&
           (*(uint64_t *)to || node_fail(loader, node, "it must be more than 0"));
}
