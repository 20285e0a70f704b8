/* What an operator should know about a combined zone that is valid but at risk. */
#include "policy/combine.h"

#include <stdlib.h>

#include "policy/rdata_check.h"

typedef struct {
    const zone_view_t *view;
    const contributions_t *contributions;
    const combined_t *result;
    notes_t *warnings;
} survey_t;

typedef struct {
    bool has[UINT8_MAX + 1];
} algorithms_t;

static bool is_applied(const survey_t *survey, size_t index)
{
    return survey->result->verdicts[index].outcome == OUTCOME_APPLIED;
}

static void warn_of_absent(const survey_t *survey, const edit_rule_t *rule, size_t first,
                           size_t end)
{
    const roles_t *roles = survey->view->roles;
    bool *present = must_alloc(roles->count * sizeof *present);
    bool applied = false;
    for (size_t i = first; i < end; i++) {
        const contribution_t *item = &survey->contributions->items[i];
        const provider_t *provider = roles_find(roles, item->provider);
        applied |= is_applied(survey, i);
        if (provider && is_applied(survey, i)) {
            present[provider - roles->providers] = true;
        }
    }
    bool withheld = survey->view->withhold_own & edit_set_of(rule->type);
    for (size_t i = 0; applied && i < roles->count; i++) {
        const provider_t *provider = &roles->providers[i];
        if (provider->roles & rule->expected && !present[i] &&
            !(withheld && provider == survey->result->we)) {
            notes_add(survey->warnings, "%s is applied without a contribution from %s (%s), a %s",
                      type_text(rule->type).text, label_text(provider->label).text,
                      name_text(provider->identity).text, role_name(rule->expected));
        }
    }
    free(present);
}

static void describe_algorithms(buffer_t *out, const provider_t *signer, const algorithms_t *set)
{
    buffer_printf(out, "%s%s uses", out->size ? "; " : "", label_text(signer->label).text);
    const char *separator = "";
    for (size_t algorithm = 0; algorithm < COUNT_OF(set->has); algorithm++) {
        if (set->has[algorithm]) {
            buffer_printf(out, "%s %zu", separator, algorithm);
            separator = ",";
        }
    }
}

/* Each signer must sign with every algorithm in the DNSKEY RRset (RFC 8901 section 4). */
static void warn_of_algorithms(const survey_t *survey, size_t first, size_t end)
{
    const contribution_t *items = survey->contributions->items;
    algorithms_t previous = {0};
    buffer_t text = {0};
    bool differ = false;
    for (size_t at = first; at < end;) {
        const provider_t *provider = roles_find(survey->view->roles, items[at].provider);
        algorithms_t set = {0};
        for (size_t stop = contributions_part_end(survey->contributions, at); at < stop; at++) {
            set.has[key_algorithm(&items[at].record)] = true;
        }
        if (provider && provider->roles & ROLE_SIGNER) {
            differ |= text.size && memcmp(set.has, previous.has, sizeof set.has) != 0;
            describe_algorithms(&text, provider, &set);
            previous = set;
        }
    }
    if (differ) {
        notes_add(survey->warnings, "the signers' algorithms differ: %s", buffer_text(&text));
    }
    buffer_free(&text);
}

static int name_to_owner(const void *name, const void *record)
{
    return name_compare(name, ((const record_t *)record)->owner);
}

static void warn_of_missing_glue(const survey_t *survey)
{
    const zone_view_t *view = survey->view;
    const record_list_t *head = &survey->result->head;
    for (size_t i = 0; i < head->count; i++) {
        const record_t *record = &head->items[i];
        if (record->type == TYPE_NS && roles_below_suffix(view->roles, view->zone, record->rdata) &&
            !bsearch(record->rdata, head->items, head->count, sizeof *record, name_to_owner) &&
            !view->owner_occupies(view->context, record->rdata)) {
            notes_add(survey->warnings, "the name server %s has no address",
                      name_text(record->rdata).text);
        }
    }
}

void combine_warnings(const zone_view_t *view, const contributions_t *contributions,
                      const combined_t *result, notes_t *warnings)
{
    survey_t survey = {view, contributions, result, warnings};
    for (size_t first = 0; first < contributions->count;) {
        size_t end = contributions_rrset_end(contributions, first);
        const edit_rule_t *rule = edit_rule(contributions->items[first].record.type);
        if (rule->expected) {
            warn_of_absent(&survey, rule, first, end);
        }
        if (rule->lists_keys) {
            warn_of_algorithms(&survey, first, end);
        }
        first = end;
    }
    if (result->applied) {
        warn_of_missing_glue(&survey);
    }
}
