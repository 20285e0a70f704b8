/* The mapping `expect`. Each reader's target is the place where the next check is linked in. */
#include <inttypes.h>

#include "combiner/lab/reading.h"
#include "combiner/lab/update_text.h"
#include "xfr/wire/text_rdata.h"
#include "xfr/wire/text_value.h"

static check_t *add_check(loader_t *loader, const node_t *node, void *to, check_kind_t kind)
{
    check_t ***tail = to;
    check_t *check = arena_alloc(&reading_of(loader)->scenario->arena, sizeof *check);
    *check = (check_t){.kind = kind, .line = node->line};
    **tail = check;
    *tail = &check->next;
    return check;
}

static bool take_choice(loader_t *loader, const node_t *node, const char *const *choices,
                        check_t *check)
{
    int choice = node_choice(loader, node, choices);
    check->text = choice < 0 ? NULL : choices[choice];
    return choice >= 0;
}

static bool take_number(loader_t *loader, const node_t *node, check_t *check)
{
    uint32_t number = 0;
    bool ok = strcmp(node->text, "none") == 0 || read_serial(loader, node, &number);
    check->text = *node->text == 'n'
                      ? "none"
                      : arena_printf(&reading_of(loader)->scenario->arena, "%" PRIu32, number);
    return ok;
}

static bool take_truth(loader_t *loader, const node_t *node, check_t *check)
{
    bool truth = false;
    bool ok = read_boolean(loader, node, &truth);
    check->text = truth ? "true" : "false";
    return ok;
}

static bool read_outcome(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {"ok",      "stale",   "misfit",   "held",   "refused",
                                          "applied", "ignored", "rejected", "failed", NULL};
    return take_choice(loader, node, choices, add_check(loader, node, to, CHECK_OUTCOME));
}

static bool read_rcode(loader_t *loader, const node_t *node, void *to)
{
    static const char *const choices[] = {"NOERROR",  "FORMERR", "SERVFAIL", "NXDOMAIN", "REFUSED",
                                          "YXDOMAIN", "YXRRSET", "NXRRSET",  "NOTZONE",  NULL};
    return take_choice(loader, node, choices, add_check(loader, node, to, CHECK_RCODE));
}

/* "[PROVIDER] [NAME] TYPE". */
static bool name_rrset(reading_t *reading, const text_entry_t *entry, check_t *check,
                       fault_t *fault)
{
    size_t least = check->kind == CHECK_CONTRIBUTION ? 2 : 1;
    if (entry->count != least && entry->count != least + 1) {
        return fault_set(fault, "write each key as \"%s[NAME] TYPE\"",
                         least == 2 ? "IDENTITY " : "");
    }
    name_t name;
    if (least == 2) {
        if (!name_from_token(&name, entry->tokens, NAME_ROOT, fault)) {
            return false;
        }
        check->provider = reading_keep_name(reading, name.wire);
    }
    check->name = reading->step->zone;
    if (entry->count > least) {
        if (!name_from_token(&name, &entry->tokens[least - 1], check->name, fault)) {
            return false;
        }
        check->name = reading_keep_name(reading, name.wire);
    }
    return type_from_text(&check->type, entry->tokens[entry->count - 1].text, fault);
}

static bool take_rrset_outcomes(loader_t *loader, const node_t *node, void *to, check_kind_t kind)
{
    static const char *const choices[] = {"applied", "ignored", "rejected", "none", NULL};
    if (node->kind != NODE_MAPPING) {
        return node_fail(loader, node, "write pairs here, such as {%sNS: applied}",
                         kind == CHECK_CONTRIBUTION ? "IDENTITY " : "");
    }
    bool ok = true;
    for (size_t i = 0; ok && i < node->count; i += 2) {
        const node_t *key = node->items[i];
        check_t *check = add_check(loader, key, to, kind);
        tokenizer_t tokenizer;
        tokenizer_open(&tokenizer, key->text, strlen(key->text));
        text_entry_t entry = {0};
        ok = ((!tokenizer_more(&tokenizer) || tokenizer_next(&tokenizer, &entry, loader->fault)) &&
              name_rrset(reading_of(loader), &entry, check, loader->fault)) ||
             node_blame(loader, key);
        tokenizer_close(&tokenizer);
        ok = ok && take_choice(loader, node->items[i + 1], choices, check);
    }
    return ok;
}

