/* `contribute` and `withdraw`. */
#include "combiner/commands/ask.h"
#include "combiner/commands/status_zone.h"
#include "combiner/commands/table.h"
#include "combiner/files.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_value.h"

enum {
    DEFAULT_TTL = 3600
};

#define PROVIDER_OPTION                                                                            \
    {                                                                                              \
        "provider", 'p', "PROVIDER", "its HSYNC label or identity (default: our own identity)"     \
    }
#define FILE_OPTION                                                                                \
    {                                                                                              \
        "file", 'f', "FILE", "read records from this file; - is standard input"                    \
    }

static void print_outcomes(const json_t *answer)
{
    const json_t *rrsets = json_object_get(answer, "rrsets");
    columns_t table = {.columns = 3};
    for (size_t i = 0; i < json_array_size(rrsets); i++) {
        const json_t *rrset = json_array_get(rrsets, i);
        const char *outcome = member_text_or(rrset, "outcome", "");
        buffer_t title = {0};
        buffer_put_rrset_title(&title, rrset, member_text_or(answer, "zone", ""));
        columns_add(&table, TONE_PLAIN, "%s", buffer_text(&title));
        columns_add(&table, tone_of(outcome), "%s", outcome);
        columns_add(&table, TONE_PLAIN, "%s", member_text_or(rrset, "reason", ""));
        buffer_free(&title);
    }
    columns_print(&table);
    printf("%s for %s; the serial %s %lld\n",
           member_is_true(answer, "changed") ? "stored" : "nothing changed",
           member_text_or(answer, "provider", ""),
           member_is_true(answer, "published") ? "is now" : "stays",
           member_number(answer, "serial"));
}

static bool add_record(void *list, const record_t *record, size_t line, fault_t *fault)
{
    (void)line;
    (void)fault;
    json_array_append_new(list, json_record(record));
    return true;
}

static bool read_argument(const char *text, const zone_text_options_t *options, json_t *list,
                          fault_t *fault)
{
    size_t before = json_array_size(list);
    const char *start = text + strspn(text, " \t");
    if (zone_text_parse(start, strlen(start), options, add_record, list, fault) &&
        (json_array_size(list) > before || fault_set(fault, "it holds no record"))) {
        return true;
    }
    fault_t cause = *fault;
    const char *unlined = strncmp(cause.text, "line 1: ", 8) == 0 ? cause.text + 8 : cause.text;
    return fault_set(fault, "\"%s\": %s (a record is one argument, as '@ 3600 NS ns.example.')",
                     printable_text(text).text, unlined);
}

static bool read_file(const char *path, const zone_text_options_t *options, json_t *list,
                      fault_t *fault)
{
    size_t before = json_array_size(list);
    if (!file_read_zone(path, options, add_record, list, fault)) {
        return false;
    }
    if (json_array_size(list) == before) {
        fault_format(fault, "it holds no record");
        file_locate_fault(path, fault);
        return false;
    }
    return true;
}

/* Appends the records of the arguments and the files. */
static int read_records(const invocation_t *invocation, json_t *list)
{
    name_t zone;
    if (read_zone_argument(invocation, invocation_argument(invocation, 0), &zone) != EXIT_OK) {
        return EXIT_USAGE;
    }
    zone_text_options_t options = {.origin = zone.wire,
                                   .zone = zone.wire,
                                   .has_default_ttl = true,
                                   .default_ttl = DEFAULT_TTL};
    fault_t fault;
    const char *text = invocation_value(invocation, "ttl");
    if (text && !duration_from_text(&options.default_ttl, text, &fault)) {
        fault_make_printable(&fault);
        return invocation_misused(invocation, "--ttl: %s", fault.text);
    }
    bool valid = true;
    for (size_t i = 1; valid && (text = invocation_argument(invocation, i)); i++) {
        valid = read_argument(text, &options, list, &fault);
    }
    for (size_t i = 0; valid && (text = invocation_value_at(invocation, "file", i)); i++) {
        valid = read_file(text, &options, list, &fault);
    }
    if (!valid) {
        fault_make_printable(&fault);
        return fail_with_json(invocation, fault.text);
    }
    return EXIT_OK;
}

