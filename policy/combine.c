#include "policy/combine.h"

#include <stdlib.h>

#include "policy/csync.h"

typedef struct {
    const zone_view_t *view;
    const contributions_t *contributions;
    combined_t *result;
    const uint8_t *apex_name; /* as the owner spells it */
    bool apex_dname;
    size_t copied; /* the owner's records before this one are dealt with */
} combining_t;

/* All providers' contributions to one RRset. */
typedef struct {
    const edit_rule_t *rule;
    const uint8_t *name;
    size_t first;
    size_t end;
} rrset_t;

static verdict_t ignored(const char *reason)
{
    return (verdict_t){OUTCOME_IGNORED, reason};
}

static verdict_t judge_rrset(const combining_t *work, const rrset_t *rrset)
{
    const zone_view_t *view = work->view;
    verdict_t verdict =
        edit_rule_verdict(rrset->rule, view->roles, work->result->we, work->result->zone_signed);
    if (verdict.outcome != OUTCOME_APPLIED) {
        return verdict;
    }
    const char *bar = edit_rule_bars_name(rrset->rule, view->roles, view->zone, rrset->name);
    if (bar) {
        return ignored(bar);
    }
    if (rrset->rule->merge == MERGE_GLUE &&
        (work->apex_dname || view->owner_occupies(view->context, rrset->name))) {
        return ignored("the owner has data at this name, or a delegation or DNAME above it");
    }
    return verdict;
}

/* NULL if the delete signal may go out. It turns DNSSEC off, so it takes every signer's word. */
static const char *bar_on_delete_signal(const combining_t *work, const rrset_t *rrset)
{
    const roles_t *roles = work->view->roles;
    size_t silent_signers = 0;
    for (size_t i = 0; i < roles->count; i++) {
        silent_signers += (roles->providers[i].roles & ROLE_SIGNER) != 0;
    }
    for (size_t i = rrset->first; i < rrset->end; i++) {
        const contribution_t *item = &work->contributions->items[i];
        if (!item->admitted) {
            continue;
        }
        if (!rrset->rule->is_delete_signal(&item->record)) {
            return "the delete signal waits until no other record of this type is admitted";
        }
        const provider_t *provider = roles_find(roles, item->provider);
        silent_signers -= provider && provider->roles & ROLE_SIGNER;
    }
    return silent_signers ? "the delete signal waits until every signer contributes it" : NULL;
}

static const char *why_not_admitted(const edit_rule_t *rule, const provider_t *provider)
{
    if (!provider) {
        return "the provider has no HSYNC record";
    }
    if (provider->roles == 0) {
        return "the provider has no role: it is staged or departing";
    }
    if (provider->roles & ROLE_AUDITOR) {
        return "the provider is an auditor";
    }
    return rule->contributors == ROLE_SIGNER ? "the provider is not a signer"
                                             : "the provider is neither a server nor a signer";
}

/* Why one record of an RRset that may be applied is not; or NULL. */
static const char *bar_on_record(const combining_t *work, const rrset_t *rrset,
                                 const contribution_t *item)
{
    const zone_view_t *view = work->view;
    const edit_rule_t *rule = rrset->rule;
    if (!item->admitted) {
        return why_not_admitted(rule, roles_find(view->roles, item->provider));
    }
    if (view->withhold_own & edit_set_of(rule->type) &&
        name_equal(item->provider, view->identity)) {
        return "our own records of this type are withheld (withhold-own)";
    }
    if (rule->is_delete_signal && rule->is_delete_signal(&item->record)) {
        return bar_on_delete_signal(work, rrset);
    }
    return edit_rule_bars_data(rule, view->roles, view->zone, &item->record);
}

/* Gives each record and each provider's part its verdict. True if any record is applied. */
static bool judge(combining_t *work, const rrset_t *rrset)
{
    combined_t *result = work->result;
    verdict_t shared = judge_rrset(work, rrset);
    bool any = false;
    for (size_t i = rrset->first; i < rrset->end;) {
        size_t end = contributions_part_end(work->contributions, i);
        combined_rrset_t *part = &result->rrsets[result->rrset_count++];
        *part = (combined_rrset_t){i, end - i, shared};
        for (; i < end; i++) {
            const char *bar = shared.outcome == OUTCOME_APPLIED
                                  ? bar_on_record(work, rrset, &work->contributions->items[i])
                                  : shared.reason;
            result->verdicts[i] = bar ? ignored(bar) : shared;
            if (bar && part->verdict.outcome == OUTCOME_APPLIED) {
                part->verdict = ignored(bar);
            }
            any |= !bar;
        }
    }
    return any;
}

/* Passes the owner's records through, up to those of `type`. */
static void copy_owner_before(combining_t *work, unsigned type)
{
    const record_list_t *apex = work->view->apex;
    for (; work->copied < apex->count && apex->items[work->copied].type < type; work->copied++) {
        record_list_add(&work->result->head, &apex->items[work->copied]);
    }
}

