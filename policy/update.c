/* The provider's stored records and the update's records are sorted together, so that all that
 * happens to one record stands side by side and the last step decides. */
#include "policy/update.h"

#include <stdlib.h>

enum {
    TTL_MAX = INT32_MAX,
    /* Steps take effect in order of position; the update's own come last. */
    POSITION_STORED = 1,
    POSITION_REPLACE = 2,
    POSITION_UPDATE = 3,
    PACKED_FIXED_SIZE = 2 + RECORD_FIXED_SIZE, /* with a compressed owner name */
};

typedef struct {
    const record_t *record;
    size_t position;
    bool admitted; /* only a stored record is */
} step_t;

typedef struct {
    const update_t *update;
    const provider_t *provider; /* NULL without an HSYNC record */
    const contributions_t *before;
    contributions_t *after;
    report_t *report;
    size_t carried;     /* the items of `before` up to this one are dealt with */
    size_t held_before; /* the provider's records */
    size_t held_after;
} updating_t;

/* RFC 2136 3.4.1. */
static bool well_formed(const record_t *record, fault_t *fault)
{
    bool adds = record->rclass == CLASS_IN;
    bool wipes = record->rclass == CLASS_ANY;
    if (!adds && !wipes && record->rclass != CLASS_NONE) {
        return fault_set(fault, "class %u is none of IN, ANY and NONE", record->rclass);
    }
    if (!type_is_data(record->type) && !(wipes && record->type == TYPE_ANY)) {
        return fault_set(fault, "a zone holds no records of this type");
    }
    if (record->ttl > (adds ? TTL_MAX : 0)) {
        return fault_set(fault, "%s", adds ? "the TTL is over 2147483647" : "a deletion has TTL 0");
    }
    if (wipes) {
        return record->rdlength == 0 || fault_set(fault, "a deletion of class ANY has no RDATA");
    }
    const edit_rule_t *rule = edit_rule(record->type);
    return !rule || rule->check(record, fault);
}

static bool prescan(const update_t *update, report_t *report)
{
    for (size_t i = 0; i < update->records->count; i++) {
        const record_t *record = &update->records->items[i];
        if (!name_within(record->owner, update->zone)) {
            report->rcode = RCODE_NOTZONE;
            fault_format(&report->cause, "the name is outside the zone");
        } else if (!well_formed(record, &report->cause)) {
            report->rcode = RCODE_FORMERR;
        } else {
            continue;
        }
        report->outcome = OUTCOME_REJECTED;
        return fault_prefix(&report->cause, "%.300s %s", name_text(record->owner).text,
                            type_text(record->type).text);
    }
    return true;
}

/* Deletions of a name lead the name, and deletions of an RRset lead the RRset. */
static int compare_steps(const void *left, const void *right)
{
    const step_t *a = left;
    const step_t *b = right;
    int order = name_compare(a->record->owner, b->record->owner);
    order = order ? order : (b->record->type == TYPE_ANY) - (a->record->type == TYPE_ANY);
    order = order ? order : record_compare_data(a->record, b->record);
    return order ? order : (a->position > b->position) - (a->position < b->position);
}

static bool is_own(const updating_t *work, const contribution_t *item)
{
    return name_equal(item->provider, work->update->provider);
}

static step_t *list_steps(updating_t *work, size_t *count)
{
    const record_list_t *records = work->update->records;
    step_t *steps = must_realloc(NULL, (work->before->count + records->count) * sizeof *steps);
    for (size_t i = 0; i < work->before->count; i++) {
        const contribution_t *item = &work->before->items[i];
        if (is_own(work, item)) {
            steps[work->held_before++] = (step_t){&item->record, POSITION_STORED, item->admitted};
        }
    }
    *count = work->held_before;
    for (size_t i = 0; i < records->count; i++) {
        steps[(*count)++] = (step_t){&records->items[i], POSITION_UPDATE + i, false};
    }
    qsort(steps, *count, sizeof *steps, compare_steps);
    return steps;
}