static bool read_outcomes(loader_t *loader, const node_t *node, void *to)
{
    return take_rrset_outcomes(loader, node, to, CHECK_RRSET_OUTCOME);
}

static bool read_contributions(loader_t *loader, const node_t *node, void *to)
{
    return take_rrset_outcomes(loader, node, to, CHECK_CONTRIBUTION);
}

static bool read_our_serial(loader_t *loader, const node_t *node, void *to)
{
    return take_number(loader, node, add_check(loader, node, to, CHECK_SERIAL));
}

static bool read_owner_serial(loader_t *loader, const node_t *node, void *to)
{
    return take_number(loader, node, add_check(loader, node, to, CHECK_OWNER_SERIAL));
}

static bool read_record_count(loader_t *loader, const node_t *node, void *to)
{
    return take_number(loader, node, add_check(loader, node, to, CHECK_COUNT));
}

static bool read_changed(loader_t *loader, const node_t *node, void *to)
{
    return take_truth(loader, node, add_check(loader, node, to, CHECK_CHANGED));
}

static bool read_expired(loader_t *loader, const node_t *node, void *to)
{
    return take_truth(loader, node, add_check(loader, node, to, CHECK_EXPIRED));
}

static bool read_warning(loader_t *loader, const node_t *node, void *to)
{
    return read_kept_text(loader, node, &add_check(loader, node, to, CHECK_WARNING)->text);
}

static bool read_digest(loader_t *loader, const node_t *node, void *to)
{
    return read_kept_text(loader, node, &add_check(loader, node, to, CHECK_DIGEST)->text);
}

static bool parse_patterns(const char *text, size_t size, const zone_text_options_t *options,
                           void *context, buffer_t *out, fault_t *fault)
{
    (void)context;
    return patterns_parse(text, size, options, out, fault);
}

static bool take_patterns(loader_t *loader, const node_t *node, check_t *check)
{
    return reading_inline(reading_of(loader), node, parse_patterns, NULL, &check->records) &&
           (check->records.size || node_fail(loader, node, "it names no records"));
}

static bool read_present(loader_t *loader, const node_t *node, void *to)
{
    return take_patterns(loader, node, add_check(loader, node, to, CHECK_PRESENT));
}

static bool read_absent(loader_t *loader, const node_t *node, void *to)
{
    return take_patterns(loader, node, add_check(loader, node, to, CHECK_ABSENT));
}

static bool read_rrsets(loader_t *loader, const node_t *node, void *to)
{
    check_t *check = add_check(loader, node, to, CHECK_RRSETS);
    if (!take_patterns(loader, node, check)) {
        return false;
    }
    record_t record;
    for (reader_t all = check->records; reader_left(&all) && reader_record(&all, &record);) {
        if (record.rclass != CLASS_IN) {
            return node_fail(loader, node, "give whole records here; for none, use \"absent\"");
        }
    }
    return true;
}

static bool read_live(loader_t *loader, const node_t *node, void *to)
{
    version_text_t version = {0};
    bool ok = read_version(loader, node, &version) &&
              (!version.incremental || node_fail(loader, node, "give a whole zone, not an IXFR"));
    add_check(loader, node, to, CHECK_LIVE)->records = version.records;
    return ok;
}

bool read_expectations(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {
        {"serial", read_our_serial, 0, 0}, {"owner-serial", read_owner_serial, 0, 0},
        {"outcome", read_outcome, 0, 0},   {"rcode", read_rcode, 0, 0},
        {"outcomes", read_outcomes, 0, 0}, {"contributions", read_contributions, 0, 0},
        {"changed", read_changed, 0, 0},   {"expired", read_expired, 0, 0},
        {"warning", read_warning, 0, 0},   {"present", read_present, 0, 0},
        {"absent", read_absent, 0, 0},     {"rrsets", read_rrsets, 0, 0},
        {"live", read_live, 0, 0},         {"records", read_record_count, 0, 0},
        {"digest", read_digest, 0, 0},
    };
    static const schema_t schema = {"expect", fields, COUNT_OF(fields), NULL, false};
    step_t *step = to;
    check_t **tail = &step->checks;
    return schema_read(loader, &schema, node, &tail) &&
           (step->checks || node_fail(loader, node, "it is empty; indent its keys below it"));
}
