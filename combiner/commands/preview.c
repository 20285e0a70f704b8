#include "combiner/commands/ask.h"
#include "combiner/commands/status_zone.h"
#include "combiner/commands/table.h"

static void print_records(const json_t *records, char sign, tone_t tone)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        print_toned(tone, "%c %s %lld IN %s %s", sign, member_text_or(record, "name", ""),
                    member_number(record, "ttl"), member_text_or(record, "type", ""),
                    member_text_or(record, "data", ""));
        putchar('\n');
    }
}

/* Both sides list the same contributions, in the same order. */
static void print_changed_outcomes(const json_t *before, const json_t *after, const char *zone)
{
    columns_t table =
        columns_headed((const char *[]){"PROVIDER", "RRSET", "NOW", "THEN", "REASON", NULL});
    for (size_t i = 0; i < json_array_size(after); i++) {
        const json_t *rrset = json_array_get(after, i);
        const char *old = member_text_or(json_array_get(before, i), "outcome", "");
        const char *new = member_text_or(rrset, "outcome", "");
        if (strcmp(old, new) == 0) {
            continue;
        }
        buffer_t title = {0};
        buffer_put_rrset_title(&title, rrset, zone);
        columns_add(&table, TONE_PLAIN, "%s", member_text_or(rrset, "provider", ""));
        columns_add(&table, TONE_PLAIN, "%s", buffer_text(&title));
        columns_add(&table, tone_of(old), "%s", old);
        columns_add(&table, tone_of(new), "%s", new);
        columns_add(&table, TONE_PLAIN, "%s", member_text_or(rrset, "reason", ""));
        buffer_free(&title);
    }
    if (table.count > table.columns) {
        putchar('\n');
    } else {
        table.count = 0;
    }
    columns_print(&table);
}

static void print_preview(const json_t *answer)
{
    const json_t *before = json_object_get(answer, "before");
    const json_t *after = json_object_get(answer, "after");
    const json_t *removed = json_object_get(answer, "removed");
    const json_t *added = json_object_get(answer, "added");
    printf("now:  %s\nthen: %s\n", member_text_or(before, "summary", ""),
           member_text_or(after, "summary", ""));
    print_changed_outcomes(json_object_get(before, "rrsets"), json_object_get(after, "rrsets"),
                           member_text_or(answer, "zone", ""));
    putchar('\n');
    print_records(removed, '-', TONE_BAD);
    print_records(added, '+', TONE_GOOD);
    if (json_array_size(removed) + json_array_size(added) == 0) {
        puts("The live zone would not change, but for the HSYNCPARAM record and the serial.");
    }
    const json_t *warnings = json_object_get(after, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        print_toned(TONE_WARNING, "warning: %s", json_string_value(json_array_get(warnings, i)));
        putchar('\n');
    }
}

static int run(const invocation_t *invocation)
{
    buffer_t text = {0};
    const char *word;
    for (size_t i = 1; (word = invocation_argument(invocation, i)); i++) {
        buffer_printf(&text, "%s ", word);
    }
    json_t *body = json_pack("{ss}", "hsyncparam", buffer_text(&text));
    buffer_free(&text);
    if (!body) {
        return invocation_misused(invocation, "the parameters are not UTF-8 text");
    }
    return ask_and_print(invocation, (question_t){"POST", invocation_argument(invocation, 0),
                                                  "/preview", body, print_preview});
}

const command_t command_preview = {
    .name = "preview",
    .usage = "ZONE PARAMETERS...",
    .summary = "Show what another HSYNCPARAM would do to the live zone",
    .details =
        "It changes nothing. The parameters stand for the whole record, so one that is left\n"
        "out takes its default:\n\n"
        "  dns-combiner preview zone.example 'signers=\"fox,hare\" nsmgmt=\"agent\"'",
    .least_arguments = 2,
    .most_arguments = SIZE_MAX,
    .takes_config = true,
    .takes_json = true,
    .run = run,
};