/* Copies the other providers' records that come before `item`, or all if that is NULL. */
static void carry_others(updating_t *work, const contribution_t *item)
{
    for (; work->carried < work->before->count; work->carried++) {
        const contribution_t *other = &work->before->items[work->carried];
        if (is_own(work, other)) {
            continue;
        }
        if (item && contribution_compare(other, item) > 0) {
            return;
        }
        contributions_append(work->after, other);
    }
}

static const char *bar_on_step(const updating_t *work, const record_t *record, bool holds_rrset)
{
    const update_t *update = work->update;
    const edit_rule_t *rule = edit_rule(record->type);
    bool adds = record->rclass == CLASS_IN;
    if (!adds && holds_rrset) {
        return NULL;
    }
    if (adds && !work->provider) {
        return "the provider has no HSYNC record";
    }
    if (adds && work->provider->roles & ROLE_AUDITOR) {
        return "an auditor may not contribute";
    }
    if (!rule) {
        return "providers may not contribute this type";
    }
    const char *bar = edit_rule_bars_name(rule, update->roles, update->zone, record->owner);
    return bar || !adds ? bar : edit_rule_bars_data(rule, update->roles, update->zone, record);
}

static size_t packed_size(const record_t *record)
{
    return PACKED_FIXED_SIZE + record->rdlength;
}

/* Settles one record from its steps, given the position of the last deletion of its RRset.
 * Returns its size if it stays. */
static size_t settle_record(updating_t *work, const step_t *first, const step_t *last, size_t wiped)
{
    bool stored = first->position == POSITION_STORED;
    if (last->record->rclass != CLASS_IN || last->position < wiped) {
        work->report->changed |= stored;
        return 0;
    }
    const edit_rule_t *rule = edit_rule(last->record->type);
    bool has_role = work->provider && work->provider->roles & rule->contributors;
    contribution_t item = {work->update->provider, *last->record, first->admitted || has_role};
    work->report->changed |=
        !stored || item.record.ttl != first->record->ttl || item.admitted != first->admitted;
    carry_others(work, &item);
    contributions_append(work->after, &item);
    work->held_after++;
    return packed_size(&item.record);
}

static size_t settle_records(updating_t *work, const step_t *step, const step_t *end, size_t wiped)
{
    size_t size = 0;
    while (step < end) {
        const step_t *last = step;
        while (last + 1 < end && record_compare_data(last[1].record, step->record) == 0) {
            last++;
        }
        if (step->record->rclass == CLASS_ANY) {
            wiped = last->position > wiped ? last->position : wiped;
        } else {
            size += settle_record(work, step, last, wiped);
        }
        step = last + 1;
    }
    return size;
}

/* The size of the other providers' part of the RRset that has just been settled. */
static size_t others_size(const updating_t *work, const record_t *rrset)
{
    const contribution_t *done = work->after->items;
    const contribution_t *ahead = work->before->items;
    size_t size = 0;
    for (size_t i = work->after->count; i-- > 0 && record_same_rrset(&done[i].record, rrset);) {
        size += is_own(work, &done[i]) ? 0 : packed_size(&done[i].record);
    }
    for (size_t i = work->carried;
         i < work->before->count && record_same_rrset(&ahead[i].record, rrset); i++) {
        size += is_own(work, &ahead[i]) ? 0 : packed_size(&ahead[i].record);
    }
    return size;
}

static const char *bar_on_size(const updating_t *work, const record_t *rrset, size_t size)
{
    if (size > PROVIDER_RRSET_SIZE_MAX) {
        return "the RRset is over the limit of 32 KiB for one provider";
    }
    return size + others_size(work, rrset) > MERGED_RRSET_SIZE_MAX
               ? "the merged RRset is over the limit of what fits a DNS message"
               : NULL;
}

