/* The list `keys`, and references to its items. */
#include <stddef.h>

#include "combiner/config/key_file.h"
#include "combiner/config/schema.h"
#include "combiner/files.h"

typedef struct {
    const uint8_t *name;
    const char *algorithm;
    const node_t *secret;
    const char *secret_file;
    const char *file;
} key_entry_t;

static bool read_algorithm(loader_t *loader, const node_t *node, void *to)
{
    /* Making a key is the one test of whether the algorithm is known. */
    tsig_key_t *trial = NULL;
    if (!read_text(loader, node, to) ||
        !((trial = key_from_base64(NAME_ROOT, node->text, "AAAA", loader->fault)) ||
          node_blame(loader, node))) {
        return false;
    }
    *(const char **)to = arena_printf(&loader->trees, "%s", tsig_key_algorithm_text(trial));
    tsig_key_free(trial);
    return true;
}

static const field_t key_fields[] = {
    {"name", read_name, offsetof(key_entry_t, name), 0},
    {"algorithm", read_algorithm, offsetof(key_entry_t, algorithm), 0},
    {"secret", read_node, offsetof(key_entry_t, secret), 0},
    {"secret-file", read_path, offsetof(key_entry_t, secret_file), 0},
    {"file", read_path, offsetof(key_entry_t, file), 0},
};
static const schema_t key_schema = {"a key", key_fields, COUNT_OF(key_fields), NULL, true};

static tsig_key_t *key_from_key_file(const key_entry_t *entry, fault_t *fault)
{
    tsig_key_t *key = key_file_read(entry->file, entry->name, fault);
    if (key && entry->algorithm && strcmp(entry->algorithm, tsig_key_algorithm_text(key)) != 0) {
        fault_format(fault, "the algorithm is %s here but %s in %s; leave it out here",
                     entry->algorithm, tsig_key_algorithm_text(key), entry->file);
        tsig_key_free(key);
        return NULL;
    }
    return key;
}

static tsig_key_t *key_from_secret(const key_entry_t *entry, fault_t *fault)
{
    const char *algorithm = entry->algorithm ? entry->algorithm : "hmac-sha256";
    if (entry->secret) {
        return key_from_base64(entry->name, algorithm, entry->secret->text, fault);
    }
    buffer_t text = {0};
    tsig_key_t *key = NULL;
    if (file_read_text(entry->secret_file, &text, fault)) {
        key = key_from_base64(entry->name, algorithm, buffer_text(&text), fault);
        if (!key && strpbrk(buffer_text(&text), ":{")) {
            fault_format(fault, "it holds more than a secret; for a key file use \"file\"");
        }
        if (!key) {
            file_locate_fault(entry->secret_file, fault);
        }
    }
    explicit_bzero(text.data, text.size);
    buffer_free(&text);
    return key;
}

static bool read_key(loader_t *loader, const node_t *node, const tsig_key_t **to)
{
    key_entry_t entry = {0};
    if (!schema_read(loader, &key_schema, node, &entry)) {
        return false;
    }
    if (!!entry.secret + !!entry.secret_file + !!entry.file != 1) {
        return node_fail(loader, node, "give exactly one of secret, secret-file and file");
    }
    if (!entry.name && !entry.file) {
        return node_fail(loader, node, "a key needs the key \"name\"");
    }
    tsig_key_t *key = entry.file ? key_from_key_file(&entry, loader->fault)
                                 : key_from_secret(&entry, loader->fault);
    if (!key) {
        return node_blame(loader, entry.secret ? entry.secret : node);
    }
    *to = key;
    const uint8_t *name = tsig_key_name(key);
    if (config_key(&loader->owned->config, name)) {
        return node_fail(loader, node, "the key %s is defined twice; remove or rename one",
                         name_text(name).text);
    }
    name_map_put(&loader->owned->keys_by_name, name, key);
    return true;
}

bool read_keys(loader_t *loader, const node_t *node, void *to)
{
    size_t count = list_count(node);
    const tsig_key_t **keys = arena_alloc(&loader->owned->arena, count * sizeof(tsig_key_t *));
    *(key_list_t *)to = (key_list_t){keys, count}; /* first, so that a failure frees them */
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        ok = read_key(loader, list_item(node, i), &keys[i]);
    }
    return ok;
}

bool read_key_reference(loader_t *loader, const node_t *node, void *to)
{
    const config_t *config = &loader->owned->config;
    name_t name;
    if (!node_name(loader, node, &name)) {
        return false;
    }
    *(const tsig_key_t **)to = config_key(config, name.wire);
    if (*(const tsig_key_t **)to) {
        return true;
    }
    name_text_t wanted = name_text(name.wire);
    suggestion_t suggestion = {.word = wanted.text};
    for (size_t i = 0; i < config->keys.count; i++) {
        suggestion_offer(&suggestion, name_text(tsig_key_name(config->keys.items[i])).text);
    }
    return node_fail(loader, node, "there is no key \"%.100s\"; %s", node->text,
                     suggestion_advice(&suggestion, "define it under \"keys\"").text);
}

bool read_key_list(loader_t *loader, const node_t *node, void *to)
{
    key_list_t *list = to;
    list->items = list_read(loader, node, read_key_reference, sizeof(tsig_key_t *));
    list->count = list_count(node);
    return list->items != NULL;
}
