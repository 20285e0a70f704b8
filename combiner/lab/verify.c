#include "combiner/lab/verify.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "combiner/engine/live.h"
#include "combiner/engine/zone_data.h"
#include "combiner/lab/contents.h"
#include "combiner/lab/update_text.h"
#include "combiner/lab/version_text.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_record.h"

enum {
    DIFFERENCES_SHOWN = 10
};

typedef struct {
    player_t *player;
    const uint8_t *zone;
    const check_t *check;
    live_t live;
    notes_t *failures;
} trial_t;

static void want_text(trial_t *trial, const char *subject, const char *actual)
{
    if (strcasecmp(actual, trial->check->text) != 0) {
        notes_add(trial->failures, "%s is %s, expected %s", subject, actual,
                  printable_text(trial->check->text).text);
    }
}

static void want_number(trial_t *trial, const char *subject, uint64_t number)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRIu64, number);
    want_text(trial, subject, trial->live.state.loaded ? text : "none");
}

static void want_rrset_outcome(trial_t *trial, const verdict_t *verdict)
{
    const check_t *check = trial->check;
    const char *actual = verdict ? outcome_name(verdict->outcome) : "none";
    if (strcmp(actual, check->text) != 0) {
        notes_add(trial->failures, "%s %s%s%s is %s (%s), expected %s", name_text(check->name).text,
                  type_text(check->type).text, check->provider ? " of " : "",
                  check->provider ? name_text(check->provider).text : "", actual,
                  verdict ? verdict->reason : "no such RRset", check->text);
    }
}

static void check_report(trial_t *trial)
{
    const report_t *report = &trial->player->last.result.report;
    const verdict_t *verdict = NULL;
    for (size_t i = 0; i < report->count; i++) {
        const report_entry_t *entry = &report->entries[i];
        if (entry->type == trial->check->type && name_equal(entry->name, trial->check->name)) {
            verdict = &entry->verdict;
        }
    }
    want_rrset_outcome(trial, verdict);
}

static void check_contribution(trial_t *trial)
{
    const config_t *config = trial->player->config;
    const check_t *check = trial->check;
    zone_data_t data;
    zone_data_open(&data, trial->live.txn, trial->zone, config,
                   config_zone(config, trial->zone)->settings);
    if (data.state.loaded && !txn_failed(data.txn)) {
        zone_data_combine(&data);
    }
    const verdict_t *verdict = NULL;
    for (size_t i = 0; i < data.combined.rrset_count; i++) {
        const contribution_t *item = &data.contributions.items[data.combined.rrsets[i].first];
        if (item->record.type == check->type && name_equal(item->record.owner, check->name) &&
            name_equal(item->provider, check->provider)) {
            verdict = &data.combined.rrsets[i].verdict;
        }
    }
    want_rrset_outcome(trial, verdict);
    zone_data_close(&data);
}

static void check_changed(trial_t *trial)
{
    const happening_t *last = &trial->player->last;
    bool changed = false;
    for (size_t i = 0; i < last->change_count; i++) {
        changed = changed || name_equal(last->changes[i].zone, trial->zone);
    }
    want_text(trial, "changed", changed ? "true" : "false");
}

static void check_warning(trial_t *trial)
{
    notes_t warnings = {0};
    zone_warnings(trial->live.txn, trial->zone, &trial->live.state, trial->player->config,
                  &warnings);
    const char *wanted = trial->check->text;
    bool wants_none = strcmp(wanted, "none") == 0;
    bool found = false;
    for (size_t i = 0; i < warnings.count; i++) {
        found = found || strstr(warnings.items[i], wanted);
    }
    if (wants_none ? warnings.count > 0 : !found) {
        notes_add(trial->failures, "the warning is %s, expected %s",
                  warnings.count ? warnings.items[0] : "none", printable_text(wanted).text);
    }
    notes_free(&warnings);
}

static void fail_record(trial_t *trial, const char *how, const record_t *record)
{
    buffer_t text = {0};
    if (record->rclass == CLASS_IN && record->ttl != PATTERN_ANY_TTL) {
        buffer_put_named_record(&text, record, &trial->player->config->record_types);
    } else {
        buffer_printf(&text, "%s %s", name_text(record->owner).text, type_text(record->type).text);
        if (record->rclass == CLASS_IN) {
            buffer_put_u8(&text, ' ');
            buffer_put_rdata_text(&text, record->type, record->rdata, record->rdlength);
        }
    }
    notes_add(trial->failures, "%s: %s", how, buffer_text(&text));
    buffer_free(&text);
}