static void add_entry(updating_t *work, const record_t *record, size_t position, const char *bar)
{
    report_entry_t *entry = report_add(work->report, record->owner, record->type, position);
    if (bar) {
        entry->verdict = (verdict_t){OUTCOME_REJECTED, bar};
        work->report->rcode = RCODE_REFUSED;
    }
}

/* `wiped` is the position of the last deletion of the whole name, or 0. */
static void settle_rrset(updating_t *work, const step_t *first, const step_t *end, size_t wiped)
{
    size_t old_size = 0;
    for (const step_t *step = first; step < end; step++) {
        old_size += step->position == POSITION_STORED ? packed_size(step->record) : 0;
    }
    size_t touched = wiped && old_size ? wiped : SIZE_MAX;
    const char *bar = NULL;
    for (const step_t *step = first; step < end; step++) {
        if (step->position != POSITION_STORED) {
            touched = step->position < touched ? step->position : touched;
            bar = bar ? bar : bar_on_step(work, step->record, old_size > 0);
        }
    }
    size_t size = bar ? 0 : settle_records(work, first, end, wiped);
    if (size > old_size) {
        bar = bar_on_size(work, first->record, size);
    }
    if (touched != SIZE_MAX) {
        add_entry(work, first->record, touched, bar);
    }
}

static void settle_name(updating_t *work, const step_t *first, const step_t *end)
{
    const update_t *update = work->update;
    const step_t *step = first;
    size_t wiped = update->replace ? POSITION_REPLACE : 0;
    for (; step < end && step->record->type == TYPE_ANY; step++) {
        wiped = step->position;
    }
    const uint8_t *name = first->record->owner;
    if (step == end && !name_equal(name, update->zone) &&
        !roles_below_suffix(update->roles, update->zone, name)) {
        add_entry(work, first->record, first->position,
                  "providers may contribute only at the apex and below the suffix");
    }
    while (step < end) {
        const step_t *next = step + 1;
        while (next < end && next->record->type == step->record->type) {
            next++;
        }
        settle_rrset(work, step, next, wiped);
        step = next;
    }
}

static int by_position(const void *left, const void *right)
{
    const report_entry_t *a = left;
    const report_entry_t *b = right;
    int order = (a->position > b->position) - (a->position < b->position);
    order = order ? order : name_compare(a->name, b->name);
    return order ? order : a->type - b->type;
}

static void reject_the_rest(report_t *report, const char *reason)
{
    for (size_t i = 0; i < report->count; i++) {
        if (report->entries[i].verdict.outcome != OUTCOME_REJECTED) {
            report->entries[i].verdict = (verdict_t){OUTCOME_REJECTED, reason};
        }
    }
}

static bool conclude(const updating_t *work)
{
    report_t *report = work->report;
    if (report->count > 1) {
        qsort(report->entries, report->count, sizeof *report->entries, by_position);
    }
    /* A provider that a lowered limit has left over it may still shrink. */
    if (report->rcode == RCODE_NOERROR && work->held_after > work->update->record_limit &&
        work->held_after > work->held_before) {
        report->rcode = RCODE_REFUSED;
        reject_the_rest(report, "the provider is over its limit of records (provider-records)");
    }
    if (report->rcode == RCODE_NOERROR) {
        return true;
    }
    report_sum_up(report);
    reject_the_rest(report, "another RRset of this update was rejected");
    report->changed = false;
    return false;
}

bool update_apply(const update_t *update, const contributions_t *before, contributions_t *after,
                  report_t *report)
{
    report_begin(report, update->provider);
    contributions_clear(after);
    if (!prescan(update, report)) {
        return false;
    }
    updating_t work = {.update = update,
                       .provider = roles_find(update->roles, update->provider),
                       .before = before,
                       .after = after,
                       .report = report};
    size_t count = 0;
    step_t *steps = list_steps(&work, &count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && name_equal(steps[end].record->owner, steps[first].record->owner)) {
            end++;
        }
        settle_name(&work, steps + first, steps + end);
    }
    free(steps);
    carry_others(&work, NULL);
    return conclude(&work);
}
