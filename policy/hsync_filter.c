#include "policy/hsync_filter.h"

#include <strings.h>

#include "policy/hsync_text.h"
#include "xfr/wire/text_rdata.h"
#include "xfr/wire/text_record.h"
#include "xfr/wire/text_value.h"

typedef struct {
    const hsync_filter_t *filter;
    const char *source;
    size_t copied; /* the source before this offset is dealt with */
    buffer_t *out;
    const uint8_t *origin;
    name_t origin_room;
    buffer_t rdata;
    buffer_t text;
    buffer_t generic;
} filtering_t;

static void set_kind(const hsync_filter_t *filter, hsync_converted_t *record, hsync_form_t form,
                     bool is_param)
{
    record_types_t types = hsync_form_types(form, filter->types);
    hsync_name_t hsync = form == HSYNC_FORM_TDNS ? HSYNC_NAME_HSYNC3 : HSYNC_NAME_HSYNC;
    record->form = form;
    record->name = is_param ? HSYNC_NAME_HSYNCPARAM : hsync;
    record->type = is_param ? types.hsyncparam : types.hsync;
}

/* Whether the token names a type that is to be converted; if so, fills in which. */
static bool recognise(const hsync_filter_t *filter, const text_token_t *token,
                      hsync_converted_t *record)
{
    if (filter->encode) {
        hsync_name_t name = hsync_name_find(token->text);
        set_kind(filter, record, filter->form, name == HSYNC_NAME_HSYNCPARAM);
        record->name = name == HSYNC_NAME_HSYNC3 ? name : record->name;
        return name != HSYNC_NAME_NONE;
    }
    uint16_t type = 0;
    fault_t not_a_type;
    if (strncasecmp(token->text, "TYPE", strlen("TYPE")) != 0 ||
        !type_from_text(&type, token->text, &not_a_type)) {
        return false;
    }
    for (hsync_form_t form = HSYNC_FORM_DRAFT; form <= HSYNC_FORM_TDNS; form++) {
        set_kind(filter, record, form, type == hsync_form_types(form, filter->types).hsyncparam);
        if (record->type == type && (!filter->only_form || form == filter->form)) {
            return true;
        }
    }
    return false;
}

/* "hsync A 192.0.2.1" is an address of the host hsync, not an HSYNC record with the label A. */
static bool reads_as_other_record(filtering_t *work, const text_entry_t *entry, size_t type_index)
{
    uint16_t type = 0;
    fault_t unreadable;
    if (type_index == entry->count) {
        return false;
    }
    work->rdata.size = 0;
    return type_index > 1 || (type_from_text(&type, entry->tokens[1].text, &unreadable) &&
                              rdata_from_tokens(&work->rdata, type, entry->tokens + 2,
                                                entry->count - 2, NAME_ROOT, &unreadable));
}

/* The index of the type if the entry is to be converted, else its count of tokens. */
static size_t find_type(filtering_t *work, const text_entry_t *entry, hsync_converted_t *record)
{
    size_t index = zone_text_type_index(entry);
    if (index < entry->count && recognise(work->filter, &entry->tokens[index], record)) {
        return index;
    }
    bool bare = recognise(work->filter, entry->tokens, record) &&
                (work->filter->lone_record || !reads_as_other_record(work, entry, index));
    return bare ? 0 : entry->count;
}

static bool make_texts(filtering_t *work, hsync_converted_t *record, fault_t *fault)
{
    const buffer_t *rdata = &work->rdata;
    work->text.size = work->generic.size = 0;
    if (record->name == HSYNC_NAME_HSYNCPARAM
            ? !hsyncparam_to_text(&work->text, record->form, rdata->data, rdata->size, fault)
            : !hsync_to_text(&work->text, record->form, rdata->data, rdata->size, fault)) {
        return fault_prefix(fault, "%s (TYPE%u)", hsync_name_text(record->name), record->type);
    }
    buffer_put_generic_rdata(&work->generic, rdata->data, rdata->size);
    record->text = buffer_text(&work->text);
    record->generic = buffer_text(&work->generic);
    return true;
}

static bool read_rdata(filtering_t *work, const text_token_t *tokens, size_t count,
                       const hsync_converted_t *record, fault_t *fault)
{
    work->rdata.size = 0;
    buffer_extend(&work->rdata, 0);
    if (rdata_is_generic(tokens, count)) {
        return rdata_from_tokens(&work->rdata, record->type, tokens, count, NULL, fault);
    }
    if (!work->filter->encode) {
        return fault_set(fault, "TYPE%u needs RDATA of the form \\# LENGTH HEX", record->type);
    }
    return hsync_from_tokens(&work->rdata, record->name, record->form, tokens, count, work->origin,
                             fault);
}

/* Scans the space between tokens: counts its parentheses and, if asked, copies its comments. */
static int scan_gap(const char *at, const char *end, buffer_t *comments)
{
    int opened = 0;
    while (at < end) {
        const char *next = *at == ';' ? memchr(at, '\n', (size_t)(end - at)) : at + 1;
        next = next ? next : end;
        opened += (*at == '(') - (*at == ')');
        if (*at == ';' && comments) {
            buffer_put_u8(comments, ' ');
            buffer_put(comments, at, (size_t)(next - at));
        }
        at = next;
    }
    return opened;
}

