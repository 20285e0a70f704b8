/* The account of a replay, for people. */
#include "combiner/lab/account.h"
#include "xfr/wire/text_decode.h"

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static long long number_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

/* An author's UTF-8, without the control characters that a terminal would act on. */
static void print_words(const char *text, FILE *out)
{
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        bool high_control = at[0] == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0;
        fputc(high_control || *at < ' ' || *at == 0x7f ? ' ' : *at, out);
        at += high_control;
    }
}

void account_print_title(const account_t *account, FILE *out)
{
    if (account->scenario->title) {
        print_words(account->scenario->title, out);
        fputs("\n\n", out);
    }
}

static void print_heading(const account_t *account, const json_t *step, FILE *out)
{
    fprintf(out, "%lld. %s", number_at(step, "step"), text_at(step, "kind"));
    const char *object = text_at(step, "file") ? text_at(step, "file") : text_at(step, "time");
    if (object) {
        fputc(' ', out);
        print_words(object, out);
    }
    if (text_at(step, "agent")) {
        fprintf(out, " by %s", text_at(step, "agent"));
    }
    if (account->scenario->config->zone_count > 1) {
        fprintf(out, " in %s", text_at(step, "zone"));
    }
    if (text_at(step, "note")) {
        fputs(": ", out);
        print_words(text_at(step, "note"), out);
    }
    fputc('\n', out);
}

static void print_serials(const json_t *from, const json_t *to, FILE *out)
{
    if (!json_is_integer(to)) {
        fputs("not loaded", out);
    } else if (json_is_integer(from)) {
        fprintf(out, "serial %lld -> %lld", json_integer_value(from), json_integer_value(to));
    } else {
        fprintf(out, "serial %lld", json_integer_value(to));
    }
}

static void print_outcome(const json_t *step, const json_t *change, FILE *out)
{
    fprintf(out, "   %s", text_at(step, "outcome"));
    if (text_at(step, "rcode")) {
        fprintf(out, " (%s)", text_at(step, "rcode"));
    }
    fputs(", ", out);
    print_serials(json_object_get(change, "from"), json_object_get(step, "serial"), out);
    if (number_at(step, "serial") != number_at(step, "owner_serial")) {
        fprintf(out, " (the owner's is %lld)", number_at(step, "owner_serial"));
    }
    fprintf(out, "%s%s\n", change ? "" : ", no change",
            json_is_true(json_object_get(step, "expired")) ? ", expired" : "");
    const json_t *rrsets = json_object_get(step, "rrsets");
    if (text_at(step, "detail") && json_array_size(rrsets) == 0) {
        fprintf(out, "   %s\n", text_at(step, "detail"));
    }
    for (size_t i = 0; i < json_array_size(rrsets); i++) {
        const json_t *rrset = json_array_get(rrsets, i);
        fprintf(out, "   %s %s %s: %s\n", text_at(rrset, "name"), text_at(rrset, "type"),
                text_at(rrset, "outcome"), text_at(rrset, "reason"));
    }
    if (text_at(step, "roles")) {
        fprintf(out, "   roles: %s\n", text_at(step, "roles"));
    }
    const json_t *warnings = json_object_get(step, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        fprintf(out, "   warning: %s\n", json_string_value(json_array_get(warnings, i)));
    }
}

static void print_records(char sign, const json_t *lines, long long count, FILE *out)
{
    for (size_t i = 0; i < json_array_size(lines); i++) {
        fprintf(out, "   %c %s\n", sign, json_string_value(json_array_get(lines, i)));
    }
    long long unlisted = count - (long long)json_array_size(lines);
    if (unlisted) {
        fprintf(out, "   %c and %lld more (--full lists them)\n", sign, unlisted);
    }
}

static void print_difference(const json_t *change, FILE *out)
{
    print_records('-', json_object_get(change, "removed"), number_at(change, "removed_count"), out);
    print_records('+', json_object_get(change, "added"), number_at(change, "added_count"), out);
}

static void print_happening(const json_t *step, FILE *out)
{
    const json_t *changes = json_object_get(step, "changes");
    const json_t *own = NULL;
    for (size_t i = 0; i < json_array_size(changes); i++) {
        if (strcmp(text_at(json_array_get(changes, i), "zone"), text_at(step, "zone")) == 0) {
            own = json_array_get(changes, i);
        }
    }
    print_outcome(step, own, out);
    print_difference(own, out);
    for (size_t i = 0; i < json_array_size(changes); i++) {
        const json_t *change = json_array_get(changes, i);
        if (change != own) {
            fprintf(out, "   also in %s, ", text_at(change, "zone"));
            print_serials(json_object_get(change, "from"), json_object_get(change, "to"), out);
            fputc('\n', out);
            print_difference(change, out);
        }
    }
}

void account_print_step(const account_t *account, const json_t *step, FILE *out)
{
    fputs(number_at(step, "step") > 1 ? "\n" : "", out);
    print_heading(account, step, out);
    if (text_at(step, "outcome")) {
        print_happening(step, out);
    }
    const json_t *failures = json_object_get(step, "failures");
    for (size_t i = 0; i < json_array_size(failures); i++) {
        const json_t *failure = json_array_get(failures, i);
        fprintf(out, "   FAILED %s:%lld: %s\n", printable_text(account->scenario->file).text,
                number_at(failure, "line"), text_at(failure, "message"));
    }
    size_t checked = (size_t)number_at(step, "expectations");
    if (checked && json_array_size(failures) == 0) {
        fprintf(out, "   %zu expectation%s met\n", checked, plural(checked));
    }
}

void account_print_summary(const account_t *account, FILE *out)
{
    fprintf(out, "\n%zu step%s, ", account->steps, plural(account->steps));
    if (account->failed) {
        fprintf(out, "%zu of %zu expectation%s FAILED\n", account->failed, account->checked,
                plural(account->checked));
    } else if (account->checked) {
        fprintf(out, "%zu expectation%s, all met\n", account->checked, plural(account->checked));
    } else {
        fputs("no expectations checked\n", out);
    }
}
