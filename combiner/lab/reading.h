/* Private to the files that read a scenario. They use the configuration's YAML layer. */
#pragma once

#include "combiner/config/schema.h"
#include "combiner/lab/scenario.h"
#include "xfr/wire/text_zone.h"

typedef struct {
    loader_t loader; /* first, so that a value reader finds the rest; `owned` is the last config */
    scenario_t *scenario;
    const char *yaml;
    scenario_files_t files;
    void *context;
    step_t *step; /* the one being read */
} reading_t;

static inline reading_t *reading_of(loader_t *loader)
{
    return (reading_t *)loader;
}

/* Copies into the scenario's arena. */
reader_t reading_keep(reading_t *reading, const buffer_t *bytes);
const uint8_t *reading_keep_name(reading_t *reading, const uint8_t *name);
bool read_kept_text(loader_t *loader, const node_t *node, void *to); /* const char * */
bool read_serial(loader_t *loader, const node_t *node, void *to);    /* uint32_t */

/* Appends uncompressed records to `out`. A fault begins "line N: " if it has a line. */
typedef bool (*text_parser_t)(const char *text, size_t size, const zone_text_options_t *options,
                              void *context, buffer_t *out, fault_t *fault);

/* Parses a value that is text, a file's name (one word, or {file: NAME}), or a list of those. */
bool reading_records(reading_t *reading, const node_t *node, text_parser_t parse, void *context,
                     reader_t *records);
/* The same, but one word is text too. */
bool reading_inline(reading_t *reading, const node_t *node, text_parser_t parse, void *context,
                    reader_t *records);
/* The file that such a value names, in the scenario's arena, or NULL. */
const char *reading_file_name(reading_t *reading, const node_t *node);

/* Value readers. */
bool read_zone_records(loader_t *loader, const node_t *node, void *to); /* reader_t */
bool read_version(loader_t *loader, const node_t *node, void *to);      /* version_text_t */
bool read_steps(loader_t *loader, const node_t *node, void *to);        /* scenario_t */
bool read_expectations(loader_t *loader, const node_t *node, void *to); /* step_t */
bool read_state(loader_t *loader, const node_t *node, void *to);        /* step_t */

/* Matches the top mapping to `schema` and the settings, and makes the first configuration of the
 * settings and of `zones`, which is the row of `schema` that lists them, or else the next. */
bool reading_first_settings(reading_t *reading, const schema_t *schema, const node_t *top,
                            size_t zones_row, match_t *match);
/* Makes the next configuration. A zone's settings change for `zone`, or for all if it is NULL. */
bool reading_next_settings(reading_t *reading, const node_t *node, const uint8_t *zone);
