#include "combiner/lab/update_text.h"

#include <strings.h>

#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_rdata.h"
#include "xfr/wire/text_record.h"
#include "xfr/wire/text_value.h"

typedef struct {
    zone_text_t text;
    const uint8_t *zone;
    name_t origin;
    name_t owner;
    uint32_t default_ttl;
    bool sent;
    buffer_t *prerequisites;
    buffer_t *out;
} parser_t;

static bool read_bare_type(const parser_t *parser, const char *text, uint16_t *type, fault_t *fault)
{
    const text_types_t *extra = &parser->text.options.types;
    return (extra->find && extra->find(extra->context, text, type)) ||
           type_from_text(type, text, fault);
}

/* The record is valid until the next call. Faults have no line. */
static bool read_pattern(parser_t *parser, text_entry_t entry, record_t *record, fault_t *fault)
{
    if (entry.count == 0 || entry.tokens->text[0] == '$') {
        return fault_set(fault, "a name must come here");
    }
    entry.indented = false;
    if (strcmp(entry.tokens->text, "@") == 0) {
        name_copy(&parser->owner, parser->zone);
    } else if (!name_from_token(&parser->owner, entry.tokens, parser->origin.wire, fault)) {
        return false;
    }
    size_t type_at = zone_text_type_index(&entry);
    if (type_at + 1 >= entry.count) {
        *record = (record_t){parser->owner.wire, NAME_ROOT, 0, TYPE_ANY, CLASS_ANY, 0};
        return type_at == entry.count ||
               read_bare_type(parser, entry.tokens[type_at].text, &record->type, fault);
    }
    parser->text.ttl_source = ZONE_TTL_NONE;
    if (!zone_text_entry(&parser->text, &entry, record, fault)) {
        fault_t lined = *fault;
        return fault_set(fault, "%s", strchr(lined.text, ':') + 2);
    }
    bool is_record = record->owner != NULL;
    record->owner = parser->owner.wire;
    return is_record || fault_set(fault, "a zone cannot hold that type");
}

static bool locate(const text_entry_t *entry, fault_t *fault)
{
    for (size_t i = 0; i < entry->count; i++) {
        if (!entry->tokens[i].quoted && strstr(entry->tokens[i].text, NO_BREAK_SPACE)) {
            fault_format(fault, "a no-break space; type a plain one in its place");
        }
    }
    return fault_prefix(fault, "line %zu", entry->line);
}

static bool parse_lines(parser_t *parser, const char *text, size_t size,
                        const zone_text_options_t *options,
                        bool (*take)(parser_t *, text_entry_t, fault_t *), fault_t *fault)
{
    zone_text_open(&parser->text, &(zone_text_options_t){.origin = parser->origin.wire,
                                                         .has_default_ttl = true,
                                                         .default_ttl = PATTERN_ANY_TTL,
                                                         .types = options->types});
    tokenizer_t tokenizer;
    tokenizer_open(&tokenizer, text, size);
    bool ok = true;
    for (text_entry_t entry; ok && tokenizer_more(&tokenizer);) {
        ok = tokenizer_next(&tokenizer, &entry, fault) &&
             (take(parser, entry, fault) || locate(&entry, fault));
    }
    tokenizer_close(&tokenizer);
    zone_text_close(&parser->text);
    return ok;
}

static bool take_pattern(parser_t *parser, text_entry_t entry, fault_t *fault)
{
    record_t record;
    if (!read_pattern(parser, entry, &record, fault)) {
        return false;
    }
    /* With either mistake, `absent` would hold for ever. */
    name_t doubled;
    if (*parser->zone && name_join(&doubled, parser->zone, parser->zone) &&
        name_within(record.owner, doubled.wire) &&
        entry.tokens->text[strlen(entry.tokens->text) - 1] != '.') {
        return fault_set(fault, "%s lacks its final dot", printable_text(entry.tokens->text).text);
    }
    if (!name_within(record.owner, parser->zone)) {
        return fault_set(fault, "%s is outside the zone %s", name_text(record.owner).text,
                         name_text(parser->zone).text);
    }
    buffer_put_record(parser->out, &record);
    return true;
}

bool patterns_parse(const char *text, size_t size, const zone_text_options_t *options,
                    buffer_t *out, fault_t *fault)
{
    parser_t parser = {.zone = options->zone, .out = out};
    name_copy(&parser.origin, options->zone);
    return parse_lines(&parser, text, size, options, take_pattern, fault);
}

/* Steps past the first token if it is that word. */
static bool take_word(text_entry_t *entry, const char *word)
{
    bool found = entry->count && strcasecmp(entry->tokens->text, word) == 0;
    entry->tokens += found;
    entry->count -= found;
    return found;
}

static bool take_addition(parser_t *parser, record_t *record, fault_t *fault)
{
    record->ttl = record->ttl == PATTERN_ANY_TTL ? parser->default_ttl : record->ttl;
    if (record->rclass != CLASS_IN) {
        return fault_set(fault, "write \"add NAME TTL TYPE DATA\"");
    }
    return record->ttl != PATTERN_ANY_TTL ||
           fault_set(fault, "the record has no TTL; give it one, or put \"ttl 3600\" above it");
}

typedef struct {
    const char *word;
    bool is_prerequisite;
    bool takes_type;
    bool needs_type;
    uint16_t bare_class; /* of a record without data */
    uint16_t data_class; /* with it; 0 if it takes none */
} verb_t;

