#include "combiner/lab/account.h"

#include "combiner/lab/verify.h"
#include "combiner/lab/version_text.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_value.h"

static void set_text(json_t *object, const char *key, const char *text)
{
    if (text) {
        json_object_set_new(object, key, json_string(text));
    }
}

static json_t *serial_json(const zone_state_t *state, uint32_t serial)
{
    return state->loaded ? json_integer(serial) : json_null();
}

static json_t *records_json(const record_list_t *records, size_t most, const record_types_t *types)
{
    json_t *lines = json_array();
    buffer_t text = {0};
    for (size_t i = 0; i < records->count && i < most; i++) {
        text.size = 0;
        buffer_put_named_record(&text, &records->items[i], types);
        json_array_append_new(lines, json_string(buffer_text(&text)));
    }
    buffer_free(&text);
    return lines;
}

static json_t *change_json(const live_change_t *change, size_t most, const record_types_t *types)
{
    const difference_t *difference = &change->difference;
    return json_pack("{ss so so so so sI sI}", "zone", name_text(change->zone).text, "from",
                     serial_json(&change->before, change->before.serial), "to",
                     serial_json(&change->after, change->after.serial), "removed",
                     records_json(&difference->removed, most, types), "added",
                     records_json(&difference->added, most, types), "removed_count",
                     (json_int_t)difference->removed.count, "added_count",
                     (json_int_t)difference->added.count);
}

static json_t *report_json(const report_t *report)
{
    json_t *rrsets = json_array();
    for (size_t i = 0; i < report->count; i++) {
        const report_entry_t *entry = &report->entries[i];
        json_array_append_new(rrsets,
                              json_pack("{ss ss ss ss}", "name", name_text(entry->name).text,
                                        "type", type_text(entry->type).text, "outcome",
                                        outcome_name(entry->verdict.outcome), "reason",
                                        entry->verdict.reason));
    }
    return rrsets;
}

static void add_happening(json_t *object, const account_t *account, player_t *player)
{
    happening_t *last = &player->last;
    change_result_t *result = &last->result;
    set_text(object, "outcome", last->outcome);
    if (result->outcome != CHANGE_DONE) {
        fault_make_printable(&result->fault);
        set_text(object, "detail", result->fault.text);
    }
    if (last->is_update) {
        set_text(object, "rcode", rcode_text(result->rcode).text);
        json_object_set_new(object, "rrsets", report_json(&result->report));
    }
    set_text(object, "roles", result->roles_changed ? buffer_text(&result->roles_text) : NULL);
    json_t *warnings = json_array();
    for (size_t i = 0; i < result->notes.count; i++) {
        json_array_append_new(warnings, json_string(result->notes.items[i]));
    }
    json_t *changes = json_array();
    for (size_t i = 0; i < last->change_count; i++) {
        json_array_append_new(changes, change_json(&last->changes[i], account->listed,
                                                   &player->config->record_types));
    }
    json_object_set_new(object, "warnings", warnings);
    json_object_set_new(object, "changes", changes);
}

static bool add_state(json_t *object, player_t *player, const uint8_t *zone, fault_t *fault)
{
    zone_state_t state;
    txn_t *txn = store_read(player->store);
    zone_state_get(txn, zone, &state);
    json_object_update_new(object,
                           json_pack("{so so sb}", "serial", serial_json(&state, state.serial),
                                     "owner_serial", serial_json(&state, state.owner_soa.serial),
                                     "expired", player_is_expired(player, zone, &state)));
    return txn_finish(txn, fault);
}

static bool add_checks(json_t *object, account_t *account, player_t *player, const step_t *step,
                       fault_t *fault)
{
    json_t *failures = json_array();
    size_t before = account->checked;
    bool ok = true;
    for (const check_t *check = player->owner_only ? NULL : step->checks; ok && check;
         check = check->next) {
        notes_t notes = {0};
        ok = verify_check(player, step->zone, check, &notes, fault);
        account->checked++;
        account->failed += notes.count > 0;
        for (size_t i = 0; i < notes.count; i++) {
            json_array_append_new(failures, json_pack("{sI ss}", "line", (json_int_t)check->line,
                                                      "message", notes.items[i]));
        }
        notes_free(&notes);
    }
    json_object_set_new(object, "expectations",
                        json_integer((json_int_t)(account->checked - before)));
    json_object_set_new(object, "failures", failures);
    return ok;
}

json_t *account_step(account_t *account, player_t *player, fault_t *fault)
{
    const step_t *step = &account->scenario->steps[account->steps++];
    json_t *object = json_pack("{sI sI ss ss}", "step", (json_int_t)account->steps, "line",
                               (json_int_t)step->line, "kind", step_kind_name(step->kind), "zone",
                               name_text(step->zone).text);
    set_text(object, "note", step->note);
    set_text(object, "file", step->file);
    set_text(object, "agent", step->agent ? name_text(step->agent).text : NULL);
    set_text(object, "time", step->kind == STEP_WAIT ? duration_text(step->seconds).text : NULL);
    bool ok = player_run(player, step, fault);
    if (ok && step->kind != STEP_EXPECT) {
        add_happening(object, account, player);
    }
    if (!ok || !add_state(object, player, step->zone, fault) ||
        !add_checks(object, account, player, step, fault)) {
        fault_format_before(fault, "%s:%u", account->scenario->file, step->line);
        fault_make_printable(fault);
        json_decref(object);
        return NULL;
    }
    return object;
}

json_t *account_summary(const account_t *account)
{
    return json_pack("{ss? sb sI sI sb}", "title", account->scenario->title, "passed",
                     account->failed == 0, "expectations", (json_int_t)account->checked, "failed",
                     (json_int_t)account->failed, "cut_short", account->scenario->cut_short);
}
