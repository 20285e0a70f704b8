#include "policy/hsync_text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "xfr/wire/memory.h"
#include "xfr/wire/text_decode.h"

enum {
    HSYNC_FIELDS = 3,
    KEY_RESERVED = 65535,
    ESCAPED = 0x100, /* added to a byte that was written with a backslash */
};

/* A stretch of the text. */
typedef struct {
    const char *at;
    const char *end;
} word_t;

static printable_t shown(word_t word)
{
    return printable(word.at, (size_t)(word.end - word.at));
}

static bool word_is(word_t word, const char *text)
{
    size_t size = (size_t)(word.end - word.at);
    return strlen(text) == size && strncasecmp(word.at, text, size) == 0;
}

static word_t unquoted(word_t word)
{
    bool quoted = word.end - word.at >= 2 && word.at[0] == '"' && word.end[-1] == '"';
    return quoted ? (word_t){word.at + 1, word.end - 1} : word;
}

/* Moves `word` on to the next one, which is empty at the end of the text. */
static bool next_word(word_t *word, fault_t *fault)
{
    const char *at = word->end + strspn(word->end, " \t\r\n");
    bool quoted = false;
    for (word->at = at; *at && (quoted || !strchr(" \t\r\n", *at)); at++) {
        quoted ^= *at == '"';
        at += at[0] == '\\' && at[1];
    }
    word->end = at;
    return !quoted || fault_set(fault, "a quote is not closed in: %s", shown(*word).text);
}

/* Takes one byte of a word that is not empty; -1 if it is not valid. */
static int take_byte(word_t *word)
{
    uint8_t byte = (uint8_t)*word->at++;
    if (byte != '\\') {
        return byte >= ' ' && byte <= '~' && byte != '"' ? byte : -1;
    }
    const uint8_t *at = (const uint8_t *)word->at;
    if (word->at == word->end) {
        return -1;
    }
    if (!isdigit(at[0])) {
        word->at++;
        return at[0] + ESCAPED;
    }
    if (word->end - word->at < 3 || !isdigit(at[1]) || !isdigit(at[2])) {
        return -1;
    }
    word->at += 3;
    int value = (at[0] - '0') * 100 + (at[1] - '0') * 10 + (at[2] - '0');
    return value <= UINT8_MAX ? value + ESCAPED : -1;
}

static bool not_text(word_t word, fault_t *fault)
{
    return fault_set(fault, "%s has a stray quote, a bad escape or a character outside ASCII",
                     shown(word).text);
}

/* Reads a label into `room`, up to the end of the word or a plain comma. */
static bool take_label(word_t *word, hsync_form_t form, uint8_t room[UINT8_MAX], label_t *label,
                       fault_t *fault)
{
    word_t whole = *word;
    *label = (label_t){room, 0};
    while (word->at < word->end && *word->at != ',') {
        int byte = take_byte(word);
        bool last = word->at == word->end || *word->at == ',';
        if (byte < 0) {
            return not_text(whole, fault);
        }
        if (byte == '.' && last && form == HSYNC_FORM_TDNS) {
            break;
        }
        if (byte == '.' || byte == ' ') {
            return fault_set(fault, "a label is one short word with no dot or space, unlike \"%s\"",
                             shown(whole).text);
        }
        if (label->size == UINT8_MAX) {
            return fault_set(fault, "the label \"%s\" is longer than 255 bytes", shown(whole).text);
        }
        room[label->size++] = (uint8_t)byte;
    }
    return label->size > 0 || fault_set(fault, "a label is empty");
}

static bool read_label(word_t word, hsync_form_t form, uint8_t room[UINT8_MAX], label_t *label,
                       fault_t *fault)
{
    word_t rest = word;
    return take_label(&rest, form, room, label, fault) &&
           (rest.at == rest.end ||
            fault_set(fault, "\"%s\" is a list, not one label", shown(word).text));
}

static bool read_identity(word_t word, const uint8_t *origin, name_t *name, fault_t *fault)
{
    name_text_t copy;
    int last = 0;
    for (word_t rest = word; rest.at < rest.end;) {
        last = take_byte(&rest);
        if (last < 0) {
            return not_text(word, fault);
        }
    }
    if (word.end - word.at >= (ptrdiff_t)sizeof copy.text) {
        return fault_set(fault, "\"%s\" is too long for a domain name", shown(word).text);
    }
    if (last != '.' && !origin) {
        return fault_set(fault, "\"%s\" has no final dot, and no origin is known",
                         shown(word).text);
    }
    if (origin && word_is(word, "@")) {
        name_copy(name, origin);
        return true;
    }
    snprintf(copy.text, sizeof copy.text, "%.*s", (int)(word.end - word.at), word.at);
    if (name_from_text(name, copy.text, origin ? origin : NAME_ROOT, fault)) {
        return true;
    }
    fault_make_printable(fault);
    return false;
}

