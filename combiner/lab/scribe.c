#include "combiner/lab/scribe.h"

#include "combiner/lab/draft.h"
#include "combiner/lab/update_text.h"
#include "combiner/lab/version_text.h"

static void keep_soa(record_list_t *side, const record_list_t *apex)
{
    if (!record_list_find(side, NULL, TYPE_SOA)) {
        record_list_add(side, record_list_find(apex, NULL, TYPE_SOA));
    }
}

static void draft_ixfr(draft_t *draft, const buffer_t *old_apex)
{
    const entry_t *entry = draft->entry;
    const record_types_t *types = &entry->config->record_types;
    record_list_t old = {0};
    record_list_t edits = {0};
    reader_records(&(reader_t){.data = old_apex->data, .size = old_apex->size}, &old);
    reader_records(&(reader_t){.data = entry->records.data, .size = entry->records.size}, &edits);
    difference_t difference = {0};
    record_list_diff(&old, &entry->apex, &difference.removed, &difference.added);
    keep_soa(&difference.removed, &old);
    keep_soa(&difference.added, &entry->apex);
    edits_net(&edits, &difference);
    record_t soa = *record_list_find(&entry->apex, NULL, TYPE_SOA);
    const record_list_t frame = {.items = &soa, .count = 1};
    const record_list_t *const parts[] = {&frame, &difference.removed, &difference.added, &frame};
    buffer_t text = {0};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        buffer_put_record_lines(&text, parts[i], types);
    }
    draft_text(draft, 6, &text);
    buffer_free(&text);
    difference_free(&difference);
    record_list_free(&edits);
    record_list_free(&old);
}

/* These return false if the entry cannot be written as a step. */

static bool draft_whole_version(draft_t *draft)
{
    const zone_state_t *state = &draft->entry->state;
    snapshot_t *snapshot = snapshot_open(draft->store, draft->zone, draft->fault);
    bool held = snapshot && snapshot_state(snapshot)->id == state->id &&
                snapshot_state(snapshot)->owner_version == state->owner_version;
    if (held) {
        draft_owner_zone(draft, 6, snapshot);
    }
    snapshot_close(snapshot);
    return held;
}

static bool draft_version(draft_t *draft, const buffer_t *old_apex)
{
    buffer_printf(&draft->yaml, "  - owner:");
    if (old_apex->size && !draft->entry->edits_dropped) {
        draft_ixfr(draft, old_apex);
    } else if (!draft_whole_version(draft)) {
        return false;
    }
    buffer_printf(&draft->yaml, "%s", draft->entry->forced ? "    forced: true\n" : "");
    return true;
}

static bool draft_update(draft_t *draft)
{
    const entry_t *entry = draft->entry;
    bool by_agent = entry->change == CHANGE_CONTRIBUTION;
    buffer_t text = {0};
    bool printable = update_text_print(
        &text, draft->zone, reader_of(entry->prerequisites.data, entry->prerequisites.size),
        reader_of(entry->records.data, entry->records.size));
    if (printable) {
        buffer_printf(&draft->yaml, "  - %s:", by_agent ? "update" : "owner-update");
        draft_text(draft, 6, &text);
    }
    if (printable && by_agent) {
        buffer_printf(&draft->yaml, "    agent: ");
        draft_name(draft, entry->provider);
        buffer_printf(&draft->yaml, "\n%s", entry->replace ? "    replace: true\n" : "");
    }
    buffer_free(&text);
    return printable;
}

static void draft_outcomes(draft_t *draft)
{
    const report_t *report = &draft->entry->report;
    buffer_printf(&draft->yaml, "      rcode: %s\n%s", rcode_text(draft->entry->rcode).text,
                  report->count ? "      outcomes:\n" : "");
    for (const report_entry_t *entry = report->entries;
         report->count && entry < report->entries + report->count; entry++) {
        bool at_apex = name_equal(entry->name, draft->zone);
        /* Without the "?", YAML allows a key only 1024 characters. */
        bool long_key = !at_apex && name_size(entry->name) > NAME_SIZE_MAX / 2;
        buffer_printf(&draft->yaml, "        %s", long_key ? "? " : "");
        if (!at_apex) {
            draft_name(draft, entry->name);
        }
        buffer_printf(&draft->yaml, "%s%s%s: %s\n", at_apex ? "" : " ", type_text(entry->type).text,
                      long_key ? "\n        " : "", outcome_name(entry->verdict.outcome));
    }
}