static void skip_owner(combining_t *work, uint16_t type)
{
    const record_list_t *apex = work->view->apex;
    while (work->copied < apex->count && apex->items[work->copied].type == type) {
        work->copied++;
    }
}

static void add_each(combining_t *work, const rrset_t *rrset, const uint8_t *name)
{
    for (size_t i = rrset->first; i < rrset->end; i++) {
        if (work->result->verdicts[i].outcome == OUTCOME_APPLIED) {
            record_t record = work->contributions->items[i].record;
            record.owner = name;
            record_list_add(&work->result->head, &record);
        }
    }
}

static void add_single(combining_t *work, const rrset_t *rrset)
{
    csync_union_t merged = {0};
    uint8_t rdata[CSYNC_SIZE_MAX];
    record_t record = {work->apex_name, rdata, UINT32_MAX, rrset->rule->type, CLASS_IN, 0};
    for (size_t i = rrset->first; i < rrset->end; i++) {
        const contribution_t *item = &work->contributions->items[i];
        if (work->result->verdicts[i].outcome == OUTCOME_APPLIED) {
            csync_union_add(&merged, &item->record,
                            name_equal(item->provider, work->view->identity));
            record.ttl = item->record.ttl < record.ttl ? item->record.ttl : record.ttl;
        }
    }
    record.rdlength = csync_union_write(&merged, rdata);
    record_list_add(&work->result->head, &record);
}

static void level_ttl(const combining_t *work, const edit_rule_t *rule, size_t start)
{
    record_list_t *head = &work->result->head;
    uint32_t ttl = UINT32_MAX;
    for (size_t i = start; i < head->count; i++) {
        ttl = head->items[i].ttl < ttl ? head->items[i].ttl : ttl;
    }
    if (rule->takes_key_ttl && work->view->has_key_ttl) {
        ttl = work->view->key_ttl;
    }
    for (size_t i = start; i < head->count; i++) {
        head->items[i].ttl = ttl;
    }
}

/* Only for an RRset with an applied record, so what it replaces never ends up empty. */
static void merge(combining_t *work, const rrset_t *rrset)
{
    const edit_rule_t *rule = rrset->rule;
    copy_owner_before(work, rule->merge == MERGE_GLUE ? UINT16_MAX + 1U : rule->type);
    size_t start = work->result->head.count;
    switch (rule->merge) {
    case MERGE_JOIN:
        copy_owner_before(work, rule->type + 1U);
        add_each(work, rrset, work->apex_name);
        break;
    case MERGE_REPLACE:
        skip_owner(work, rule->type);
        add_each(work, rrset, work->apex_name);
        break;
    case MERGE_SINGLE:
        skip_owner(work, rule->type);
        add_single(work, rrset);
        break;
    case MERGE_GLUE:
        add_each(work, rrset, rrset->name);
        break;
    }
    level_ttl(work, rule, start);
}

static void survey_apex(combining_t *work)
{
    const record_list_t *apex = work->view->apex;
    for (size_t i = 0; i < apex->count; i++) {
        const record_t *record = &apex->items[i];
        if (record->type == TYPE_SOA) {
            work->apex_name = record->owner;
        }
        work->apex_dname |= record->type == TYPE_DNAME;
        work->result->arrived_signed |= record->type == TYPE_RRSIG && record->rdlength >= 2 &&
                                        load_u16(record->rdata) == TYPE_SOA;
    }
}

static void reset(combined_t *result, size_t count)
{
    record_list_clear(&result->head);
    result->applied = result->arrived_signed = false;
    result->rrset_count = 0;
    if (count > result->capacity) {
        result->verdicts = must_realloc(result->verdicts, count * sizeof *result->verdicts);
        result->rrsets = must_realloc(result->rrsets, count * sizeof *result->rrsets);
        result->capacity = count;
    }
}

void combine(const zone_view_t *view, const contributions_t *contributions, combined_t *result)
{
    combining_t work = {view, contributions, result, view->zone, false, 0};
    reset(result, contributions->count);
    survey_apex(&work);
    result->zone_signed = result->arrived_signed || view->roles->names_signer;
    result->we = roles_find(view->roles, view->identity);
    for (size_t first = 0; first < contributions->count;) {
        const record_t *record = &contributions->items[first].record;
        rrset_t rrset = {edit_rule(record->type), record->owner, first,
                         contributions_rrset_end(contributions, first)};
        if (judge(&work, &rrset)) {
            merge(&work, &rrset);
            result->applied = true;
        }
        first = rrset.end;
    }
    copy_owner_before(&work, UINT16_MAX + 1U);
    if (result->applied) {
        record_list_sort(&result->head);
    }
    result->differs = result->applied && !record_list_identical(&result->head, view->apex);
}

void combined_free(combined_t *result)
{
    record_list_free(&result->head);
    free(result->verdicts);
    free(result->rrsets);
    *result = (combined_t){0};
}