bool hsync_from_text(buffer_t *out, hsync_form_t form, const char *text, const uint8_t *origin,
                     fault_t *fault)
{
    word_t words[HSYNC_FIELDS + 2];
    size_t count = 0;
    for (word_t word = {text, text}; count < COUNT_OF(words); words[count++] = unquoted(word)) {
        if (!next_word(&word, fault)) {
            return false;
        }
        if (word.at == word.end) {
            break;
        }
    }
    bool has_state =
        count == HSYNC_FIELDS + 1 && (word_is(words[0], "ON") || word_is(words[0], "OFF"));
    if (count != HSYNC_FIELDS && !has_state) {
        return fault_set(fault, "expected a Label, an Identity and an Upstream (\".\" for none), "
                                "as in: fox agent.fox.example. .");
    }
    const word_t *fields = words + has_state;
    uint8_t label[UINT8_MAX];
    uint8_t upstream[UINT8_MAX];
    name_t identity;
    hsync_t hsync = {.identity = identity.wire, .off = has_state && word_is(words[0], "OFF")};
    if (!read_label(fields[0], form, label, &hsync.label, fault)) {
        return fault_prefix(fault, "Label");
    }
    if (!read_identity(fields[1], origin, &identity, fault)) {
        return fault_prefix(fault, "Identity");
    }
    if (!word_is(fields[2], ".") &&
        !read_label(fields[2], form, upstream, &hsync.upstream, fault)) {
        return fault_prefix(fault, "Upstream");
    }
    return hsync_encode(&hsync, form, out, fault);
}

bool hsync_to_text(buffer_t *out, hsync_form_t form, const uint8_t *rdata, size_t size,
                   fault_t *fault)
{
    hsync_t hsync;
    if (!hsync_decode(&hsync, form, rdata, size, fault)) {
        return false;
    }
    if (form == HSYNC_FORM_TDNS) {
        buffer_printf(out, "%s ", hsync.off ? "OFF" : "ON");
    }
    buffer_printf(out, "%s %s %s", label_text(hsync.label).text, name_text(hsync.identity).text,
                  label_text(hsync.upstream).text);
    return true;
}

static bool read_key(word_t name, uint16_t *key, fault_t *fault)
{
    for (*key = 0; *key < PARAM_KNOWN_COUNT; (*key)++) {
        if (word_is(name, param_name(*key).text)) {
            return true;
        }
    }
    unsigned long number = strncasecmp(name.at, "key", 3) ? 0 : strtoul(name.at + 3, NULL, 10);
    *key = (uint16_t)number;
    if (number == KEY_RESERVED) {
        return fault_set(fault, "key%d is reserved", KEY_RESERVED);
    }
    /* The forms number the known keys differently, so those go by name only. */
    return (number >= PARAM_KNOWN_COUNT && *key >= PARAM_KNOWN_COUNT &&
            word_is(name, param_name(*key).text)) ||
           fault_set(fault,
                     "unknown key \"%s\"; the keys are servers, signers, auditors, nsmgmt, "
                     "parentsync, suffix, pubkey, pubcds and key8 to key65534",
                     shown(name).text);
}

static bool put_list(buffer_t *out, word_t list, hsync_form_t form, fault_t *fault)
{
    for (bool more = list.at < list.end; more; list.at += more) {
        uint8_t room[UINT8_MAX];
        label_t label;
        if (!take_label(&list, form, room, &label, fault)) {
            return false;
        }
        buffer_put_u8(out, label.size);
        buffer_put(out, label.bytes, label.size);
        more = list.at < list.end;
    }
    return true;
}

static bool put_value(buffer_t *out, word_t value, bool lower, fault_t *fault)
{
    for (word_t rest = value; rest.at < rest.end;) {
        int byte = take_byte(&rest);
        if (byte < 0) {
            return not_text(value, fault);
        }
        buffer_put_u8(out, lower ? ascii_lower((uint8_t)byte) : (uint8_t)byte);
    }
    return true;
}