static const verb_t verbs[] = {
    {"add", false, true, true, 0, CLASS_IN},
    {"delete", false, true, false, CLASS_ANY, CLASS_NONE},
    {"del", false, true, false, CLASS_ANY, CLASS_NONE},
    {"yxdomain", true, false, false, CLASS_ANY, 0},
    {"nxdomain", true, false, false, CLASS_NONE, 0},
    {"yxrrset", true, true, true, CLASS_ANY, CLASS_IN},
    {"nxrrset", true, true, true, CLASS_NONE, 0},
};

static bool verb_fits(const verb_t *verb, uint16_t type, bool has_data)
{
    return (type == TYPE_ANY ? !verb->needs_type : verb->takes_type) &&
           (has_data ? verb->data_class : verb->bare_class);
}

static bool take_verb(parser_t *parser, const verb_t *verb, text_entry_t entry, fault_t *fault)
{
    record_t record;
    if (parser->sent) {
        return fault_set(fault, "more follows \"send\"; give each update a step of its own");
    }
    if (!read_pattern(parser, entry, &record, fault)) {
        return false;
    }
    bool has_data = record.rclass == CLASS_IN;
    if (!verb->bare_class) {
        if (!take_addition(parser, &record, fault)) {
            return false;
        }
    } else if (verb_fits(verb, record.type, has_data)) {
        record.ttl = 0;
        record.rclass = has_data ? verb->data_class : verb->bare_class;
    } else {
        return fault_set(fault, "write \"%s NAME%s%s\"", verb->word,
                         verb->takes_type ? " TYPE" : "", verb->data_class ? " [DATA]" : "");
    }
    buffer_put_record(verb->is_prerequisite ? parser->prerequisites : parser->out, &record);
    return true;
}

static bool take_zone(parser_t *parser, const text_entry_t *entry, fault_t *fault)
{
    name_t zone;
    return name_from_token(&zone, entry->tokens, NAME_ROOT, fault) &&
           (name_equal(zone.wire, parser->zone) ||
            fault_set(fault, "this step is for %s; give it the key \"zone\" to name another",
                      name_text(parser->zone).text));
}

static bool take_command(parser_t *parser, text_entry_t entry, fault_t *fault)
{
    /* How a message travels, and what the tool shows, mean nothing here. */
    static const char *const idle[] = {"server", "local", "key",  "class", "show",
                                       "answer", "debug", "quit", "exit",  "check-names"};
    for (size_t i = 0; i < COUNT_OF(idle); i++) {
        if (take_word(&entry, idle[i])) {
            return true;
        }
    }
    if (take_word(&entry, "send")) {
        parser->sent = true;
        return true;
    }
    if (entry.count == 2 && take_word(&entry, "zone")) {
        return take_zone(parser, &entry, fault);
    }
    if (entry.count == 2 && take_word(&entry, "origin")) {
        return name_from_token(&parser->origin, entry.tokens, NAME_ROOT, fault);
    }
    if (entry.count == 2 && take_word(&entry, "ttl")) {
        return duration_from_text(&parser->default_ttl, entry.tokens->text, fault);
    }
    if (!take_word(&entry, "update")) {
        take_word(&entry, "prereq");
    }
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (take_word(&entry, verbs[i].word)) {
            return take_verb(parser, &verbs[i], entry, fault);
        }
    }
    /* Not quoted, since it may be part of a key. */
    return fault_set(fault, "not a command; a line begins with add, delete, prereq, zone, origin, "
                            "ttl or send");
}

bool update_text_parse(const char *text, size_t size, const zone_text_options_t *options,
                       buffer_t *prerequisites, buffer_t *updates, fault_t *fault)
{
    parser_t parser = {.zone = options->zone,
                       .default_ttl = PATTERN_ANY_TTL,
                       .prerequisites = prerequisites,
                       .out = updates};
    size_t before = prerequisites->size + updates->size;
    return parse_lines(&parser, text, size, options, take_command, fault) &&
           (parser.sent || prerequisites->size + updates->size > before ||
            fault_set(fault, "there is nothing to send; it needs an add or a delete"));
}

static void print_command(buffer_t *out, const record_t *record, bool is_prerequisite)
{
    for (const verb_t *verb = verbs; verb < verbs + COUNT_OF(verbs); verb++) {
        bool has_data = record->rclass == verb->data_class;
        if (verb->is_prerequisite != is_prerequisite || !verb_fits(verb, record->type, has_data) ||
            (!has_data && record->rclass != verb->bare_class)) {
            continue;
        }
        buffer_printf(out, "%s %s %s", is_prerequisite ? "prereq" : "update", verb->word,
                      name_text(record->owner).text);
        if (!verb->bare_class) {
            buffer_printf(out, " %u", record->ttl);
        }
        if (record->type != TYPE_ANY) {
            buffer_printf(out, " %s", type_text(record->type).text);
        }
        if (has_data) {
            buffer_put_u8(out, ' ');
            buffer_put_rdata_text(out, record->type, record->rdata, record->rdlength);
        }
        buffer_put_u8(out, '\n');
        return;
    }
}

bool update_text_print(buffer_t *out, const uint8_t *zone, reader_t prerequisites, reader_t updates)
{
    size_t start = out->size;
    reader_t sections[] = {prerequisites, updates};
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        for (record_t record; reader_left(&sections[i]) && reader_record(&sections[i], &record);) {
            print_command(out, &record, i == 0);
        }
    }
    if (out->size == start) {
        buffer_printf(out, "send ; an empty update\n");
    }
    buffer_t read[COUNT_OF(sections)] = {0};
    fault_t fault;
    bool same = update_text_parse(buffer_text(out) + start, out->size - start,
                                  &(zone_text_options_t){.zone = zone}, &read[0], &read[1], &fault);
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        same = same &&
               bytes_compare(read[i].data, read[i].size, sections[i].data, sections[i].size) == 0;
        buffer_free(&read[i]);
    }
    return same;
}
