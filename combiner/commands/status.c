#include <stdlib.h>
#include <strings.h>

#include "combiner/commands/ask.h"
#include "combiner/commands/status_zone.h"
#include "combiner/commands/table.h"
#include "xfr/wire/text_decode.h"

static const char *const states[] = {"ok", "loading", "failing", "held", "expired"};

typedef struct {
    const char *name;
    json_t *zone;
} entry_t;

static int compare_entries(const void *a, const void *b)
{
    return strverscmp(((const entry_t *)a)->name, ((const entry_t *)b)->name);
}

static void sort_zones(json_t *answer)
{
    const json_t *zones = json_object_get(answer, "zones");
    size_t count = json_array_size(zones);
    entry_t *entries = must_alloc((count + 1) * sizeof *entries);
    for (size_t i = 0; i < count; i++) {
        json_t *zone = json_array_get(zones, i);
        entries[i] = (entry_t){member_text_or(zone, "name", ""), zone};
    }
    qsort(entries, count, sizeof *entries, compare_entries);
    json_t *sorted = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append(sorted, entries[i].zone);
    }
    json_object_set_new(answer, "zones", sorted);
    free(entries);
}

static void add_number(columns_t *table, const json_t *zone, const char *key)
{
    if (json_is_integer(json_object_get(zone, key))) {
        columns_add(table, TONE_PLAIN, "%lld", member_number(zone, key));
    } else {
        columns_add(table, TONE_PLAIN, "-");
    }
}

static void add_note(columns_t *table, const json_t *zone)
{
    const json_t *warnings = json_object_get(zone, "warnings");
    const char *error = member_text(zone, "last_error");
    const char *first = error ? error : json_string_value(json_array_get(warnings, 0));
    size_t count = json_array_size(warnings) + (error != NULL);
    tone_t tone = error ? TONE_BAD : TONE_WARNING;
    if (count > 1) {
        columns_add(table, tone, "%s (and %zu more)", first, count - 1);
    } else {
        columns_add(table, tone, "%s", first ? first : "");
    }
}

static void print_counts(const json_t *counts)
{
    long long total = 0;
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        total += member_number(counts, states[i]);
    }
    printf("%lld zone%s", total, plural(total));
    const char *before = ": ";
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        if (member_number(counts, states[i])) {
            fputs(before, stdout);
            print_toned(tone_of(states[i]), "%lld %s", member_number(counts, states[i]), states[i]);
            before = ", ";
        }
    }
    if (member_number(counts, "with_warnings")) {
        printf("; %lld with warnings", member_number(counts, "with_warnings"));
    }
    putchar('\n');
}

static void print_zones(const json_t *answer)
{
    const json_t *zones = json_object_get(answer, "zones");
    if (json_array_size(zones)) {
        columns_t table =
            columns_headed((const char *[]){"ZONE", "STATE", "SERIAL", "OWNER'S", "NOTE", NULL});
        for (size_t i = 0; i < json_array_size(zones); i++) {
            const json_t *zone = json_array_get(zones, i);
            const char *state = member_text_or(zone, "state", "");
            columns_add(&table, TONE_PLAIN, "%s", member_text_or(zone, "name", ""));
            columns_add(&table, tone_of(state), "%s", state);
            add_number(&table, zone, "serial");
            add_number(&table, zone, "owner_serial");
            add_note(&table, zone);
        }
        columns_print(&table);
    }
    print_counts(json_object_get(answer, "counts"));
}

static void print_removed(const json_t *answer)
{
    const json_t *zones = json_object_get(answer, "zones");
    size_t count = json_array_size(zones);
    if (count) {
        columns_t table =
            columns_headed((const char *[]){"ZONE", "LAST SERIAL", "CONTRIBUTIONS", NULL});
        for (size_t i = 0; i < count; i++) {
            const json_t *zone = json_array_get(zones, i);
            columns_add(&table, TONE_PLAIN, "%s", member_text_or(zone, "name", ""));
            add_number(&table, zone, "serial");
            add_number(&table, zone, "contributions");
        }
        columns_print(&table);
    }
    printf("%zu removed zone%s%s\n", count, plural((long long)count),
           count ? ", kept until `purge`" : "");
}

static void put_filters(const invocation_t *invocation, buffer_t *path)
{
    buffer_printf(path, "?trouble=%s", invocation_has(invocation, "trouble") ? "true" : "false");
    const char *state;
    for (size_t i = 0; (state = invocation_value_at(invocation, "state", i)); i++) {
        buffer_printf(path, i ? "," : "&state=");
        buffer_put_url_text(path, state);
    }
}

static int list(const invocation_t *invocation, bool removed)
{
    buffer_t path = {0};
    buffer_printf(&path, removed ? "/removed-zones" : "/zones");
    if (!removed) {
        put_filters(invocation, &path);
    }
    json_t *answer;
    int status = ask(invocation, (question_t){"GET", .path = buffer_text(&path)}, &answer);
    if (status == EXIT_OK) {
        sort_zones(answer);
        void (*print)(const json_t *) = removed ? print_removed : print_zones;
        (invocation_has(invocation, "json") ? print_json : print)(answer);
    }
    json_decref(answer);
    buffer_free(&path);
    return status;
}

static bool is_state(const char *text)
{
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        if (strcasecmp(states[i], text) == 0) {
            return true;
        }
    }
    return false;
}

static int run(const invocation_t *invocation)
{
    const char *zone = invocation_argument(invocation, 0);
    bool filters = invocation_has(invocation, "trouble") || invocation_has(invocation, "state");
    bool removed = invocation_has(invocation, "removed");
    if ((zone != NULL) + filters + removed > 1) {
        return invocation_misused(invocation, "give a zone, filters or --removed, not several");
    }
    const char *state;
    for (size_t i = 0; (state = invocation_value_at(invocation, "state", i)); i++) {
        if (!is_state(state)) {
            return invocation_misused(invocation,
                                      "\"%s\" is none of loading, ok, failing, held and expired",
                                      printable_text(state).text);
        }
    }
    return zone ? ask_and_print(invocation, (question_t){"GET", zone, "", NULL, print_zone_status})
                : list(invocation, removed);
}

const command_t command_status = {
    .name = "status",
    .usage = "[ZONE]",
    .summary = "Show all zones, a line each, or one in full",
    .details =
        "For one zone: serials, source, timers, secondaries, roles, and what became of each\n"
        "provider's RRsets and why.",
    .most_arguments = 1,
    .takes_config = true,
    .takes_json = true,
    .options =
        (const command_option_t[]){
            {"trouble", 't', NULL, "only zones that are not ok, or have a warning"},
            {"state", 's', "STATE", "only loading, ok, failing, held or expired; may be repeated"},
            {"removed", 0, NULL, "list the removed zones that are kept until `purge`"},
            {0}},
    .repeatable = (const char *const[]){"state", NULL},
    .run = run,
};