static bool draft_change(draft_t *draft, const buffer_t *old_apex)
{
    const entry_t *entry = draft->entry;
    bool is_update = entry->change == CHANGE_CONTRIBUTION || entry->change == CHANGE_OWNER_UPDATE;
    if (entry->change == CHANGE_REFRESHED || entry->change == CHANGE_ORIGIN) {
        return true;
    }
    if (entry->change == CHANGE_REMOVE) {
        buffer_printf(&draft->yaml, "  - remove: true\n");
    } else {
        draft_settings(draft, entry->change == CHANGE_SETTINGS);
    }
    if ((entry->change == CHANGE_OWNER && !draft_version(draft, old_apex)) ||
        (is_update && !draft_update(draft))) {
        return false;
    }
    draft_note(draft, NULL);
    draft_expectations(draft, &entry->state);
    if (is_update) {
        draft_outcomes(draft);
    }
    if (!entry->next) {
        draft_digest(draft, &entry->state);
    }
    return true;
}

static bool draft_entry(draft_t *draft, const buffer_t *old_apex)
{
    const entry_t *entry = draft->entry;
    bool follows = draft->tape->begun && entry->base == draft->position.version &&
                   (entry->state.id == draft->position.id || draft->position.id == 0);
    if (!follows || entry->kind == ENTRY_GAP) {
        return false;
    }
    if (entry->kind == ENTRY_RESTART) {
        buffer_printf(&draft->yaml, "  - restart: true\n");
        draft_note(draft, NULL);
        draft_expectations(draft, &entry->state);
    } else if (entry->kind == ENTRY_CHANGE && !draft_change(draft, old_apex)) {
        /* A malformed update, which stored nothing, leaves nothing to make up for. */
        draft->yaml.size = 0;
        draft->position = draft->tape->position;
        return entry->base == entry->state.version;
    }
    draft->position.id = entry->state.id;
    draft->position.version = entry->state.version;
    return true;
}

static bool same_position(position_t a, position_t b)
{
    return a.id == b.id && a.version == b.version && a.settings == b.settings;
}

static bool write_entry(scribe_t *scribe, draft_t draft)
{
    const entry_t *entry = draft.entry;
    tape_t *tape = draft.tape;
    draft.position = tape->position;
    bool as_step = draft_entry(&draft, &scribe->apex);
    if (!as_step) {
        draft.yaml.size = 0;
        draft.position = tape->position;
        draft_state(&draft);
    }
    bool ok =
        !draft.failed && ((!draft.yaml.size && same_position(draft.position, tape->position)) ||
                          tape_append(tape, &draft.yaml, draft.position, draft.fault));
    buffer_free(&draft.yaml);
    if (!ok) {
        return false;
    }
    scribe->position = tape->position;
    scribe->ahead = !as_step || (scribe->ahead && entry->base == entry->state.version);
    if (!as_step || entry->state.owner_version > entry->base) {
        scribe->apex.size = 0;
    }
    if (as_step) {
        buffer_put_records(&scribe->apex, &entry->apex);
    }
    return true;
}

static void recall_apex(scribe_t *scribe, store_t *store, const uint8_t *zone)
{
    txn_t *txn = store_read(store);
    zone_state_t state;
    record_list_t apex = {0};
    if (zone_state_get(txn, zone, &state) && state.id == scribe->position.id &&
        state.owner_version <= scribe->position.version) {
        zone_records_get(txn, &state, PART_OWNER_APEX, &apex);
    }
    fault_t ignored; /* without it, the next version is written whole */
    if (txn_finish(txn, &ignored) && record_list_find(&apex, NULL, TYPE_SOA)) {
        buffer_put_records(&scribe->apex, &apex);
    }
    record_list_free(&apex);
}

static bool write_or_rotate(scribe_t *scribe, draft_t draft)
{
    tape_t *tape = draft.tape;
    if (write_entry(scribe, draft)) {
        return true;
    }
    bool outgrown = tape->full && tape->begun;
    tape_rewind(tape);
    return outgrown && tape_rotate(tape, draft.fault) && write_or_rotate(scribe, draft);
}

bool scribe_write(scribe_t *scribe, store_t *store, const uint8_t *zone, const char *directory,
                  uint64_t size_limit, const entry_t *entries, fault_t *fault)
{
    tape_t tape;
    bool ok = tape_open(&tape, directory, zone, size_limit, fault);
    if (!same_position(tape.position, scribe->position)) {
        scribe_free(scribe);
    }
    for (const entry_t *entry = entries; ok && entry; entry = entry->next) {
        if (scribe->ahead && entry->state.id <= tape.position.id &&
            (entry->state.id < tape.position.id || entry->base < tape.position.version)) {
            continue;
        }
        ok = write_or_rotate(
            scribe,
            (draft_t){.tape = &tape, .store = store, .zone = zone, .entry = entry, .fault = fault});
        if (ok && !scribe->apex.size) {
            recall_apex(scribe, store, zone);
        }
    }
    tape_close(&tape);
    return ok;
}

void scribe_free(scribe_t *scribe)
{
    buffer_free(&scribe->apex);
    *scribe = (scribe_t){0};
}
