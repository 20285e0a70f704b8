#include "combiner/config/schema.h"

#include <ctype.h>
#include <stdarg.h>
#include <strings.h>

/* A secret pasted under the wrong key must not come back in the message about it. */
static bool looks_secret(const char *text, size_t size)
{
    size_t upper = 0;
    size_t lower = 0;
    size_t hex = 0;
    for (size_t i = 0; i < size; i++) {
        upper += isupper((uint8_t)text[i]) != 0;
        lower += islower((uint8_t)text[i]) != 0;
        hex += isxdigit((uint8_t)text[i]) != 0;
    }
    bool mixed = upper >= size / 5 && lower >= size / 5;
    return (size >= 12 && text[size - 1] == '=') || (size >= 24 && (mixed || hex == size));
}

static void put_without_secrets(buffer_t *out, const char *text)
{
    static const char base64[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";
    while (*text) {
        size_t size = strspn(text, base64);
        if (looks_secret(text, size)) {
            buffer_printf(out, "(hidden: it looks like a secret)");
        } else {
            size += size == 0;
            buffer_put(out, text, size);
        }
        text += size;
    }
}

void node_locate(loader_t *loader, const node_t *node)
{
    buffer_t cause = {0};
    put_without_secrets(&cause, loader->fault->text);
    fault_format(loader->fault, "%s:%u: %s%s%s", node->file, node->line,
                 loader->key ? loader->key : "", loader->key ? ": " : "", buffer_text(&cause));
    buffer_free(&cause);
}

void node_explain(loader_t *loader, const node_t *node, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(loader->fault->text, sizeof loader->fault->text, format, arguments);
    va_end(arguments);
    node_locate(loader, node);
}

size_t list_count(const node_t *node)
{
    return node->kind == NODE_SEQUENCE ? node->count : node->kind != NODE_NULL;
}

const node_t *list_item(const node_t *node, size_t index)
{
    return node->kind == NODE_SEQUENCE ? node->items[index] : node;
}

void *list_read(loader_t *loader, const node_t *node, value_reader_t read, size_t item_size)
{
    uint8_t *items = arena_alloc(&loader->owned->arena, list_count(node) * item_size);
    for (size_t i = 0; i < list_count(node); i++) {
        if (!read(loader, list_item(node, i), items + i * item_size)) {
            return NULL;
        }
    }
    return items;
}

static const node_t *list_join(loader_t *loader, const node_t *first, const node_t *second)
{
    size_t head = list_count(first);
    size_t count = head + list_count(second);
    const node_t **items = arena_alloc(&loader->trees, count * sizeof(const node_t *));
    for (size_t i = 0; i < count; i++) {
        items[i] = i < head ? list_item(first, i) : list_item(second, i - head);
    }
    node_t *joined = arena_alloc(&loader->trees, sizeof *joined);
    *joined = *first;
    joined->kind = NODE_SEQUENCE;
    joined->items = items;
    joined->count = count;
    return joined;
}

static const field_t *find_field(const schema_t *schema, const char *key, size_t *index)
{
    for (*index = 0; schema; schema = schema->more) {
        for (size_t i = 0; i < schema->count; i++, ++*index) {
            if (strcasecmp(schema->fields[i].key, key) == 0) {
                return &schema->fields[i];
            }
        }
    }
    return NULL;
}

static bool fail_unknown_key(loader_t *loader, const schema_t *schema, const node_t *key,
                             const node_t *value)
{
    suggestion_t suggestion = {.word = key->text};
    for (const schema_t *part = schema; part; part = part->more) {
        for (size_t i = 0; i < part->count; i++) {
            suggestion_offer(&suggestion, part->fields[i].key);
        }
    }
    advice_t advice = suggestion_advice(&suggestion, "");
    /* Without its key, or without the colon, a secret itself is read as a key with no value. */
    if (value->kind == NODE_NULL && schema->holds_secrets) {
        return node_fail(loader, key, "a word in %s is not of the form \"key: value\"; %s",
                         schema->what, advice.text);
    }
    return node_fail(loader, key, "unknown key \"%.100s\" in %s; %s", key->text, schema->what,
                     strchr(key->text, ':') ? "put a space after the colon" : advice.text);
}

static bool is_merge(const node_t *key)
{
    return strcmp(key->text, "<<") == 0;
}

static bool match_own_keys(loader_t *loader, const schema_t *schema, const node_t *mapping,
                           match_t *match)
{
    const node_t *keys[FIELDS_MAX] = {0};
    for (size_t i = 0; i < mapping->count; i += 2) {
        const node_t *key = mapping->items[i];
        const node_t *value = mapping->items[i + 1];
        size_t index = 0;
        const field_t *field = find_field(schema, key->text, &index);
        if (!field && is_merge(key)) {
            continue;
        }
        if (!field) {
            return fail_unknown_key(loader, schema, key, value);
        }
        const node_t *earlier = keys[index];
        if (earlier && (earlier->file == key->file || !(field->flags & FIELD_APPENDS))) {
            return node_fail(loader, key, "the key \"%s\" is repeated (first at %s:%u); %s",
                             field->key, earlier->file, earlier->line,
                             strcmp(field->key, "name") ? "keep one of the two"
                                                        : "does a new item lack its \"-\"?");
        }
        keys[index] = key;
        if (earlier) {
            match->values[index] = list_join(loader, match->values[index], value);
        } else if (!match->values[index]) {
            match->values[index] = value;
        }
    }
    return true;
}

/* What is matched first wins, so a mapping's own keys go before those it merges in. */
static bool match_keys(loader_t *loader, const schema_t *schema, const node_t *mapping,
                       match_t *match)
{
    if (mapping->kind != NODE_MAPPING && mapping->kind != NODE_NULL) {
        return node_fail(loader, mapping, "write %s as \"key: value\" pairs, such as {%s: ...}",
                         schema->what, schema->fields->key);
    }
    bool ok = match_own_keys(loader, schema, mapping, match);
    for (size_t i = 0; ok && i < mapping->count; i += 2) {
        const node_t *merged = mapping->items[i + 1];
        for (size_t j = 0; ok && is_merge(mapping->items[i]) && j < list_count(merged); j++) {
            ok = match_keys(loader, schema, list_item(merged, j), match);
        }
    }
    return ok;
}

bool schema_match(loader_t *loader, const schema_t *schema, const node_t *mapping, match_t *match)
{
    *match = (match_t){0};
    const char *outer = loader->key;
    loader->key = NULL;
    bool ok = match_keys(loader, schema, mapping, match);
    for (size_t i = 0; ok && i < schema->count; i++) {
        if (schema->fields[i].flags & FIELD_REQUIRED && !match->values[i]) {
            ok = node_fail(loader, mapping, "%s needs the key \"%s\"", schema->what,
                           schema->fields[i].key);
        }
    }
    loader->key = outer;
    return ok;
}

bool schema_apply(loader_t *loader, const schema_t *schema, const node_t *const *values,
                  void *target)
{
    const char *outer = loader->key;
    bool ok = true;
    for (size_t i = 0; ok && i < schema->count; i++) {
        const field_t *field = &schema->fields[i];
        loader->key = field->key;
        if (values[i] && field->read) {
            ok = field->read(loader, values[i], (uint8_t *)target + field->offset);
        }
    }
    loader->key = outer;
    return ok;
}

bool schema_read(loader_t *loader, const schema_t *schema, const node_t *mapping, void *target)
{
    match_t match;
    return schema_match(loader, schema, mapping, &match) &&
           schema_apply(loader, schema, match.values, target);
}
