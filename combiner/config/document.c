#include "combiner/config/document.h"

#include <ctype.h>
#include <search.h>
#include <stdlib.h>
#include <strings.h>

#include "xfr/wire/text_decode.h"

enum {
    DEPTH_MAX = 24,
    /* Room for a million zones that each merge in a set of settings. */
    ALIASED_MAX = 30 * 1000 * 1000,
    ALIAS_WEIGHT_MAX = 100 * 1000,
};

typedef struct {
    const char *name;
    const node_t *node;
} anchor_t;

static bool fail_at(document_t *document, size_t line, const char *cause)
{
    return fault_set(document->fault, "%s:%zu: %s", document->file, line, cause);
}

static bool fail_here(document_t *document, const char *cause)
{
    return fail_at(document, document->event.start_mark.line + 1, cause);
}

static const char *hint_for_line(const document_t *document, size_t index)
{
    const char *line = document->text;
    const char *previous = line;
    for (; index && strchr(line, '\n'); index--) {
        previous = line;
        line = strchr(line, '\n') + 1;
    }
    size_t size = strcspn(line, "\n");
    if (memmem(previous, (size_t)(line - previous) + size, NO_BREAK_SPACE,
               strlen(NO_BREAK_SPACE))) {
        return "a no-break space here or on the line above must be a plain one";
    }
    if (line[strspn(line, " -")] == '\t') {
        return "indent with spaces, not tabs";
    }
    if (line[0] == '`') {
        return "remove the ``` lines";
    }
    const char *colons = memmem(line, size, "::", 2);
    bool bare = colons && colons > line && strchr(" [,", colons[-1]);
    return bare ? "put an IPv6 address in quotes" : "check the indentation, quotes and brackets";
}

static bool fail_syntax(document_t *document)
{
    const yaml_parser_t *parser = &document->parser;
    const char *problem = parser->problem ? parser->problem : "out of memory";
    if (parser->error == YAML_READER_ERROR) {
        size_t line = 1;
        for (size_t i = 0; i < parser->problem_offset && i < document->size; i++) {
            line += document->text[i] == '\n';
        }
        return fault_set(document->fault, "%s:%zu: %s; save the file as UTF-8", document->file,
                         line, problem);
    }
    char context[120] = "";
    if (parser->context && parser->context_mark.line != parser->problem_mark.line) {
        snprintf(context, sizeof context, " (%s that begins on line %zu)", parser->context,
                 parser->context_mark.line + 1);
    }
    return fault_set(document->fault, "%s:%zu: not valid YAML: %s%s; %s", document->file,
                     parser->problem_mark.line + 1, problem, context,
                     hint_for_line(document, parser->problem_mark.line));
}

bool document_step(document_t *document)
{
    yaml_event_delete(&document->event);
    return yaml_parser_parse(&document->parser, &document->event) || fail_syntax(document);
}

bool document_open(document_t *document, const char *file, const char *text, size_t size,
                   arena_t *lasting, fault_t *fault)
{
    *document =
        (document_t){.file = file, .text = text, .size = size, .lasting = lasting, .fault = fault};
    if (!yaml_parser_initialize(&document->parser)) {
        return fail_at(document, 1, "out of memory");
    }
    yaml_parser_set_input_string(&document->parser, (const uint8_t *)text, size);
    yaml_parser_set_encoding(&document->parser, YAML_UTF8_ENCODING);
    bool ok = document_step(document);
    while (ok && (document->event.type == YAML_STREAM_START_EVENT ||
                  document->event.type == YAML_DOCUMENT_START_EVENT)) {
        ok = document_step(document);
    }
    return ok;
}

void document_close(document_t *document)
{
    yaml_event_delete(&document->event);
    yaml_parser_delete(&document->parser);
    tdestroy(document->anchors, free);
    buffer_free(&document->children);
}

