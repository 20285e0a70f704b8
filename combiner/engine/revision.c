#include "combiner/engine/revision.h"

#include "combiner/engine/engine.h"
#include "policy/serial.h"
#include "store/journal.h"

#define BROKEN_SIGNALLING "broken signalling, so the last good roles stay in force: %.*s"
#define NOT_OURS "no HSYNC record has our identity %s, so no contribution is applied"
#define NOT_AHEAD                                                                                  \
    "the zone arrived signed and keeps the owner's serial %u, which is not ahead of the %u that "  \
    "we have served: secondaries need a retransfer"

void revision_put_contributions(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    buffer_t bytes = {0};
    contributions_encode(&data->contributions, &bytes);
    zone_part_put(data->txn, &data->state, PART_CONTRIBUTIONS, &bytes);
    buffer_free(&bytes);
}

static void take_roles(revision_t *revision, const roles_t *roles)
{
    zone_data_t *data = &revision->data;
    change_result_t *result = &revision->change->result;
    if (!roles_equal(roles, &data->roles)) {
        result->roles_changed = true;
        roles_describe(roles, &result->roles_text);
        for (size_t i = 0; i < roles->notes.count; i++) {
            notes_add(&result->notes, "%s", roles->notes.items[i]);
        }
    }
    roles_copy(&data->roles, roles);
    buffer_t bytes = {0};
    roles_encode(roles, &bytes);
    zone_part_put(data->txn, &data->state, PART_ROLES, &bytes);
    buffer_free(&bytes);
    if (contributions_readmit(&data->contributions, roles)) {
        revision_put_contributions(revision);
    }
}

void revision_read_roles(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    roles_t roles = {0};
    buffer_t error = {0};
    fault_t fault;
    if (roles_read(&roles, &data->apex, data->config->record_types, &fault)) {
        take_roles(revision, &roles);
    } else {
        buffer_printf(&error, "%s", fault.text);
    }
    if (zone_part_put(data->txn, &data->state, PART_ROLES_ERROR, &error) && error.size) {
        notes_add(&revision->change->result.notes, BROKEN_SIGNALLING, (int)error.size,
                  buffer_text(&error));
    }
    buffer_free(&error);
    roles_free(&roles);
}

static void put_warnings(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    notes_t warnings = {0};
    reader_t error = zone_part_get(data->txn, &data->state, PART_ROLES_ERROR);
    if (error.size) {
        notes_add(&warnings, BROKEN_SIGNALLING, (int)error.size, (const char *)error.data);
    }
    if (data->state.serial_not_ahead) {
        notes_add(&warnings, NOT_AHEAD, data->state.serial, data->state.highest_serial);
    }
    if (!record_list_find(&data->combined.head, data->zone, TYPE_NS)) {
        notes_add(&warnings, "the zone has no NS record at its apex yet");
    }
    if (roles_upstream_loops(&data->roles, data->config->identity)) {
        notes_add(&warnings, "the upstreams in HSYNC lead back to us: using the primaries");
    }
    for (size_t i = 0; i < data->roles.notes.count; i++) {
        notes_add(&warnings, "%s", data->roles.notes.items[i]);
    }
    bool left_out = data->contributions.count && data->roles.count && !data->combined.we;
    if (left_out) {
        notes_add(&warnings, NOT_OURS, name_text(data->config->identity).text);
    }
    combine_warnings(&data->view, &data->contributions, &data->combined, &warnings);
    buffer_t bytes = {0};
    for (size_t i = 0; i < warnings.count; i++) {
        buffer_put_u32(&bytes, (uint32_t)strlen(warnings.items[i]));
        buffer_put(&bytes, warnings.items[i], strlen(warnings.items[i]));
    }
    if (zone_part_put(data->txn, &data->state, PART_WARNINGS, &bytes) && left_out) {
        notes_add(&revision->change->result.notes, NOT_OURS,
                  name_text(data->config->identity).text);
    }
    data->state.has_warnings = warnings.count > 0;
    buffer_free(&bytes);
    notes_free(&warnings);
}

static void drop_soa(record_list_t *list)
{
    const record_t *soa = record_list_find(list, NULL, TYPE_SOA);
    if (soa) {
        record_list_remove(list, (size_t)(soa - list->items));
    }
}

