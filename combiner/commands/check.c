#include <jansson.h>
#include <stdio.h>

#include "combiner/commands/check_access.h"
#include "combiner/commands/command.h"
#include "combiner/config/zone_file.h"
#include "combiner/control/json.h"
#include "xfr/wire/text_decode.h"

typedef struct {
    size_t files;
    size_t records;
    json_t *errors;
    notes_t warnings;
} findings_t;

static void add_error(findings_t *findings, fault_t *fault)
{
    fault_make_printable(fault);
    json_array_append_new(findings->errors, json_string(fault->text));
}

static bool count_record(void *context, const record_t *record, size_t line, fault_t *fault)
{
    (void)record;
    (void)line;
    (void)fault;
    ((findings_t *)context)->records++;
    return true;
}

/* One bad file does not hide the next. */
static void check_zone_files(const config_t *config, findings_t *findings)
{
    for (size_t i = 0; i < config->zone_count; i++) {
        const zone_config_t *zone = &config->zones[i];
        fault_t fault;
        findings->files += zone->file != NULL;
        if (zone->file && !zone_file_read(config, zone, count_record, findings, &fault)) {
            fault_format_before(&fault, "%s:%u: zone %s", zone->defined_in, zone->line,
                                name_text(zone->name).text);
            add_error(findings, &fault);
        }
    }
}

/* `config` is NULL unless all is valid. */
static void print_json(const config_t *config, const findings_t *findings)
{
    json_t *result = json_pack("{sb sO so}", "valid", config != NULL, "errors", findings->errors,
                               "warnings", json_notes(&findings->warnings));
    if (config) {
        json_object_update_new(
            result,
            json_pack("{ss sI sI sI sI sI sI sI}", "identity", name_text(config->identity).text,
                      "zones", (json_int_t)config->zone_count, "templates",
                      (json_int_t)config->template_count, "remotes",
                      (json_int_t)config->remote_count, "agents", (json_int_t)config->agent_count,
                      "keys", (json_int_t)config->keys.count, "zone_files",
                      (json_int_t)findings->files, "records", (json_int_t)findings->records));
    }
    json_dumpf(result, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(result);
}

static void print_count(const char *before, size_t count, const char *noun)
{
    printf("%s%zu %s%s", before, count, noun, count == 1 ? "" : "s");
}

static void print_summary(const char *path, const config_t *config, const findings_t *findings)
{
    printf("%s is valid", printable_text(path).text);
    print_count(": ", config->zone_count, "zone");
    print_count(", ", config->template_count, "template");
    print_count(", ", config->remote_count, "remote");
    print_count(", ", config->agent_count, "agent");
    print_count(", ", config->keys.count, "key");
    if (findings->files) {
        print_count("; ", findings->records, "record");
        print_count(" in ", findings->files, "zone file");
    }
    putchar('\n');
}

static int run(const invocation_t *invocation)
{
    const char *path = invocation_config_path(invocation);
    findings_t findings = {.errors = json_array()};
    fault_t fault;
    const config_t *config = config_load(path, &fault);
    if (config) {
        check_zone_files(config, &findings);
    }
    if (!config || !check_access(config, &findings.warnings, &fault)) {
        add_error(&findings, &fault);
    }
    for (size_t i = 0; i < findings.warnings.count; i++) {
        fprintf(stderr, "dns-combiner check: warning: %s\n", findings.warnings.items[i]);
    }
    size_t error_count = json_array_size(findings.errors);
    for (size_t i = 0; i < error_count; i++) {
        invocation_fail(invocation, "%s", json_string_value(json_array_get(findings.errors, i)));
    }
    bool valid = config && error_count == 0;
    if (invocation_has(invocation, "json")) {
        print_json(valid ? config : NULL, &findings);
    } else if (valid) {
        print_summary(path, config, &findings);
    }
    json_decref(findings.errors);
    notes_free(&findings.warnings);
    config_release(config);
    return valid ? EXIT_OK : EXIT_FAILED;
}

const command_t command_check = {
    .name = "check",
    .usage = "",
    .summary = "Validate the configuration",
    .details = "Also reads the key, certificate and zone files that it names, and warns if the\n"
               "storage cannot be written. Needs no daemon and changes nothing.",
    .takes_config = true,
    .takes_json = true,
    .run = run,
};