bool document_at(const document_t *document, node_kind_t kind)
{
    const yaml_event_t *event = &document->event;
    /* An anchor needs the whole list kept. */
    return kind == NODE_MAPPING
               ? event->type == YAML_MAPPING_START_EVENT
               : event->type == YAML_SEQUENCE_START_EVENT && !event->data.sequence_start.anchor;
}

bool document_at_end(const document_t *document)
{
    yaml_event_type_t type = document->event.type;
    return type != YAML_SCALAR_EVENT && type != YAML_ALIAS_EVENT &&
           type != YAML_SEQUENCE_START_EVENT && type != YAML_MAPPING_START_EVENT;
}

bool document_finish(document_t *document)
{
    while (document->event.type != YAML_STREAM_END_EVENT) {
        const yaml_event_t *event = &document->event;
        bool empty = event->type == YAML_SCALAR_EVENT && event->data.scalar.length == 0;
        if (!empty && !document_at_end(document)) {
            return fail_here(document, "a second YAML document; remove the \"---\" above it");
        }
        if (!document_step(document)) {
            return false;
        }
    }
    return true;
}

static int compare_anchors(const void *a, const void *b)
{
    return strcmp(((const anchor_t *)a)->name, ((const anchor_t *)b)->name);
}

static void define_anchor(document_t *document, const char *name, const node_t *node)
{
    anchor_t *anchor = must_copy(&(anchor_t){name, node}, sizeof *anchor);
    anchor_t **slot = tsearch(anchor, &document->anchors, compare_anchors);
    if (slot) {
        (*slot)->node = node;
    }
    if (!slot || *slot != anchor) {
        free(anchor);
    }
}

static const node_t *read_alias(document_t *document)
{
    anchor_t wanted = {.name = (const char *)document->event.data.alias.anchor};
    anchor_t **found = tfind(&wanted, &document->anchors, compare_anchors);
    if (!found) {
        fail_here(document, "this *alias has no &anchor above it in this file; "
                            "put a value that begins with * in quotes");
        return NULL;
    }
    const node_t *node = (*found)->node;
    document->aliased += node->weight;
    if (node->weight > ALIAS_WEIGHT_MAX || document->aliased > ALIASED_MAX) {
        fail_here(document, "aliases expand to too many values");
        return NULL;
    }
    return document_step(document) ? node : NULL;
}

static bool read_scalar(document_t *document, node_t *node, arena_t *arena)
{
    const char *text = (const char *)document->event.data.scalar.value;
    size_t size = document->event.data.scalar.length;
    const char *tag = (const char *)document->event.data.scalar.tag;
    bool plain = document->event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
    if (strlen(text) != size) {
        return fail_here(document,
                         "a value has a NUL character; put backslashes in 'single' quotes");
    }
    if (tag && strcmp(tag, YAML_STR_TAG) != 0 && strcmp(tag, YAML_INT_TAG) != 0) {
        return fail_here(document, "!tags are not supported; put a value with ! in quotes");
    }
    if (plain && strstr(text, NO_BREAK_SPACE)) {
        return fail_here(document, "a no-break space; type a plain one in its place");
    }
    /* YAML would fold the secret into a key or a name, which a later message might quote. */
    if (plain && strchr(text, ':') && (strcasestr(text, "secret:") || strcasestr(text, "token:"))) {
        return fail_at(document, document->event.end_mark.line + 1,
                       "put a space after the colon of \"secret:\" or \"token:\"");
    }
    if (plain && (!size || strcmp(text, "~") == 0 || strcasecmp(text, "null") == 0)) {
        return true;
    }
    for (; isspace((uint8_t)*text); size--) {
        text++;
    }
    while (size && isspace((uint8_t)text[size - 1])) {
        size--;
    }
    uint8_t *copy = arena_copy(arena, text, size + 1);
    copy[size] = '\0';
    node->text = (const char *)copy;
    node->kind = NODE_SCALAR;
    return true;
}

static const node_t *build_node(document_t *document, arena_t *arena, unsigned level);

