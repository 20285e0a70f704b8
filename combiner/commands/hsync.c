/* dns-combiner hsync encode|decode */
#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "combiner/commands/command.h"
#include "combiner/config/config.h"
#include "combiner/files.h"
#include "policy/hsync_filter.h"
#include "xfr/wire/text_decode.h"

static void note_record(void *records, const hsync_converted_t *record)
{
    buffer_t owner = {0};
    if (record->owner) {
        buffer_put_printable(&owner, record->owner, strlen(record->owner));
    }
    json_array_append_new(records,
                          json_pack("{sI ss? ss si ss ss ss}", "line", (json_int_t)record->line,
                                    "owner", record->owner ? buffer_text(&owner) : NULL, "type",
                                    hsync_name_text(record->name), "code", record->type, "format",
                                    record->form == HSYNC_FORM_TDNS ? "tdns" : "draft", "text",
                                    record->text, "generic", record->generic));
    buffer_free(&owner);
}

/* The file to filter, or NULL if the arguments are a record. */
static const char *input_path(const invocation_t *invocation)
{
    const char *first = invocation_argument(invocation, 1);
    if (!first) {
        return "-";
    }
    bool is_file = !strpbrk(first, " \t\n") || access(first, F_OK) == 0;
    return invocation_count(invocation) == 2 && is_file ? first : NULL;
}

static void join_arguments(const invocation_t *invocation, buffer_t *text)
{
    for (size_t i = 1; i < invocation_count(invocation); i++) {
        const char *word = invocation_argument(invocation, i);
        /* The shell takes the backslash from an unquoted \#. */
        buffer_printf(text, "%s%s", i > 1 ? " " : "", strcmp(word, "#") == 0 ? "\\#" : word);
    }
    buffer_put_u8(text, '\n');
}

static bool filter_file(const hsync_filter_t *filter, const char *path, buffer_t *out,
                        fault_t *fault)
{
    buffer_t text = {0};
    bool ok = file_read_text(path, &text, fault);
    if (ok && !hsync_filter(filter, (const char *)text.data, text.size, out, fault)) {
        file_locate_fault(path, fault);
        ok = false;
    }
    buffer_free(&text);
    return ok;
}

static bool filter_arguments(hsync_filter_t filter, const invocation_t *invocation, buffer_t *out,
                             fault_t *fault)
{
    buffer_t text = {0};
    join_arguments(invocation, &text);
    filter.lone_record = true;
    filter.origin = filter.origin ? filter.origin : NAME_ROOT;
    bool ok = hsync_filter(&filter, (const char *)text.data, text.size, out, fault);
    buffer_free(&text);
    if (!ok || json_array_size(filter.context) > 0) {
        return ok;
    }
    if (filter.encode) {
        return fault_set(fault, "the arguments are neither one file nor an HSYNC or HSYNCPARAM "
                                "record, such as: HSYNC fox agent.fox.example. .");
    }
    record_types_t types = hsync_form_types(filter.form, filter.types);
    return fault_set(fault, "the arguments are neither one file nor a TYPE%u or TYPE%u record",
                     types.hsync, types.hsyncparam);
}

static bool print_result(const invocation_t *invocation, const buffer_t *out, json_t *records,
                         fault_t *fault)
{
    if (invocation_has(invocation, "json")) {
        json_t *result = json_pack("{sO}", "records", records);
        json_dumpf(result, stdout, JSON_INDENT(2));
        json_decref(result);
        putchar('\n');
    } else if (out->size) {
        fwrite(out->data, 1, out->size, stdout);
    }
    return (fflush(stdout) == 0 && !ferror(stdout)) ||
           fault_set(fault, "cannot write the result: %s", strerror(errno));
}

static bool read_types(const invocation_t *invocation, record_types_t *types, fault_t *fault)
{
    *types = RECORD_TYPES_DEFAULT;
    if (!invocation_has(invocation, "config")) {
        return true;
    }
    const config_t *config = config_load(invocation_config_path(invocation), fault);
    if (!config) {
        return false;
    }
    *types = config->record_types;
    config_release(config);
    return true;
}

/* Prints nothing unless all of the input converts, so that no half of a zone is ever loaded. */
static int convert(const invocation_t *invocation, hsync_filter_t *filter)
{
    const char *path = input_path(invocation);
    json_t *records = json_array();
    filter->converted = note_record;
    filter->context = records;
    buffer_t out = {0};
    fault_t fault;
    bool ok = read_types(invocation, &filter->types, &fault) &&
              (path ? filter_file(filter, path, &out, &fault)
                    : filter_arguments(*filter, invocation, &out, &fault)) &&
              print_result(invocation, &out, records, &fault);
    buffer_free(&out);
    json_decref(records);
    if (!ok) {
        fault_make_printable(&fault);
        return invocation_fail(invocation, "%s", fault.text);
    }
    return EXIT_OK;
}

static int run(const invocation_t *invocation)
{
    const char *verb = invocation_argument(invocation, 0);
    const char *format = invocation_value(invocation, "format");
    const char *origin_text = invocation_value(invocation, "origin");
    hsync_filter_t filter = {.encode = strcmp(verb, "encode") == 0, .only_form = format != NULL};
    if (!filter.encode && strcmp(verb, "decode") != 0) {
        return invocation_misused(invocation, "expected encode or decode, not \"%s\"",
                                  printable_text(verb).text);
    }
    if (format && strcasecmp(format, "tdns") == 0) {
        filter.form = HSYNC_FORM_TDNS;
    } else if (format && strcasecmp(format, "draft") != 0) {
        return invocation_misused(invocation, "--format is draft or tdns, not \"%s\"",
                                  printable_text(format).text);
    }
    name_t origin;
    fault_t fault;
    if (origin_text && !name_from_text(&origin, origin_text, NAME_ROOT, &fault)) {
        fault_make_printable(&fault);
        return invocation_misused(invocation, "--origin: %s", fault.text);
    }
    filter.origin = origin_text ? origin.wire : NULL;
    return convert(invocation, &filter);
}

static const command_option_t options[] = {
    {"format", 'f', "FORM", "draft or tdns; by default encode writes draft and decode reads both"},
    {"origin", 'o', "NAME", "what a relative Identity ends in, until $ORIGIN"},
    {0},
};

const command_t command_hsync = {
    .name = "hsync",
    .usage = "encode|decode [RECORD... | FILE]",
    .summary = "Convert HSYNC and HSYNCPARAM records to and from the form any server loads",
    .details =
        "Takes one record as arguments, or filters a zone file or dig output (standard input\n"
        "if none is named), leaving all other lines as they are. Reads a configuration only\n"
        "when -c is given, for its record-types.\n\n"
        "  dns-combiner hsync encode HSYNC fox agent.fox.example. .\n"
        "  dns-combiner hsync encode zone.source > zone.example.zone\n"
        "  dig zone.example. TYPE65301 | dns-combiner hsync decode",
    .least_arguments = 1,
    .most_arguments = SIZE_MAX,
    .takes_config = true,
    .takes_json = true,
    .options = options,
    .run = run,
};
