#include "xfr/wire/text_zone.h"

#include <ctype.h>
#include <strings.h>

#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_rdata.h"
#include "xfr/wire/text_value.h"

void zone_text_open(zone_text_t *zone, const zone_text_options_t *options)
{
    *zone = (zone_text_t){.options = *options};
}

void zone_text_close(zone_text_t *zone)
{
    buffer_free(&zone->rdata);
}

static bool is_directive(const text_entry_t *entry)
{
    return entry->tokens->text[0] == '$' && !entry->tokens->quoted;
}

static bool is_ttl(const char *text)
{
    return isdigit((uint8_t)*text) || *text == '-';
}

static bool is_class(const char *text)
{
    static const char *const names[] = {"IN", "CH", "HS", "CS", "ANY", "NONE"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcasecmp(text, names[i]) == 0) {
            return true;
        }
    }
    return strncasecmp(text, "CLASS", strlen("CLASS")) == 0;
}

typedef struct {
    const char *ttl; /* each NULL if left out */
    const char *rclass;
    size_t type_index;
} head_t;

static head_t head_of(const text_entry_t *entry)
{
    head_t head = {.type_index = !entry->indented};
    for (; head.type_index < entry->count; head.type_index++) {
        const char *text = entry->tokens[head.type_index].text;
        if (!head.ttl && is_ttl(text)) {
            head.ttl = text;
        } else if (!head.rclass && is_class(text)) {
            head.rclass = text;
        } else {
            break;
        }
    }
    return head;
}

size_t zone_text_type_index(const text_entry_t *entry)
{
    return is_directive(entry) ? entry->count : head_of(entry).type_index;
}

static bool read_directive(zone_text_t *zone, const text_entry_t *entry, fault_t *fault)
{
    const char *name = entry->tokens[0].text;
    bool sets_ttl = strcasecmp(name, "$TTL") == 0;
    if (!sets_ttl && strcasecmp(name, "$ORIGIN") != 0) {
        return fault_set(fault,
                         "%s is not supported, only $ORIGIN and $TTL are; "
                         "named-compilezone writes a file without the others",
                         printable_text(name).text);
    }
    if (entry->count != 2) {
        return fault_set(fault, "%s takes one value", name);
    }
    if (sets_ttl) {
        zone->ttl_source = ZONE_TTL_DIRECTIVE;
        return duration_from_text(&zone->ttl, entry->tokens[1].text, fault);
    }
    if (!name_from_token(&zone->origin, &entry->tokens[1], zone->options.origin, fault)) {
        return false;
    }
    zone->options.origin = zone->origin.wire;
    return true;
}

static bool read_owner(zone_text_t *zone, const text_entry_t *entry, fault_t *fault)
{
    if (entry->indented) {
        return zone->has_owner ||
               fault_set(fault, "no owner name: the line begins with white space, "
                                "and no record comes before it");
    }
    if (!name_from_token(&zone->owner, entry->tokens, zone->options.origin, fault)) {
        return false;
    }
    zone->has_owner = true;
    return !zone->options.zone || name_within(zone->owner.wire, zone->options.zone) ||
           fault_set(fault, "%s is outside the zone %s", name_text(zone->owner.wire).text,
                     name_text(zone->options.zone).text);
}

static bool read_data(zone_text_t *zone, const text_token_t *tokens, size_t count, record_t *record,
                      fault_t *fault)
{
    const text_types_t *extra = &zone->options.types;
    const char *name = tokens->text;
    bool is_extra = extra->find && extra->find(extra->context, name, &record->type);
    if (!is_extra && !type_from_text(&record->type, name, fault)) {
        return false;
    }
    if (!type_is_data(record->type)) {
        return fault_set(fault, "a zone cannot hold the type %s", type_text(record->type).text);
    }
    zone->rdata.size = 0;
    buffer_extend(&zone->rdata, 0);
    const uint8_t *origin = zone->options.origin;
    if (is_extra && !rdata_is_generic(tokens + 1, count - 1)
            ? !extra->read(extra->context, record->type, tokens + 1, count - 1, origin,
                           &zone->rdata, fault)
            : !rdata_from_tokens(&zone->rdata, record->type, tokens + 1, count - 1, origin,
                                 fault)) {
        return false;
    }
    record->rdata = zone->rdata.data;
    record->rdlength = (uint16_t)zone->rdata.size;
    return zone->rdata.size <= RDATA_SIZE_MAX || fault_set(fault, "the data is over 65535 bytes");
}

static bool read_ttl(zone_text_t *zone, const char *text, record_t *record, fault_t *fault)
{
    if (text) {
        if (!duration_from_text(&record->ttl, text, fault)) {
            return fault_prefix(fault, "TTL");
        }
    } else if (zone->ttl_source != ZONE_TTL_NONE) {
        record->ttl = zone->ttl;
    } else if (zone->options.has_default_ttl) {
        record->ttl = zone->options.default_ttl;
    } else if (record->type == TYPE_SOA) {
        /* As in BIND, the minimum then stands for $TTL. */
        zone->ttl = record->ttl = record_soa(record).minimum;
        zone->ttl_source = ZONE_TTL_DIRECTIVE;
    } else {
        return fault_set(fault, "the record has no TTL; give it one, or put $TTL above it");
    }
    if (text && zone->ttl_source != ZONE_TTL_DIRECTIVE) {
        zone->ttl = record->ttl;
        zone->ttl_source = ZONE_TTL_LAST_WRITTEN;
    }
    return true;
}

