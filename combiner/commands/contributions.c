#include "combiner/commands/ask.h"
#include "combiner/commands/table.h"

static bool same_member(const json_t *a, const json_t *b, const char *key)
{
    return json_equal(json_object_get(a, key), json_object_get(b, key));
}

static void print_provider(const json_t *list, const char *provider)
{
    print_toned(TONE_HEADING, "; %s", provider);
    putchar('\n');
    const json_t *last = NULL;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *item = json_array_get(list, i);
        if (!member_equals(item, "provider", provider)) {
            continue;
        }
        const char *outcome = member_text_or(item, "outcome", "");
        if (!same_member(item, last, "outcome") || !same_member(item, last, "reason")) {
            print_toned(tone_of(outcome), "; %s: %s", outcome, member_text_or(item, "reason", ""));
            putchar('\n');
        }
        printf("%s %lld IN %s %s\n", member_text_or(item, "name", ""), member_number(item, "ttl"),
               member_text_or(item, "type", ""), member_text_or(item, "data", ""));
        last = item;
    }
}

static void print_contributions(const json_t *answer)
{
    const json_t *list = json_object_get(answer, "contributions");
    json_t *seen = json_object();
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *provider = member_text_or(json_array_get(list, i), "provider", "");
        if (!json_object_get(seen, provider)) {
            fputs(json_object_size(seen) ? "\n" : "", stdout);
            json_object_set_new(seen, provider, json_true());
            print_provider(list, provider);
        }
    }
    if (json_object_size(seen) == 0) {
        printf("; no provider has contributed to %s\n", member_text_or(answer, "zone", ""));
    }
    json_decref(seen);
}

static int run(const invocation_t *invocation)
{
    return ask_and_print(invocation, (question_t){"GET", invocation_argument(invocation, 0),
                                                  "/contributions", NULL, print_contributions});
}

const command_t command_contributions = {
    .name = "contributions",
    .usage = "ZONE",
    .summary = "Print every provider's stored records, with their outcomes",
    .details = "The output is zone text, with the provider and the outcome in comments. It also\n"
               "works for a removed zone, until `purge`.",
    .least_arguments = 1,
    .most_arguments = 1,
    .takes_config = true,
    .takes_json = true,
    .run = run,
};
