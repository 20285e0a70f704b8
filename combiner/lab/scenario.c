/* The top level of a scenario. */
#include <stddef.h>
#include <stdlib.h>
#include <strings.h>

#include "combiner/lab/reading.h"
#include "xfr/wire/text_decode.h"

enum {
    ROW_ZONES,
    ROW_ZONE,
};

static const field_t top_fields[] = {
    [ROW_ZONES] = {"zones", NULL, 0, 0},
    [ROW_ZONE] = {"zone", NULL, 0, 0},
    {"format", NULL, 0, FIELD_REQUIRED},
    {"recorded", NULL, 0, 0},
    {"title", read_kept_text, offsetof(scenario_t, title), 0},
    {"steps", read_steps, 0, FIELD_REQUIRED},
};
static const schema_t top_schema = {"a scenario", top_fields, COUNT_OF(top_fields), NULL, false};

/* Before all else, since a later format may have any keys. */
static bool check_format(loader_t *loader, const node_t *top)
{
    for (size_t i = 0; top->kind == NODE_MAPPING && i < top->count; i += 2) {
        const node_t *value = top->items[i + 1];
        uint32_t format = 0;
        if (strcasecmp(top->items[i]->text, "format") == 0) {
            return node_number(loader, value, 1, UINT32_MAX, &format) &&
                   (format <= SCENARIO_FORMAT ||
                    node_fail(loader, value,
                              "format %u is newer than this program reads (%d); use a newer "
                              "dns-combiner",
                              format, SCENARIO_FORMAT));
        }
    }
    return node_fail(loader, top, "a scenario begins with the line \"format: %d\"",
                     SCENARIO_FORMAT);
}

const char *scenario_last_mark(const char *text, size_t size)
{
    const size_t mark_size = strlen(SCENARIO_MARK);
    const char *end = size ? memrchr(text, '\n', size) : NULL;
    while (end) {
        const char *before = memrchr(text, '\n', (size_t)(end - text));
        const char *line = before ? before + 1 : text;
        if ((size_t)(end - line) > mark_size && memcmp(line, SCENARIO_MARK, mark_size) == 0) {
            return line;
        }
        end = before;
    }
    return NULL;
}

/* A recording may have been copied, or the daemon killed, in the middle of a write. */
static void drop_unfinished_write(scenario_t *scenario, buffer_t *yaml)
{
    const char *text = buffer_text(yaml);
    const char *mark =
        strstr(text, "\nrecorded: true\n") ? scenario_last_mark(text, yaml->size) : NULL;
    if (mark) {
        const char *rest = strchr(mark, '\n') + 1;
        scenario->cut_short = rest[strspn(rest, " \n")] != '\0';
        yaml->size = (size_t)(rest - text);
    }
}

static bool read_document(reading_t *reading, size_t size)
{
    loader_t *loader = &reading->loader;
    scenario_t *scenario = reading->scenario;
    const node_t *top = &(node_t){.file = scenario->file, .text = "", .line = 1};
    document_t document;
    bool ok = document_open(&document, scenario->file, reading->yaml, size, &loader->trees,
                            loader->fault) &&
              (document_at_end(&document) || (top = document_read(&document, &loader->trees))) &&
              check_format(loader, top) && document_finish(&document);
    document_close(&document);
    match_t match;
    return ok && reading_first_settings(reading, &top_schema, top, ROW_ZONES, &match) &&
           schema_apply(loader, &top_schema, match.values, scenario);
}

scenario_t *scenario_parse(const char *file, const void *data, size_t size, scenario_files_t files,
                           void *context, fault_t *fault)
{
    scenario_t *scenario = must_alloc(sizeof *scenario);
    scenario->file = arena_printf(&scenario->arena, "%s", file);
    reading_t reading = {
        .loader.fault = fault, .scenario = scenario, .files = files, .context = context};
    buffer_t yaml = {0};
    buffer_put(&yaml, data, size);
    bool ok = text_decode(&yaml, fault) || fault_prefix(fault, "%s", file);
    if (ok) {
        drop_unfinished_write(scenario, &yaml);
        reading.yaml = buffer_text(&yaml);
        ok = read_document(&reading, yaml.size);
    }
    buffer_free(&yaml);
    arena_free(&reading.loader.trees);
    if (!ok) {
        fault_make_printable(fault);
        scenario_free(scenario);
        return NULL;
    }
    return scenario;
}

void scenario_free(scenario_t *scenario)
{
    if (!scenario) {
        return;
    }
    const config_t *const *configs = (const void *)scenario->configs.data;
    for (size_t i = 0; i < scenario->configs.size / sizeof(const config_t *); i++) {
        config_release(configs[i]);
    }
    buffer_free(&scenario->configs);
    arena_free(&scenario->arena);
    free(scenario);
}
