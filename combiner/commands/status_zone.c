#include "combiner/commands/status_zone.h"

#include "combiner/commands/table.h"
#include "xfr/wire/text_value.h"

static bool has(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return value && !json_is_null(value);
}

static duration_text_t member_duration(const json_t *object, const char *key)
{
    return duration_text((uint64_t)member_number(object, key));
}

static void begin_line(const char *title)
{
    printf("  %-11s", title);
}

static void print_source(const json_t *source)
{
    begin_line("source");
    const json_t *primaries = json_object_get(source, "primaries");
    if (member_equals(source, "kind", "file")) {
        printf("the file %s", member_text_or(source, "file", ""));
    } else if (member_equals(source, "kind", "produced")) {
        printf("the zones that we carry");
    } else if (member_equals(source, "kind", "updates")) {
        printf("we are the primary");
    } else if (member_equals(source, "kind", "upstream")) {
        printf("our upstream provider %s", member_text_or(source, "upstream", ""));
    }
    for (size_t i = 0; member_equals(source, "kind", "primaries") && i < json_array_size(primaries);
         i++) {
        const json_t *primary = json_array_get(primaries, i);
        printf("%s%s (%s)", i ? ", " : "", member_text_or(primary, "name", "primary"),
               member_text_or(primary, "address", ""));
    }
    if (has(source, "catalog")) {
        printf("; member of %s", member_text_or(source, "catalog", ""));
    } else if (member_equals(source, "added_by", "update")) {
        printf("; added by UPDATE");
    }
    putchar('\n');
}

static void print_timers(const json_t *status)
{
    const json_t *timers = json_object_get(status, "timers");
    buffer_t line = {0};
    if (has(timers, "refreshed_ago")) {
        buffer_printf(&line, ", confirmed %s ago", member_duration(timers, "refreshed_ago").text);
    }
    if (member_is_true(status, "refreshing")) {
        buffer_printf(&line, ", asking now");
    } else if (has(timers, "next_refresh_in")) {
        buffer_printf(&line, ", next in %s", member_duration(timers, "next_refresh_in").text);
    }
    if (has(timers, "expires_in") && !member_equals(status, "state", "expired")) {
        buffer_printf(&line, ", expires in %s", member_duration(timers, "expires_in").text);
    }
    if (line.size) {
        begin_line("refresh");
        puts(buffer_text(&line) + strlen(", "));
    }
    buffer_free(&line);
    const json_t *transfer = json_object_get(status, "transfer");
    if (json_is_object(transfer)) {
        begin_line("transfer");
        printf("%s of serial %lld: %lld records, %.1f MB so far\n",
               member_text_or(transfer, "style", ""), member_number(transfer, "serial"),
               member_number(transfer, "records"), (double)member_number(transfer, "bytes") / 1e6);
    }
}

static void print_secondaries(const json_t *status)
{
    const json_t *secondaries = json_object_get(status, "secondaries");
    for (size_t i = 0; i < json_array_size(secondaries); i++) {
        const json_t *secondary = json_array_get(secondaries, i);
        begin_line("secondary");
        printf("%s (%s) ", member_text_or(secondary, "name", ""),
               member_text_or(secondary, "address", ""));
        if (!has(secondary, "serial")) {
            puts("has taken nothing since we started");
            continue;
        }
        bool current = member_number(secondary, "serial") == member_number(status, "serial");
        printf("took serial %lld %s ago: ", member_number(secondary, "serial"),
               member_duration(secondary, "taken_ago").text);
        print_toned(current ? TONE_GOOD : TONE_WARNING, current ? "up to date" : "behind");
        putchar('\n');
    }
}

static void print_note(const char *title, tone_t tone, const char *text)
{
    if (text) {
        begin_line(title);
        print_toned(tone, "%s", text);
        putchar('\n');
    }
}

static void print_signalling(const json_t *roles)
{
    begin_line("signalling");
    if (json_array_size(json_object_get(roles, "providers")) == 0) {
        puts("no HSYNC records: the zone passes through unchanged");
        return;
    }
    printf("%s, nsmgmt=%s, parentsync=%s%s%s%s%s%s\n",
           member_is_true(roles, "signed") ? "signed" : "unsigned",
           member_text_or(roles, "nsmgmt", ""), member_text_or(roles, "parentsync", ""),
           has(roles, "suffix") ? ", suffix=" : "", member_text_or(roles, "suffix", ""),
           member_is_true(roles, "pubkey") ? ", pubkey" : "",
           member_is_true(roles, "pubcds") ? ", pubcds" : "",
           has(roles, "we") ? "" : "; no HSYNC record is ours, so the zone passes through");
}

static void print_providers(const json_t *roles)
{
    const json_t *providers = json_object_get(roles, "providers");
    columns_t table = columns_headed((const char *[]){"PROVIDER", "IDENTITY", "ROLES", "", NULL});
    for (size_t i = 0; i < json_array_size(providers); i++) {
        const json_t *provider = json_array_get(providers, i);
        const char *label = member_text_or(provider, "label", "");
        const json_t *held = json_object_get(provider, "roles");
        const char *first = json_string_value(json_array_get(held, 0));
        const char *second = json_string_value(json_array_get(held, 1));
        columns_add(&table, TONE_PLAIN, "%s%s", label,
                    member_equals(roles, "we", label) ? " (we)" : "");
        columns_add(&table, TONE_PLAIN, "%s", member_text_or(provider, "identity", ""));
        columns_add(&table, TONE_PLAIN, "%s%s%s", first ? first : "none", second ? ", " : "",
                    second ? second : "");
        columns_add(&table, TONE_PLAIN, "%s%s", has(provider, "upstream") ? "upstream " : "",
                    member_text_or(provider, "upstream", ""));
    }
    putchar('\n');
    columns_print(&table);
}