static void write_journal(revision_t *revision, const record_list_t *old_head)
{
    zone_data_t *data = &revision->data;
    const record_list_t *new_head = &data->combined.head;
    difference_t head = {0};
    record_list_diff(old_head, new_head, &head.removed, &head.added);
    drop_soa(&head.removed);
    drop_soa(&head.added);
    const difference_t *const differences[] = {&head, &revision->owner, &revision->signals};
    journal_limits_t limits = {data->settings->journal_size, data->settings->journal_versions};
    journal_append(data->txn, &data->state, record_list_find(old_head, NULL, TYPE_SOA),
                   record_list_find(new_head, NULL, TYPE_SOA), differences, COUNT_OF(differences),
                   limits);
    difference_free(&head);
}

static void put_version(revision_t *revision, const record_list_t *old_head,
                        const serial_decision_t *decision)
{
    zone_data_t *data = &revision->data;
    zone_state_t *state = &data->state;
    record_list_t *head = &data->combined.head;
    head_finish(head, decision->state.serial,
                data->combined.differs || state->trees[TREE_SIGNALS].records > 0);
    /* After a serial went back, a secondary's serial no longer tells which content it has. */
    if (record_list_find(old_head, NULL, TYPE_SOA) && !revision->owner_unlisted &&
        !decision->retransfer && !state->serial_not_ahead) {
        write_journal(revision, old_head);
    } else {
        journal_clear(data->txn, state);
    }
    state->head_records = (uint32_t)head->count;
    /* Even the highest serial itself has named another content before. */
    state->serial_not_ahead =
        decision->retransfer ||
        (state->serial_not_ahead && !serial_newer(decision->state.serial, state->highest_serial));
    state->has_serial = true;
    state->serial = decision->state.serial;
    state->highest_serial = decision->state.highest;
    revision->change->result.published = true;
    if (decision->retransfer) {
        notes_add(&revision->change->result.notes, NOT_AHEAD, state->serial, state->highest_serial);
    }
}

static bool has_changes(const difference_t *difference)
{
    return difference->removed.count || difference->added.count;
}

static void note_signalling(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    zone_state_t *state = &data->state;
    bool signalled = state->signals_key || state->signals_cds;
    bool has_role = data->combined.we && data->combined.we->roles;
    state->signals_key = has_role && data->roles.pubkey;
    state->signals_cds = has_role && data->roles.pubcds;
    if (signalled || state->signals_key || state->signals_cds) {
        signals_source_changed(revision->signal_work, data->config, data->zone);
    }
    state->has_upstream = roles_upstream(&data->roles, data->config->identity) != NULL;
}

void revision_publish(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    zone_state_t *state = &data->state;
    record_list_t old_head = {0};
    zone_records_get(data->txn, state, PART_HEAD, &old_head);
    zone_data_combine(data);
    const combined_t *combined = &data->combined;
    serial_change_t change = {
        .owner_serial = state->owner_soa.serial,
        .new_owner_version = revision->new_owner_version,
        .content_changed = revision->owner_unlisted || has_changes(&revision->owner) ||
                           has_changes(&revision->signals) ||
                           !head_content_equal(&old_head, &combined->head),
        .keep_owner_soa = combined->arrived_signed && !combined->applied &&
                          state->trees[TREE_SIGNALS].records == 0,
    };
    /* Under the owner's own SOA a ZONEMD goes out too, so then it counts as content. */
    change.content_changed |=
        change.keep_owner_soa && !record_list_identical(&old_head, &combined->head);
    serial_decision_t decision = serial_decide(
        (serial_state_t){state->has_serial, state->serial, state->highest_serial}, change);
    if (decision.publish) {
        put_version(revision, &old_head, &decision);
    }
    zone_apex_put(data->txn, state, &data->apex, decision.publish ? &combined->head : &old_head);
    if (state->settings_stamp != engine_settings_stamp(data->config, data->settings)) {
        state->settings_stamp = 0; /* the roles and the head now stem from different settings */
    }
    put_warnings(revision);
    note_signalling(revision);
    revision_put_state(revision);
    record_list_free(&old_head);
}

void revision_put_state(revision_t *revision)
{
    zone_data_t *data = &revision->data;
    data->state.version = revision_version(revision);
    zone_state_put(data->txn, data->zone, &data->state);
}
