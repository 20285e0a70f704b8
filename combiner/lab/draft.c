#include "combiner/lab/draft.h"

#include <ctype.h>
#include <inttypes.h>
#include <time.h>
#include <xxhash.h>

#include "combiner/lab/contents.h"
#include "combiner/lab/version_text.h"

enum {
    IN_PLACE_TEXT = 16 * 1024,
    DIGEST_RECORDS_MAX = 10000,
};

static void put_name(buffer_t *out, const uint8_t *name)
{
    buffer_put(out, ".", *name == 0);
    for (; *name; name = name_parent(name)) {
        for (size_t i = 1; i <= *name; i++) {
            bool plain = isalnum(name[i]) || name[i] == '-' || name[i] == '_';
            buffer_printf(out, plain ? "%c" : "\\%03u", name[i]);
        }
        buffer_put_u8(out, '.');
    }
}

void draft_name(draft_t *draft, const uint8_t *name)
{
    put_name(&draft->yaml, name);
}

static void put_indented(buffer_t *out, int indent, const buffer_t *text)
{
    for (size_t at = 0; at < text->size;) {
        const uint8_t *end = memchr(text->data + at, '\n', text->size - at);
        size_t size = (size_t)(end + 1 - text->data) - at;
        buffer_printf(out, "%*s", indent, "");
        buffer_put(out, text->data + at, size);
        at += size;
    }
}

/* The guards on the owner's versions are left out, as only what has passed them is recorded. */
static void put_settings(buffer_t *out, const config_t *config, const zone_settings_t *settings)
{
    buffer_printf(out, "identity: ");
    put_name(out, config->identity);
    if (settings->has_key_ttl) {
        buffer_printf(out, "\nkey-ttl: %u", settings->key_ttl);
    } else {
        buffer_printf(out, "\nkey-ttl: off");
    }
    buffer_printf(out, "\nwithhold-own: [");
    const char *separator = "";
    for (size_t row = 0; edit_rule_at(row); row++) {
        if (settings->withhold_own & edit_set_of(edit_rule_at(row)->type)) {
            buffer_printf(out, "%s%s", separator, type_text(edit_rule_at(row)->type).text);
            separator = ", ";
        }
    }
    buffer_printf(out, "]\nrecord-types: {hsync: %u, hsyncparam: %u}\n", config->record_types.hsync,
                  config->record_types.hsyncparam);
    buffer_printf(out, "limits: {provider-records: %u}\n", config->limits.provider_records);
}

void draft_settings(draft_t *draft, bool combine)
{
    buffer_t *yaml = &draft->yaml;
    buffer_t text = {0};
    put_settings(&text, draft->entry->config, draft->entry->settings);
    uint64_t sum = (uint32_t)XXH3_64bits(text.data, text.size);
    if (!draft->tape->begun) {
        buffer_printf(yaml, "zone: ");
        put_name(yaml, draft->zone);
        buffer_printf(yaml, "\n%ssteps:\n", buffer_text(&text));
    } else if (combine || sum != draft->position.settings) {
        buffer_printf(yaml, "  - settings:\n");
        put_indented(yaml, 6, &text);
        buffer_printf(yaml, "%s", combine ? "" : "    combine: false\n");
    }
    draft->position.settings = sum;
    buffer_free(&text);
}

static void begin_file(draft_t *draft)
{
    buffer_put_u8(&draft->yaml, ' ');
    draft->failed = draft->failed || !tape_begin_file(draft->tape, &draft->yaml, draft->fault);
    buffer_put_u8(&draft->yaml, '\n');
}

void draft_text(draft_t *draft, int indent, const buffer_t *text)
{
    if (text->size <= IN_PLACE_TEXT) {
        buffer_printf(&draft->yaml, " |\n");
        put_indented(&draft->yaml, indent, text);
    } else {
        begin_file(draft);
        draft->failed = draft->failed || !tape_write_file(draft->tape, text, draft->fault);
    }
}

void draft_records(draft_t *draft, int indent, const record_list_t *records)
{
    buffer_t text = {0};
    buffer_put_record_lines(&text, records, &draft->entry->config->record_types);
    draft_text(draft, indent, &text);
    buffer_free(&text);
}

typedef struct {
    draft_t *draft;
    buffer_t text;
    bool in_file;
} dump_t;

static bool dump_records(void *context, const record_list_t *records, fault_t *fault)
{
    dump_t *dump = context;
    buffer_put_record_lines(&dump->text, records, &dump->draft->entry->config->record_types);
    if (!dump->in_file && dump->text.size <= IN_PLACE_TEXT) {
        return true;
    }
    if (!dump->in_file) {
        begin_file(dump->draft);
        dump->in_file = true;
    }
    bool ok = !dump->draft->failed && tape_write_file(dump->draft->tape, &dump->text, fault);
    dump->text.size = 0;
    return ok;
}

void draft_owner_zone(draft_t *draft, int indent, snapshot_t *snapshot)
{
    dump_t dump = {.draft = draft};
    draft->failed = draft->failed ||
                    !contents_walk(snapshot, CONTENTS_OWNER, dump_records, &dump, draft->fault);
    if (!dump.in_file) {
        draft_text(draft, indent, &dump.text);
    }
    buffer_free(&dump.text);
}

void draft_note(draft_t *draft, const char *remark)
{
    time_t at = (time_t)draft->entry->at;
    struct tm parts;
    char stamp[32];
    strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&at, &parts));
    buffer_printf(&draft->yaml, "    note: %s%s%s\n", stamp, remark ? ", " : "",
                  remark ? remark : "");
}

void draft_expectations(draft_t *draft, const zone_state_t *state)
{
    if (state->loaded) {
        buffer_printf(
            &draft->yaml,
            "    expect:\n      serial: %u\n      owner-serial: %u\n      records: %" PRIu64 "\n",
            state->serial, state->owner_soa.serial, contents_count(state));
    } else {
        buffer_printf(&draft->yaml, "    expect:\n      serial: none\n");
    }
}

void draft_digest(draft_t *draft, const zone_state_t *state)
{
    fault_t ignored; /* the step is right without it */
    snapshot_t *snapshot = state->loaded && contents_count(state) <= DIGEST_RECORDS_MAX
                               ? snapshot_open(draft->store, draft->zone, &ignored)
                               : NULL;
    digest_text_t digest;
    if (snapshot && snapshot_state(snapshot)->id == state->id &&
        snapshot_state(snapshot)->version == state->version &&
        contents_digest(snapshot, &digest, &ignored)) {
        buffer_printf(&draft->yaml, "      digest: %s\n", digest.text);
    }
    snapshot_close(snapshot);
}