static bool read_children(document_t *document, node_t *node, arena_t *arena, unsigned level)
{
    node->kind = document->event.type == YAML_MAPPING_START_EVENT ? NODE_MAPPING : NODE_SEQUENCE;
    size_t start = document->children.size;
    if (!document_step(document)) {
        return false;
    }
    for (; !document_at_end(document); node->count++) {
        const node_t *child = build_node(document, arena, level + 1);
        if (!child) {
            return false;
        }
        node->weight += child->weight;
        node->depth = child->depth < node->depth ? node->depth : (uint8_t)(child->depth + 1);
        buffer_put(&document->children, &child, sizeof(const node_t *));
    }
    size_t size = document->children.size - start;
    if (size) {
        node->items = memcpy(arena_alloc(arena, size), document->children.data + start, size);
    }
    document->children.size = start;
    return true;
}

static const char *anchor_of(const yaml_event_t *event)
{
    return (const char *)(event->type == YAML_SCALAR_EVENT ? event->data.scalar.anchor
                          : event->type == YAML_MAPPING_START_EVENT
                              ? event->data.mapping_start.anchor
                              : event->data.sequence_start.anchor);
}

static const node_t *build_node(document_t *document, arena_t *arena, unsigned level)
{
    static const char too_deep[] = "lists and mappings are nested too deeply";
    if (level > DEPTH_MAX || document_at_end(document)) {
        fail_here(document, level > DEPTH_MAX ? too_deep : "a value is missing");
        return NULL;
    }
    if (document->event.type == YAML_ALIAS_EVENT) {
        return read_alias(document);
    }
    const char *anchor = anchor_of(&document->event);
    if (anchor) {
        arena = document->lasting;
        anchor = arena_printf(arena, "%s", anchor);
    }
    node_t *node = arena_alloc(arena, sizeof *node);
    *node = (node_t){.file = document->file,
                     .text = "",
                     .line = (uint32_t)document->event.start_mark.line + 1,
                     .weight = 1,
                     .lasting = arena == document->lasting};
    bool ok = document->event.type == YAML_SCALAR_EVENT
                  ? read_scalar(document, node, arena)
                  : read_children(document, node, arena, level);
    if (!ok || (node->depth > DEPTH_MAX && !fail_at(document, node->line, too_deep))) {
        return NULL;
    }
    if (anchor) {
        define_anchor(document, anchor, node);
    }
    return document_step(document) ? node : NULL;
}

const node_t *document_read(document_t *document, arena_t *arena)
{
    return build_node(document, arena, 0);
}

const node_t *node_keep(const node_t *node, arena_t *lasting)
{
    if (!node || node->lasting) {
        return node;
    }
    const node_t **items = arena_alloc(lasting, node->count * sizeof(const node_t *));
    for (size_t i = 0; i < node->count; i++) {
        items[i] = node_keep(node->items[i], lasting);
    }
    node_t *copy = arena_alloc(lasting, sizeof *copy);
    *copy = *node;
    copy->text = (const char *)arena_copy(lasting, node->text, strlen(node->text) + 1);
    copy->items = items;
    copy->lasting = true;
    return copy;
}

uint64_t node_hash(const node_t *node)
{
    uint64_t hash = node ? 1 + node->kind : 0;
    for (const char *at = node ? node->text : ""; *at; at++) {
        hash = hash * 31 + (uint8_t)*at;
    }
    for (size_t i = 0; node && i < node->count; i++) {
        hash = hash * 1000003 + node_hash(node->items[i]);
    }
    return hash;
}

bool node_equal(const node_t *a, const node_t *b)
{
    if (a == b || !a || !b) {
        return a == b;
    }
    bool equal = a->kind == b->kind && a->file == b->file && a->count == b->count &&
                 strcmp(a->text, b->text) == 0;
    for (size_t i = 0; equal && i < a->count; i++) {
        equal = node_equal(a->items[i], b->items[i]);
    }
    return equal;
}