static bool matches(const record_t *pattern, const record_t *record)
{
    if (pattern->rclass != CLASS_IN) {
        return pattern->type == TYPE_ANY || pattern->type == record->type;
    }
    return record_compare(pattern, record) == 0 &&
           (pattern->ttl == PATTERN_ANY_TTL || pattern->ttl == record->ttl);
}

static void check_pattern(trial_t *trial, const record_list_t *patterns, size_t index)
{
    const record_t *pattern = &patterns->items[index];
    check_kind_t kind = trial->check->kind;
    bool opens_rrset = record_list_find(patterns, pattern->owner, pattern->type) == pattern;
    record_list_t node = {0};
    live_find(&trial->live, pattern->owner, &node);
    bool found = false;
    for (const record_t *record = node.items; node.count && record < node.items + node.count;
         record++) {
        found = found || matches(pattern, record);
        if (kind == CHECK_ABSENT
                ? matches(pattern, record)
                : kind == CHECK_RRSETS && opens_rrset && record->type == pattern->type &&
                      !record_list_has(patterns, record)) {
            fail_record(trial, "unexpected", record);
        }
    }
    if (!found && kind != CHECK_ABSENT) {
        fail_record(trial, record_list_has(&node, pattern) ? "with another TTL" : "missing",
                    pattern);
    }
    record_list_free(&node);
}

static void fail_records(trial_t *trial, const char *how, const record_list_t *records)
{
    for (size_t i = 0; i < records->count && i < DIFFERENCES_SHOWN; i++) {
        fail_record(trial, how, &records->items[i]);
    }
    if (records->count > DIFFERENCES_SHOWN) {
        notes_add(trial->failures, "%s: %zu more", how, records->count - DIFFERENCES_SHOWN);
    }
}

static bool check_whole(trial_t *trial, record_list_t *wanted, fault_t *fault)
{
    snapshot_t *snapshot = snapshot_open(trial->player->store, trial->zone, fault);
    if (!snapshot) {
        return false;
    }
    bool ok;
    if (trial->check->kind == CHECK_DIGEST) {
        digest_text_t digest;
        ok = contents_digest(snapshot, &digest, fault);
        want_text(trial, "the digest", digest.text);
    } else {
        record_list_t live = {0};
        difference_t difference = {0};
        ok = contents_read(snapshot, CONTENTS_LIVE, &live, fault);
        record_list_sort(wanted);
        record_list_diff(wanted, &live, &difference.removed, &difference.added);
        fail_records(trial, "missing", &difference.removed);
        fail_records(trial, "unexpected", &difference.added);
        difference_free(&difference);
        record_list_free(&live);
    }
    snapshot_close(snapshot);
    return ok;
}

static void check_part(trial_t *trial, const record_list_t *patterns)
{
    const happening_t *last = &trial->player->last;
    const zone_state_t *state = &trial->live.state;
    switch (trial->check->kind) {
    case CHECK_OUTCOME:
        want_text(trial, "the outcome", last->outcome ? last->outcome : "none");
        break;
    case CHECK_RCODE:
        want_text(trial, "the rcode",
                  last->is_update ? rcode_text(last->result.rcode).text : "none");
        break;
    case CHECK_RRSET_OUTCOME:
        check_report(trial);
        break;
    case CHECK_CONTRIBUTION:
        check_contribution(trial);
        break;
    case CHECK_SERIAL:
        want_number(trial, "the serial", state->serial);
        break;
    case CHECK_OWNER_SERIAL:
        want_number(trial, "the owner's serial", state->owner_soa.serial);
        break;
    case CHECK_COUNT:
        want_number(trial, "the number of records", contents_count(state));
        break;
    case CHECK_CHANGED:
        check_changed(trial);
        break;
    case CHECK_EXPIRED:
        want_text(trial, "expired",
                  player_is_expired(trial->player, trial->zone, state) ? "true" : "false");
        break;
    case CHECK_WARNING:
        check_warning(trial);
        break;
    default:
        for (size_t i = 0; i < patterns->count; i++) {
            check_pattern(trial, patterns, i);
        }
    }
}

bool verify_check(player_t *player, const uint8_t *zone, const check_t *check, notes_t *failures,
                  fault_t *fault)
{
    trial_t trial = {.player = player, .zone = zone, .check = check, .failures = failures};
    record_list_t records = {0};
    reader_t given = check->records;
    reader_records(&given, &records);
    bool ok;
    if (check->kind == CHECK_LIVE || check->kind == CHECK_DIGEST) {
        ok = check_whole(&trial, &records, fault);
    } else {
        txn_t *txn = store_read(player->store);
        live_open(&trial.live, txn, zone);
        check_part(&trial, &records);
        live_close(&trial.live);
        ok = txn_finish(txn, fault);
    }
    record_list_free(&records);
    return ok;
}