/* The same over all gaps that follow token `first`. */
static int scan_gaps(const char *source, const text_entry_t *entry, size_t first,
                     buffer_t *comments)
{
    int opened = 0;
    for (size_t i = first; i < entry->count; i++) {
        size_t end = i + 1 < entry->count ? entry->tokens[i + 1].start : entry->end;
        opened += scan_gap(source + entry->tokens[i].end, source + end, comments);
    }
    return opened;
}

/* Replaces all from token `first` on by one line, at whose end the comments gather. */
static void rewrite(filtering_t *work, const text_entry_t *entry, size_t first,
                    const hsync_converted_t *record)
{
    const hsync_filter_t *filter = work->filter;
    buffer_t *out = work->out;
    buffer_put(out, work->source + work->copied, entry->tokens[first].start - work->copied);
    if (filter->encode) {
        buffer_printf(out, "TYPE%u %s", record->type, record->generic);
    } else {
        buffer_printf(out, "%s%s%s", hsync_name_text(record->name), *record->text ? " " : "",
                      record->text);
    }
    if (scan_gaps(work->source, entry, first, NULL) < 0) {
        buffer_printf(out, " )");
    }
    scan_gaps(work->source, entry, first, out);
    work->copied = entry->end;
    if (filter->converted) {
        filter->converted(filter->context, record);
    }
}

/* `dig +short` leaves out the type. */
static bool decode_untyped(filtering_t *work, const text_entry_t *entry, fault_t *fault)
{
    hsync_converted_t record = {.line = entry->line};
    set_kind(work->filter, &record, work->filter->form, false);
    if (!read_rdata(work, entry->tokens, entry->count, &record, fault)) {
        return false;
    }
    if (!make_texts(work, &record, fault)) {
        set_kind(work->filter, &record, work->filter->form, true);
        if (!make_texts(work, &record, fault)) {
            return fault_set(fault, "this RDATA has no type, and is neither HSYNC nor HSYNCPARAM "
                                    "in the form that --format names");
        }
    }
    rewrite(work, entry, 0, &record);
    return true;
}

static void follow_origin(filtering_t *work, const text_entry_t *entry)
{
    name_t origin;
    fault_t unknown; /* it matters only if a relative Identity follows */
    bool known =
        entry->count == 2 && name_from_token(&origin, &entry->tokens[1], work->origin, &unknown);
    if (known) {
        work->origin_room = origin;
    }
    work->origin = known ? work->origin_room.wire : NULL;
}

/* Text pasted from a web page looks right, but its record would be passed over, or misnamed. */
static bool check_spaces(const hsync_filter_t *filter, const text_entry_t *entry, fault_t *fault)
{
    size_t type_index = zone_text_type_index(entry);
    bool glued = false;
    bool wanted = false;
    for (size_t i = 0; i < entry->count; i++) {
        const char *text = entry->tokens[i].text;
        glued |= i <= type_index && strstr(text, "\xc2\xa0");
        wanted |= glued && strcasestr(text, filter->encode ? "HSYNC" : "TYPE");
    }
    return !wanted ||
           fault_set(fault, "a no-break space (U+00A0) stands where a plain one belongs");
}

static bool filter_entry(filtering_t *work, const text_entry_t *entry, fault_t *fault)
{
    if (strcasecmp(entry->tokens->text, "$ORIGIN") == 0) {
        follow_origin(work, entry);
        return true;
    }
    if (!work->filter->encode && rdata_is_generic(entry->tokens, entry->count)) {
        return decode_untyped(work, entry, fault);
    }
    if (!check_spaces(work->filter, entry, fault)) {
        return false;
    }
    hsync_converted_t record = {.line = entry->line};
    size_t index = find_type(work, entry, &record);
    if (index == entry->count) {
        return true;
    }
    record.owner = index > 0 && !entry->indented ? entry->tokens->text : NULL;
    if (!read_rdata(work, entry->tokens + index + 1, entry->count - index - 1, &record, fault) ||
        !make_texts(work, &record, fault)) {
        return false;
    }
    rewrite(work, entry, index, &record);
    return true;
}

bool hsync_filter(const hsync_filter_t *filter, const char *text, size_t size, buffer_t *out,
                  fault_t *fault)
{
    filtering_t work = {.filter = filter, .source = text, .out = out, .origin = filter->origin};
    tokenizer_t tokenizer;
    tokenizer_open(&tokenizer, text, size);
    bool ok = true;
    while (ok && tokenizer_more(&tokenizer)) {
        text_entry_t entry;
        ok = tokenizer_next(&tokenizer, &entry, fault) &&
             (filter_entry(&work, &entry, fault) || fault_prefix(fault, "line %zu", entry.line));
    }
    buffer_put(out, text + work.copied, size - work.copied);
    tokenizer_close(&tokenizer);
    buffer_free(&work.rdata);
    buffer_free(&work.text);
    buffer_free(&work.generic);
    return ok;
}
