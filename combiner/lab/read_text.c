/* Values that are text in another syntax, written in place or kept in a file. */
#include <stdlib.h>

#include "combiner/files.h"
#include "combiner/lab/reading.h"
#include "combiner/lab/version_text.h"
#include "policy/hsync_zone.h"

reader_t reading_keep(reading_t *reading, const buffer_t *bytes)
{
    arena_t *arena = &reading->scenario->arena;
    return reader_of(bytes->size ? arena_copy(arena, bytes->data, bytes->size) : NULL, bytes->size);
}

const uint8_t *reading_keep_name(reading_t *reading, const uint8_t *name)
{
    return arena_copy(&reading->scenario->arena, name, name_size(name));
}

bool read_kept_text(loader_t *loader, const node_t *node, void *to)
{
    *(const char **)to = arena_printf(&reading_of(loader)->scenario->arena, "%s", node->text);
    return node_text(loader, node) != NULL;
}

bool read_serial(loader_t *loader, const node_t *node, void *to)
{
    return node_number(loader, node, 0, UINT32_MAX, to);
}

static const node_t *file_node(const node_t *node, bool word_is_file)
{
    if (node->kind == NODE_MAPPING) {
        return node->count == 2 && strcmp(node->items[0]->text, "file") == 0 ? node->items[1]
                                                                             : NULL;
    }
    return word_is_file && *node->text && !strpbrk(node->text, " \t\n") ? node : NULL;
}

const char *reading_file_name(reading_t *reading, const node_t *node)
{
    const node_t *file = file_node(node, true);
    return file ? arena_printf(&reading->scenario->arena, "%s", file->text) : NULL;
}

static bool climbs_out(const char *name)
{
    for (const char *part = name; *part; part += strspn(part, "/")) {
        size_t size = strcspn(part, "/");
        if (size == 2 && strncmp(part, "..", 2) == 0) {
            return true;
        }
        part += size;
    }
    return *name == '/';
}

typedef struct {
    text_parser_t parse;
    void *context;
    zone_text_options_t options;
    buffer_t out;
} parsing_t;

static bool parse_file(reading_t *reading, const node_t *name, parsing_t *parsing)
{
    loader_t *loader = &reading->loader;
    if (!node_text(loader, name)) {
        return false;
    }
    if (climbs_out(name->text)) {
        return node_fail(loader, name,
                         "\"%.100s\" is not inside the scenario's folder; copy the file into it",
                         name->text);
    }
    buffer_t text = {0};
    bool ok = reading->files(reading->context, name->text, &text, loader->fault) ||
              node_blame(loader, name);
    if (ok && !parsing->parse(buffer_text(&text), text.size, &parsing->options, parsing->context,
                              &parsing->out, loader->fault)) {
        char *path = path_beside(name->file, name->text);
        file_locate_fault(path, loader->fault);
        free(path);
        ok = false;
    }
    buffer_free(&text);
    return ok;
}

/* A block's text begins on a later line than its node does. */
static uint32_t first_line_of(const char *yaml, const node_t *node)
{
    for (uint32_t line = 1; line < node->line && strchr(yaml, '\n'); line++) {
        yaml = strchr(yaml, '\n') + 1;
    }
    const char *found = memmem(yaml, strlen(yaml), node->text, strcspn(node->text, "\n"));
    uint32_t line = node->line;
    for (; found && yaml < found; yaml++) {
        line += *yaml == '\n';
    }
    return line;
}

static bool parse_in_place(reading_t *reading, const node_t *node, parsing_t *parsing)
{
    loader_t *loader = &reading->loader;
    if (!node_text(loader, node)) {
        return false;
    }
    if (parsing->parse(node->text, strlen(node->text), &parsing->options, parsing->context,
                       &parsing->out, loader->fault)) {
        return true;
    }
    node_t place = *node;
    fault_t cause = *loader->fault;
    if (strncmp(cause.text, "line ", strlen("line ")) == 0) {
        char *rest;
        unsigned long line = strtoul(cause.text + strlen("line "), &rest, 10);
        place.line = first_line_of(reading->yaml, node) + (uint32_t)line - 1;
        fault_format(loader->fault, "%s", rest + strspn(rest, ": "));
    }
    return node_blame(loader, &place);
}

static bool parse_all(reading_t *reading, const node_t *node, bool word_is_file, parsing_t *parsing,
                      reader_t *records)
{
    const uint8_t *zone = reading->step->zone;
    parsing->options =
        (zone_text_options_t){.origin = zone,
                              .zone = zone,
                              .types = hsync_text_types(&reading->step->config->record_types)};
    bool ok = true;
    for (size_t i = 0; ok && i < list_count(node); i++) {
        const node_t *item = list_item(node, i);
        const node_t *file = file_node(item, word_is_file);
        ok = file ? parse_file(reading, file, parsing) : parse_in_place(reading, item, parsing);
    }
    *records = reading_keep(reading, &parsing->out);
    buffer_free(&parsing->out);
    return ok;
}

bool reading_records(reading_t *reading, const node_t *node, text_parser_t parse, void *context,
                     reader_t *records)
{
    return parse_all(reading, node, true, &(parsing_t){.parse = parse, .context = context},
                     records);
}

bool reading_inline(reading_t *reading, const node_t *node, text_parser_t parse, void *context,
                    reader_t *records)
{
    return parse_all(reading, node, false, &(parsing_t){.parse = parse, .context = context},
                     records);
}

static bool put_record(void *out, const record_t *record, size_t line, fault_t *fault)
{
    (void)line;
    (void)fault;
    buffer_put_record(out, record);
    return true;
}

static bool parse_zone_text(const char *text, size_t size, const zone_text_options_t *options,
                            void *context, buffer_t *out, fault_t *fault)
{
    (void)context;
    return zone_text_parse(text, size, options, put_record, out, fault);
}

bool read_zone_records(loader_t *loader, const node_t *node, void *to)
{
    return reading_records(reading_of(loader), node, parse_zone_text, NULL, to);
}

static bool parse_version(const char *text, size_t size, const zone_text_options_t *options,
                          void *context, buffer_t *out, fault_t *fault)
{
    version_text_t *version = context;
    return version_text_parse(text, size, options, out, &version->incremental,
                              &version->from_serial, fault);
}

bool read_version(loader_t *loader, const node_t *node, void *to)
{
    version_text_t *version = to;
    return (node->kind == NODE_MAPPING || node_text(loader, node)) &&
           reading_records(reading_of(loader), node, parse_version, version, &version->records);
}