/* Takes over the list. */
static int send_records(const invocation_t *invocation, const char *method, const char *key,
                        json_t *list)
{
    int status = read_records(invocation, list);
    if (status != EXIT_OK) {
        json_decref(list);
        return status;
    }
    const char *provider = invocation_value(invocation, "provider");
    json_t *body =
        json_pack("{so* so}", "provider", provider ? json_text(provider) : NULL, key, list);
    return ask_and_print(invocation, (question_t){method, invocation_argument(invocation, 0),
                                                  "/contributions", body, print_outcomes});
}

static bool has_records(const invocation_t *invocation)
{
    return invocation_count(invocation) > 1 || invocation_has(invocation, "file");
}

static int contribute(const invocation_t *invocation)
{
    if (!has_records(invocation)) {
        return invocation_misused(invocation, "give records, as arguments or with --file");
    }
    return invocation_has(invocation, "replace")
               ? send_records(invocation, "PUT", "records", json_array())
               : send_records(invocation, "PATCH", "add", json_array());
}

/* Appends each --type at this name, or else the whole name. */
static void select_at(const invocation_t *invocation, const char *name, json_t *list)
{
    const char *type;
    for (size_t i = 0; (type = invocation_value_at(invocation, "type", i)); i++) {
        json_array_append_new(
            list, json_pack("{so so}", "name", json_text(name), "type", json_text(type)));
    }
    if (!invocation_has(invocation, "type")) {
        json_array_append_new(list, json_pack("{so}", "name", json_text(name)));
    }
}

static int withdraw(const invocation_t *invocation)
{
    const char *name = invocation_value(invocation, "name");
    bool selects = has_records(invocation) || name || invocation_has(invocation, "type");
    if (selects == invocation_has(invocation, "all")) {
        return invocation_misused(invocation,
                                  "give records, --file, --type or --name; or else --all");
    }
    if (!selects) {
        return send_records(invocation, "PUT", "records", json_array());
    }
    json_t *list = json_array();
    if (!name && invocation_has(invocation, "type")) {
        select_at(invocation, "@", list);
    }
    for (size_t i = 0; (name = invocation_value_at(invocation, "name", i)); i++) {
        select_at(invocation, name, list);
    }
    return send_records(invocation, "PATCH", "remove", list);
}

const command_t command_contribute = {
    .name = "contribute",
    .usage = "ZONE [RECORD...]",
    .summary = "Add records for a provider, and print the outcomes",
    .details = "Records are zone text, with names relative to the zone. All are stored or none; a\n"
               "rejection exits with 1.\n\n"
               "  dns-combiner contribute zone.example -p fox '@ 3600 NS ns.fox.example.'",
    .least_arguments = 1,
    .most_arguments = SIZE_MAX,
    .takes_config = true,
    .takes_json = true,
    .options =
        (const command_option_t[]){
            PROVIDER_OPTION,
            FILE_OPTION,
            {"replace", 0, NULL, "withdraw the provider's other records in the same step"},
            {"ttl", 0, "TTL", "for records that give none (default: 3600)"},
            {0}},
    .repeatable = (const char *const[]){"file", NULL},
    .run = contribute,
};

const command_t command_withdraw = {
    .name = "withdraw",
    .usage = "ZONE [RECORD...]",
    .summary = "Take back a provider's records, and print the outcomes",
    .details = "Records are written as for `contribute`; their TTL does not matter.\n\n"
               "  dns-combiner withdraw zone.example -p fox --type CDS --type CDNSKEY",
    .least_arguments = 1,
    .most_arguments = SIZE_MAX,
    .takes_config = true,
    .takes_json = true,
    .options =
        (const command_option_t[]){
            PROVIDER_OPTION,
            FILE_OPTION,
            {"type", 0, "TYPE", "a whole RRset, at the apex or at --name; may be repeated"},
            {"name", 0, "NAME", "all at this name, unless --type narrows it; may be repeated"},
            {"all", 0, NULL, "all that the provider has contributed"},
            {0}},
    .repeatable = (const char *const[]){"file", "type", "name", NULL},
    .run = withdraw,
};