static bool read_record(zone_text_t *zone, const text_entry_t *entry, record_t *record,
                        fault_t *fault)
{
    head_t head = head_of(entry);
    if (head.type_index == entry->count) {
        return fault_set(fault, "the record has no type");
    }
    const text_token_t *type = &entry->tokens[head.type_index];
    if (strcasecmp(type->text, "TSIG") == 0) {
        return true;
    }
    if (head.rclass && strcasecmp(head.rclass, "IN") != 0 &&
        strcasecmp(head.rclass, "CLASS1") != 0) {
        return fault_set(fault, "the class is %s, and only IN is supported",
                         printable_text(head.rclass).text);
    }
    *record = (record_t){.owner = zone->owner.wire, .rclass = CLASS_IN};
    return read_owner(zone, entry, fault) &&
           read_data(zone, type, entry->count - head.type_index, record, fault) &&
           read_ttl(zone, head.ttl, record, fault);
}

bool zone_text_entry(zone_text_t *zone, const text_entry_t *entry, record_t *record, fault_t *fault)
{
    *record = (record_t){0};
    if (is_directive(entry) ? read_directive(zone, entry, fault)
                            : read_record(zone, entry, record, fault)) {
        return true;
    }
    for (size_t i = 0; i < entry->count; i++) {
        if (!entry->tokens[i].quoted && strstr(entry->tokens[i].text, NO_BREAK_SPACE)) {
            fault_format(fault, "a no-break space; type a plain one in its place");
        }
    }
    return fault_prefix(fault, "line %zu", entry->line);
}

/* Stands before the caller's sink when the text must be one whole version. */
typedef struct {
    const uint8_t *zone;
    zone_text_sink_t sink;
    void *context;
    record_list_t soa;
    size_t soa_line;
    bool has_ns;
} version_t;

static bool version_sink(void *context, const record_t *record, size_t line, fault_t *fault)
{
    version_t *version = context;
    if (record->type == TYPE_SOA) {
        if (!name_equal(record->owner, version->zone)) {
            return fault_set(fault, "the SOA belongs at %s, not at %s",
                             name_text(version->zone).text, name_text(record->owner).text);
        }
        if (version->soa.count) {
            return record_compare(record, version->soa.items) == 0 ||
                   fault_set(fault, "a second SOA, unlike the one on line %zu", version->soa_line);
        }
        record_list_add(&version->soa, record);
        version->soa_line = line;
    }
    if (!version->has_ns && record->type == TYPE_NS) {
        version->has_ns = name_equal(record->owner, version->zone);
    }
    return version->sink(version->context, record, line, fault);
}

static bool parse_entries(const char *text, size_t size, const zone_text_options_t *options,
                          zone_text_sink_t sink, void *context, fault_t *fault)
{
    tokenizer_t tokenizer;
    tokenizer_open(&tokenizer, text, size);
    zone_text_t zone;
    zone_text_open(&zone, options);
    bool ok = true;
    while (ok && tokenizer_more(&tokenizer)) {
        text_entry_t entry;
        record_t record;
        ok = tokenizer_next(&tokenizer, &entry, fault) &&
             zone_text_entry(&zone, &entry, &record, fault) &&
             (!record.owner || sink(context, &record, entry.line, fault) ||
              fault_prefix(fault, "line %zu", entry.line));
    }
    zone_text_close(&zone);
    tokenizer_close(&tokenizer);
    return ok;
}

bool zone_text_parse(const char *text, size_t size, const zone_text_options_t *options,
                     zone_text_sink_t sink, void *context, fault_t *fault)
{
    if (!options->complete || !options->zone) {
        return parse_entries(text, size, options, sink, context, fault);
    }
    version_t version = {.zone = options->zone, .sink = sink, .context = context};
    bool ok = parse_entries(text, size, options, version_sink, &version, fault);
    if (ok && !(version.soa.count && version.has_ns)) {
        ok = fault_set(fault, "there is no %s record at %s", version.soa.count ? "NS" : "SOA",
                       name_text(options->zone).text);
    }
    record_list_free(&version.soa);
    return ok;
}

bool zone_text_list_sink(void *list, const record_t *record, size_t line, fault_t *fault)
{
    (void)line;
    (void)fault;
    record_list_add(list, record);
    return true;
}

bool zone_text_to_list(const char *text, size_t size, const zone_text_options_t *options,
                       record_list_t *list, fault_t *fault)
{
    return zone_text_parse(text, size, options, zone_text_list_sink, list, fault);
}
