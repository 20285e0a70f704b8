#include "policy/report.h"

#include <stdlib.h>

void report_begin(report_t *report, const uint8_t *provider)
{
    arena_clear(&report->arena);
    report->rcode = RCODE_NOERROR;
    report->outcome = OUTCOME_APPLIED;
    report->cause.text[0] = '\0';
    report->changed = false;
    report->provider = arena_copy(&report->arena, provider, name_size(provider));
    report->count = 0;
}

report_entry_t *report_add(report_t *report, const uint8_t *name, uint16_t type, size_t position)
{
    report->entries =
        must_grow(report->entries, report->count, &report->capacity, sizeof(report_entry_t));
    report_entry_t *entry = &report->entries[report->count++];
    *entry = (report_entry_t){arena_copy(&report->arena, name, name_size(name)), type,
                              (verdict_t){OUTCOME_APPLIED, ""}, position};
    return entry;
}

void report_sum_up(report_t *report)
{
    report->outcome = OUTCOME_APPLIED;
    for (size_t i = 0; i < report->count; i++) {
        const report_entry_t *entry = &report->entries[i];
        if (entry->verdict.outcome > report->outcome) {
            report->outcome = entry->verdict.outcome;
            fault_format(&report->cause, "%.300s %s: %s", name_text(entry->name).text,
                         type_text(entry->type).text, entry->verdict.reason);
        }
    }
}

static const combined_rrset_t *find_part(const report_t *report, const report_entry_t *entry,
                                         const contributions_t *contributions,
                                         const combined_t *combined)
{
    size_t low = 0;
    size_t high = combined->rrset_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const contribution_t *item = &contributions->items[combined->rrsets[middle].first];
        contribution_t key = {.provider = report->provider, .record = item->record};
        key.record.owner = entry->name;
        key.record.type = entry->type;
        int order = contribution_compare(&key, item);
        if (order == 0) {
            return &combined->rrsets[middle];
        }
        low = order > 0 ? middle + 1 : low;
        high = order > 0 ? high : middle;
    }
    return NULL;
}

void report_resolve(report_t *report, const zone_view_t *view, const contributions_t *contributions,
                    const combined_t *combined)
{
    for (size_t i = 0; i < report->count; i++) {
        report_entry_t *entry = &report->entries[i];
        const combined_rrset_t *part = find_part(report, entry, contributions, combined);
        entry->verdict = part ? part->verdict
                              : edit_rule_verdict(edit_rule(entry->type), view->roles, combined->we,
                                                  combined->zone_signed);
    }
    report_sum_up(report);
}

static void put_string(buffer_t *rdata, const char *text)
{
    size_t size = strnlen(text, UINT8_MAX);
    buffer_put_u8(rdata, (uint8_t)size);
    buffer_put(rdata, text, size);
}

record_t report_entry_record(const report_entry_t *entry, bool with_reason, buffer_t *rdata)
{
    rdata->size = 0;
    put_string(rdata, type_text(entry->type).text);
    put_string(rdata, outcome_name(entry->verdict.outcome));
    if (with_reason) {
        put_string(rdata, entry->verdict.reason);
    }
    return (record_t){entry->name, rdata->data, 0, TYPE_TXT, CLASS_IN, (uint16_t)rdata->size};
}

void report_free(report_t *report)
{
    free(report->entries);
    arena_free(&report->arena);
    *report = (report_t){0};
}
