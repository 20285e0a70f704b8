#include "combiner/lab/entry.h"

#include <stdlib.h>

#include "combiner/clock.h"

entry_t *entry_new(entry_kind_t kind, const config_t *config, const zone_settings_t *settings,
                   const zone_state_t *state)
{
    entry_t *entry = must_alloc(sizeof *entry);
    *entry = (entry_t){.kind = kind,
                       .config = config_retain(config),
                       .settings = settings,
                       .at = clock_seconds(),
                       .base = state->version,
                       .state = *state};
    return entry;
}

static bool was_stored(const change_t *change)
{
    const change_result_t *result = &change->result;
    if (result->outcome != CHANGE_DONE || result->state.version == 0) {
        return false;
    }
    if (change->kind == CHANGE_CONTRIBUTION) {
        return result->report.changed;
    }
    return result->state.loaded || change->kind == CHANGE_ORIGIN || change->kind == CHANGE_REMOVE;
}

entry_t *entry_of_change(const change_t *change)
{
    const change_result_t *result = &change->result;
    bool answered = change->update && result->state.loaded && result->outcome != CHANGE_FAILED;
    if (!was_stored(change) && !answered) {
        return NULL;
    }
    entry_t *entry = entry_new(ENTRY_GAP, change->config, change->settings, &result->state);
    entry->change = change->kind;
    entry->base -= was_stored(change);
    return entry;
}

static void copy_version(entry_t *entry, const owner_version_t *version)
{
    entry->forced = version->forced || version->own_serial;
    entry->edits_dropped = version->edits_dropped;
    buffer_put_records(&entry->records, &version->edits);
    record_list_add_all(&entry->apex, &version->apex);
    /* Where we are the owner, the engine chose the serial. */
    record_list_set_serial(&entry->apex, entry->state.owner_soa.serial);
}

static void copy_update(entry_t *entry, const change_t *change)
{
    const change_update_t *update = change->update;
    const report_t *report = &change->result.report;
    buffer_put_records(&entry->prerequisites, &update->prerequisites);
    buffer_put_records(&entry->records, &update->records);
    entry->provider = must_copy(update->provider.wire, name_size(update->provider.wire));
    entry->replace = update->replace;
    entry->rcode = change->result.rcode;
    for (size_t i = 0; i < report->count; i++) {
        const report_entry_t *from = &report->entries[i];
        report_add(&entry->report, from->name, from->type, from->position)->verdict = from->verdict;
    }
}

void entry_fill(entry_t *entry, const change_t *change, bool had_signals)
{
    /* Signals follow from other zones, which this zone's scenario does not have. */
    bool signals = had_signals || entry->state.trees[TREE_SIGNALS].records;
    bool moves_signals = change->kind == CHANGE_OWNER || change->kind == CHANGE_OWNER_UPDATE ||
                         change->kind == CHANGE_SETTINGS;
    if (change->kind == CHANGE_SIGNALS || (signals && moves_signals)) {
        return;
    }
    entry->kind = ENTRY_CHANGE;
    if (change->owner) {
        copy_version(entry, change->owner);
    } else if (change->update) {
        copy_update(entry, change);
    }
}

size_t entry_size(const entry_t *entry)
{
    return sizeof *entry + records_bytes(&entry->apex) + entry->records.capacity +
           entry->prerequisites.capacity + entry->report.capacity * sizeof(report_entry_t);
}

void entries_free(entry_t *entry)
{
    for (entry_t *next; entry; entry = next) {
        next = entry->next;
        config_release(entry->config);
        record_list_free(&entry->apex);
        buffer_free(&entry->records);
        buffer_free(&entry->prerequisites);
        report_free(&entry->report);
        free(entry->provider);
        free(entry);
    }
}