void buffer_put_rrset_title(buffer_t *out, const json_t *rrset, const char *zone)
{
    bool at_apex = strcasecmp(member_text_or(rrset, "name", ""), zone) == 0;
    buffer_printf(out, "%s%s%s", at_apex ? "" : member_text_or(rrset, "name", ""),
                  at_apex ? "" : " ", member_text_or(rrset, "type", ""));
}

/* Identity to label, for each provider and each contributor that has no HSYNC record. */
static json_t *list_columns(const json_t *roles, const json_t *rrsets)
{
    json_t *labels = json_object();
    const json_t *providers = json_object_get(roles, "providers");
    for (size_t i = 0; i < json_array_size(providers); i++) {
        const json_t *provider = json_array_get(providers, i);
        json_object_set(labels, member_text(provider, "identity"),
                        json_object_get(provider, "label"));
    }
    for (size_t i = 0; i < json_array_size(rrsets); i++) {
        json_t *identity = json_object_get(json_array_get(rrsets, i), "provider");
        if (json_is_string(identity) && !json_object_get(labels, json_string_value(identity))) {
            json_object_set(labels, json_string_value(identity), identity);
        }
    }
    return labels;
}

/* Title to identity to that provider's part. */
static json_t *list_rows(const json_t *rrsets, const char *zone)
{
    json_t *rows = json_object();
    buffer_t title = {0};
    for (size_t i = 0; i < json_array_size(rrsets); i++) {
        json_t *rrset = json_array_get(rrsets, i);
        title.size = 0;
        buffer_put_rrset_title(&title, rrset, zone);
        if (!json_object_get(rows, buffer_text(&title))) {
            json_object_set_new(rows, buffer_text(&title), json_object());
        }
        json_object_set(json_object_get(rows, buffer_text(&title)), member_text(rrset, "provider"),
                        rrset);
    }
    buffer_free(&title);
    return rows;
}

/* `reasons` numbers each reason as it first appears. */
static void add_cell(columns_t *table, const json_t *part, json_t *reasons)
{
    if (!part) {
        columns_add(table, TONE_PLAIN, "-");
        return;
    }
    const char *outcome = member_text_or(part, "outcome", "");
    const char *reason = member_text_or(part, "reason", "");
    if (!json_object_get(reasons, reason)) {
        json_object_set_new(reasons, reason, json_count(true, json_object_size(reasons) + 1));
    }
    columns_add(table, tone_of(outcome), "%lld %s [%lld]", member_number(part, "records"), outcome,
                member_number(reasons, reason));
}

static void print_grid(const json_t *status)
{
    const json_t *rrsets = json_object_get(status, "rrsets");
    json_t *labels = list_columns(json_object_get(status, "roles"), rrsets);
    json_t *rows = list_rows(rrsets, member_text_or(status, "name", ""));
    json_t *reasons = json_object();
    columns_t table = {.columns = 1 + json_object_size(labels)};
    columns_add(&table, TONE_HEADING, "RRSET");
    for (void *at = json_object_iter(labels); at; at = json_object_iter_next(labels, at)) {
        columns_add(&table, TONE_HEADING, "%s",
                    member_text_or(labels, json_object_iter_key(at), ""));
    }
    for (void *row = json_object_iter(rows); row; row = json_object_iter_next(rows, row)) {
        columns_add(&table, TONE_PLAIN, "%s", json_object_iter_key(row));
        for (void *at = json_object_iter(labels); at; at = json_object_iter_next(labels, at)) {
            add_cell(&table, json_object_get(json_object_iter_value(row), json_object_iter_key(at)),
                     reasons);
        }
    }
    putchar('\n');
    columns_print(&table);
    putchar('\n');
    for (void *at = json_object_iter(reasons); at; at = json_object_iter_next(reasons, at)) {
        printf("[%lld] %s\n", json_integer_value(json_object_iter_value(at)),
               json_object_iter_key(at));
    }
    json_decref(reasons);
    json_decref(rows);
    json_decref(labels);
}

void print_zone_status(const json_t *status)
{
    const char *state = member_text_or(status, "state", "");
    const json_t *roles = json_object_get(status, "roles");
    const json_t *warnings = json_object_get(status, "warnings");
    print_toned(TONE_HEADING, "%s ", member_text_or(status, "name", ""));
    print_toned(tone_of(state), "%s", state);
    putchar('\n');
    print_note("error", TONE_BAD, member_text(status, "last_error"));
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        print_note("warning", TONE_WARNING, json_string_value(json_array_get(warnings, i)));
    }
    if (has(status, "serial")) {
        begin_line("serial");
        printf("%lld, from the owner's %lld; %lld records\n", member_number(status, "serial"),
               member_number(status, "owner_serial"), member_number(status, "records"));
    }
    print_source(json_object_get(status, "source"));
    print_timers(status);
    print_secondaries(status);
    if (!has(status, "serial")) {
        return;
    }
    print_signalling(roles);
    if (json_array_size(json_object_get(roles, "providers"))) {
        print_providers(roles);
    }
    if (json_array_size(json_object_get(status, "rrsets"))) {
        print_grid(status);
    } else if (has(roles, "we")) {
        puts("\nNo provider has contributed yet.");
    }
}