typedef struct {
    uint16_t key;
    word_t value;
} text_param_t;

typedef struct {
    text_param_t *items;
    size_t count;
    size_t capacity;
} text_params_t;

static bool split_text(text_params_t *params, const char *text, fault_t *fault)
{
    for (word_t word = {text, text}; next_word(&word, fault);) {
        if (word.at == word.end) {
            return true;
        }
        const char *equals = memchr(word.at, '=', (size_t)(word.end - word.at));
        text_param_t param = {.value =
                                  unquoted((word_t){equals ? equals + 1 : word.end, word.end})};
        if (!read_key((word_t){word.at, equals ? equals : word.end}, &param.key, fault)) {
            return false;
        }
        param_kind_t kind = param_kind(param.key);
        bool needs_value = kind != PARAM_KIND_FLAG && kind != PARAM_KIND_UNKNOWN;
        if (needs_value && (!equals || equals + 1 == word.end)) {
            return fault_set(fault, "%s needs a value, with no space around the \"=\"",
                             param_name(param.key).text);
        }
        params->items = must_grow(params->items, params->count, &params->capacity, sizeof param);
        params->items[params->count++] = param;
    }
    return false;
}

static int by_key(const void *a, const void *b)
{
    return ((const text_param_t *)a)->key - ((const text_param_t *)b)->key;
}

static bool put_param(buffer_t *draft, const text_param_t *param, hsync_form_t form, fault_t *fault)
{
    param_kind_t kind = param_kind(param->key);
    buffer_put_u16(draft, param->key);
    buffer_put_u16(draft, 0);
    size_t start = draft->size;
    if (kind == PARAM_KIND_LIST
            ? !put_list(draft, param->value, form, fault)
            : !put_value(draft, param->value, kind == PARAM_KIND_MANAGER, fault)) {
        return fault_prefix(fault, "%s", param_name(param->key).text);
    }
    size_t size = draft->size - start;
    if (size > UINT16_MAX) {
        return fault_set(fault, "%s is longer than 65535 bytes", param_name(param->key).text);
    }
    save_u16(draft->data + start - 2, (uint16_t)size);
    return param_check(&(param_t){param->key, reader_of(draft->data + start, size)}, fault);
}

bool hsyncparam_from_text(buffer_t *out, hsync_form_t form, const char *text, fault_t *fault)
{
    text_params_t params = {0};
    buffer_t draft = {0};
    bool ok = split_text(&params, text, fault);
    if (params.count > 1) {
        qsort(params.items, params.count, sizeof *params.items, by_key);
    }
    for (size_t i = 0; ok && i < params.count; i++) {
        const text_param_t *param = &params.items[i];
        ok = i > 0 && param->key == param[-1].key
                 ? fault_set(fault, "%s is given twice", param_name(param->key).text)
                 : put_param(&draft, param, form, fault);
    }
    ok = ok && hsyncparam_encode(reader_of(draft.data, draft.size), form, out, fault);
    free(params.items);
    buffer_free(&draft);
    return ok;
}

static void print_param(buffer_t *out, param_t param)
{
    param_kind_t kind = param_kind(param.key);
    buffer_printf(out, "%s", param_name(param.key).text);
    if (param.value.size == 0 && kind != PARAM_KIND_LIST) {
        return;
    }
    buffer_printf(out, "=\"");
    label_t label;
    while (kind == PARAM_KIND_LIST && reader_label(&param.value, &label)) {
        buffer_printf(out, "%s%s", label_text(label).text, reader_left(&param.value) ? "," : "");
    }
    while (reader_left(&param.value)) {
        uint8_t byte = reader_u8(&param.value);
        if (byte < ' ' || byte > '~') {
            buffer_printf(out, "\\%03u", byte);
        } else {
            buffer_printf(out, "%s%c", byte == '"' || byte == '\\' ? "\\" : "", byte);
        }
    }
    buffer_put_u8(out, '"');
}

bool hsyncparam_to_text(buffer_t *out, hsync_form_t form, const uint8_t *rdata, size_t size,
                        fault_t *fault)
{
    buffer_t draft = {0};
    bool ok = hsyncparam_decode(&draft, form, rdata, size, fault);
    reader_t reader = reader_of(draft.data, draft.size);
    for (param_t param; ok && reader_param(&reader, &param);) {
        print_param(out, param);
        buffer_put(out, " ", reader_left(&reader) > 0);
    }
    buffer_free(&draft);
    return ok;
}
