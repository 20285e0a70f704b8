#include "policy/hsync.h"

#include <stdio.h>

enum {
    TDNS_OFF = 0,
    TDNS_ON = 1,
};

typedef struct {
    const char *name;
    param_kind_t kind;
    uint16_t tdns_key;
    uint8_t tdns_owner; /* the byte that stands for "owner"; the next stands for "agent" */
} known_param_t;

static const known_param_t known_params[PARAM_KNOWN_COUNT] = {
    [PARAM_SERVERS] = {"servers", PARAM_KIND_LIST, 2, 0},
    [PARAM_SIGNERS] = {"signers", PARAM_KIND_LIST, 3, 0},
    [PARAM_AUDITORS] = {"auditors", PARAM_KIND_LIST, 7, 0},
    [PARAM_NSMGMT] = {"nsmgmt", PARAM_KIND_MANAGER, 0, 1},
    [PARAM_PARENTSYNC] = {"parentsync", PARAM_KIND_MANAGER, 1, 0},
    [PARAM_SUFFIX] = {"suffix", PARAM_KIND_LABEL, 6, 0},
    [PARAM_PUBKEY] = {"pubkey", PARAM_KIND_FLAG, 4, 0},
    [PARAM_PUBCDS] = {"pubcds", PARAM_KIND_FLAG, 5, 0},
};

record_types_t hsync_form_types(hsync_form_t form, record_types_t draft)
{
    return form == HSYNC_FORM_TDNS ? (record_types_t){TYPE_TDNS_HSYNC, TYPE_TDNS_HSYNCPARAM}
                                   : draft;
}

int label_compare(label_t a, label_t b)
{
    for (size_t i = 0; i < a.size && i < b.size; i++) {
        int order = ascii_lower(a.bytes[i]) - ascii_lower(b.bytes[i]);
        if (order) {
            return order;
        }
    }
    return a.size - b.size;
}

label_text_t label_text(label_t label)
{
    label_text_t result;
    char *out = result.text;
    if (label.size == 0) {
        *out++ = '.';
    }
    for (size_t i = 0; i < label.size; i++) {
        uint8_t byte = label.bytes[i];
        if (byte <= ' ' || byte > '~') {
            out += snprintf(out, 5, "\\%03u", byte);
            continue;
        }
        if (strchr(".,\\\"();@$", byte)) {
            *out++ = '\\';
        }
        *out++ = (char)byte;
    }
    *out = '\0';
    return result;
}

bool reader_label(reader_t *list, label_t *label)
{
    uint8_t size = reader_u8(list);
    const uint8_t *bytes = reader_bytes(list, size);
    *label = list->failed ? (label_t){0} : (label_t){bytes, size};
    return !list->failed;
}

static size_t size_without_dot(const uint8_t *bytes, size_t size)
{
    return size && bytes[size - 1] == '.' ? size - 1 : size;
}

bool hsync_decode(hsync_t *hsync, hsync_form_t form, const uint8_t *rdata, size_t size,
                  fault_t *fault)
{
    reader_t reader = reader_of(rdata, size);
    uint8_t state = form == HSYNC_FORM_TDNS ? reader_u8(&reader) : TDNS_ON;
    reader_label(&reader, &hsync->label);
    hsync->identity = reader_name(&reader);
    reader_label(&reader, &hsync->upstream);
    hsync->off = state == TDNS_OFF;
    if (reader.failed || reader_left(&reader)) {
        return fault_set(fault, "the RDATA is not a Label, an Identity and an Upstream");
    }
    if (state > TDNS_ON) {
        return fault_set(fault, "the state is %u, neither ON (1) nor OFF (0)", state);
    }
    if (form == HSYNC_FORM_TDNS) {
        hsync->label.size = (uint8_t)size_without_dot(hsync->label.bytes, hsync->label.size);
        hsync->upstream.size =
            (uint8_t)size_without_dot(hsync->upstream.bytes, hsync->upstream.size);
    }
    return hsync->label.size > 0 || fault_set(fault, "the Label is empty");
}

static void put_label(buffer_t *out, label_t label, bool with_dot)
{
    buffer_put_u8(out, (uint8_t)(label.size + with_dot));
    buffer_put(out, label.bytes, label.size);
    buffer_put(out, ".", with_dot);
}

bool hsync_encode(const hsync_t *hsync, hsync_form_t form, buffer_t *out, fault_t *fault)
{
    bool tdns = form == HSYNC_FORM_TDNS;
    if (hsync->label.size == 0) {
        return fault_set(fault, "the Label is empty");
    }
    if (hsync->off && !tdns) {
        return fault_set(fault, "only the tdns form has the state OFF; in the draft form, take "
                                "the label out of the HSYNCPARAM lists");
    }
    if (tdns && (hsync->label.size == UINT8_MAX || hsync->upstream.size == UINT8_MAX)) {
        return fault_set(fault, "a label is longer than 254 bytes");
    }
    if (tdns) {
        buffer_put_u8(out, hsync->off ? TDNS_OFF : TDNS_ON);
    }
    put_label(out, hsync->label, tdns);
    buffer_put_name(out, hsync->identity);
    put_label(out, hsync->upstream, tdns);
    return true;
}

param_kind_t param_kind(uint16_t key)
{
    return key < PARAM_KNOWN_COUNT ? known_params[key].kind : PARAM_KIND_UNKNOWN;
}

code_text_t param_name(uint16_t key)
{
    code_text_t result;
    if (key < PARAM_KNOWN_COUNT) {
        snprintf(result.text, sizeof result.text, "%s", known_params[key].name);
    } else {
        snprintf(result.text, sizeof result.text, "key%u", key);
    }
    return result;
}

static bool value_is(const param_t *param, const char *word)
{
    label_t expected = {(const uint8_t *)word, (uint8_t)strlen(word)};
    return param->value.size == expected.size &&
           label_compare((label_t){param->value.data, expected.size}, expected) == 0;
}

bool param_is_agent(const param_t *param)
{
    return value_is(param, "agent");
}

static const char *param_flaw(const param_t *param)
{
    reader_t value = param->value;
    label_t label;
    switch (param_kind(param->key)) {
    case PARAM_KIND_LIST:
        while (reader_left(&value)) {
            if (!reader_label(&value, &label) || label.size == 0) {
                return "has a label that is empty or cut short";
            }
        }
        return NULL;
    case PARAM_KIND_MANAGER:
        return value_is(param, "owner") || param_is_agent(param) ? NULL
                                                                 : "must be \"owner\" or \"agent\"";
    case PARAM_KIND_LABEL:
        return value.size && value.size <= LABEL_SIZE_MAX && !memchr(value.data, '.', value.size)
                   ? NULL
                   : "must be one DNS label: 1 to 63 bytes and no dot";
    case PARAM_KIND_FLAG:
        return value.size ? "is a flag and takes no value" : NULL;
    default:
        return NULL;
    }
}

bool param_check(const param_t *param, fault_t *fault)
{
    const char *flaw = param_flaw(param);
    return !flaw || fault_set(fault, "%s %s", param_name(param->key).text, flaw);
}

bool reader_param(reader_t *rdata, param_t *param)
{
    if (reader_left(rdata) == 0) {
        return false;
    }
    param->key = reader_u16(rdata);
    uint16_t size = reader_u16(rdata);
    param->value = reader_of(reader_bytes(rdata, size), size);
    return !rdata->failed;
}

/* Both forms give the known keys the numbers below PARAM_KNOWN_COUNT, in different orders. */
typedef struct {
    reader_t known[PARAM_KNOWN_COUNT]; /* by the number on the wire; no data if absent */
    reader_t unknown;                  /* the rest of the RDATA */
} split_params_t;

static bool split_params(split_params_t *split, reader_t rdata, fault_t *fault)
{
    *split = (split_params_t){.unknown = rdata};
    param_t param;
    for (int last = -1; reader_param(&rdata, &param); last = param.key) {
        if (param.key <= last) {
            return fault_set(fault, "key number %u is repeated or out of order", param.key);
        }
        if (param.key < PARAM_KNOWN_COUNT) {
            split->known[param.key] = param.value;
            split->unknown = reader_of(rdata.data + rdata.at, reader_left(&rdata));
        }
    }
    return !rdata.failed || fault_set(fault, "the RDATA ends in the middle of a key");
}

static bool list_from_tdns(buffer_t *out, reader_t list)
{
    for (size_t start = 0; list.size && start <= list.size;) {
        const uint8_t *comma = memchr(list.data + start, ',', list.size - start);
        size_t end = comma ? (size_t)(comma - list.data) : list.size;
        size_t size = size_without_dot(list.data + start, end - start);
        if (size > UINT8_MAX) {
            return false;
        }
        put_label(out, (label_t){list.data + start, (uint8_t)size}, false);
        start = end + 1;
    }
    return true;
}

static bool value_from_tdns(buffer_t *out, const known_param_t *known, reader_t value)
{
    if (known->kind == PARAM_KIND_LIST) {
        return list_from_tdns(out, value);
    }
    if (known->kind == PARAM_KIND_MANAGER) {
        int choice = reader_u8(&value) - known->tdns_owner;
        buffer_printf(out, "%s", choice ? "agent" : "owner");
        return value.size == 1 && (choice == 0 || choice == 1);
    }
    bool dotted = known->kind == PARAM_KIND_LABEL;
    buffer_put(out, value.data, dotted ? size_without_dot(value.data, value.size) : value.size);
    return true;
}

static bool value_to_tdns(buffer_t *out, param_t param)
{
    const known_param_t *known = &known_params[param.key];
    label_t label;
    if (known->kind == PARAM_KIND_MANAGER) {
        buffer_put_u8(out, (uint8_t)(known->tdns_owner + param_is_agent(&param)));
    } else if (known->kind != PARAM_KIND_LIST) {
        buffer_put(out, param.value.data, param.value.size);
    } else {
        while (reader_label(&param.value, &label)) {
            if (memchr(label.bytes, ',', label.size) || label.bytes[label.size - 1] == '.') {
                return false;
            }
            buffer_put(out, label.bytes, label.size);
            buffer_put(out, ",", reader_left(&param.value) > 0);
        }
    }
    return true;
}

/* Returns where the value starts, for end_param. */
static size_t begin_param(buffer_t *out, unsigned key)
{
    buffer_put_u16(out, (uint16_t)key);
    buffer_put_u16(out, 0);
    return out->size;
}

static reader_t end_param(buffer_t *out, size_t start)
{
    save_u16(out->data + start - 2, (uint16_t)(out->size - start));
    return reader_of(out->data + start, out->size - start);
}

bool hsyncparam_decode(buffer_t *draft, hsync_form_t form, const uint8_t *rdata, size_t size,
                       fault_t *fault)
{
    split_params_t split;
    if (!split_params(&split, reader_of(rdata, size), fault)) {
        return false;
    }
    for (unsigned key = 0; key < PARAM_KNOWN_COUNT; key++) {
        const known_param_t *known = &known_params[key];
        reader_t value = split.known[form == HSYNC_FORM_TDNS ? known->tdns_key : key];
        if (!value.data) {
            continue;
        }
        size_t start = begin_param(draft, key);
        if (form == HSYNC_FORM_DRAFT) {
            buffer_put(draft, value.data, value.size);
        } else if (!value_from_tdns(draft, known, value)) {
            return fault_set(fault, "%s has a value that the tdns form does not define",
                             known->name);
        }
        if (!param_check(&(param_t){(uint16_t)key, end_param(draft, start)}, fault)) {
            return false;
        }
    }
    buffer_put(draft, split.unknown.data, split.unknown.size);
    return true;
}

static bool params_to_tdns(reader_t draft, buffer_t *out, fault_t *fault)
{
    split_params_t split;
    if (!split_params(&split, draft, fault)) {
        return false;
    }
    for (unsigned tdns_key = 0; tdns_key < PARAM_KNOWN_COUNT; tdns_key++) {
        for (unsigned key = 0; key < PARAM_KNOWN_COUNT; key++) {
            if (known_params[key].tdns_key != tdns_key || !split.known[key].data) {
                continue;
            }
            size_t start = begin_param(out, tdns_key);
            if (!value_to_tdns(out, (param_t){(uint16_t)key, split.known[key]})) {
                return fault_set(fault,
                                 "%s: the tdns form cannot list a label with a comma or a "
                                 "final dot",
                                 known_params[key].name);
            }
            end_param(out, start);
        }
    }
    buffer_put(out, split.unknown.data, split.unknown.size);
    return true;
}

bool hsyncparam_encode(reader_t draft, hsync_form_t form, buffer_t *out, fault_t *fault)
{
    size_t start = out->size;
    if (form == HSYNC_FORM_DRAFT) {
        buffer_put(out, draft.data, draft.size);
    } else if (!params_to_tdns(draft, out, fault)) {
        return false;
    }
    return out->size - start <= RDATA_SIZE_MAX ||
           fault_set(fault, "the record is longer than %d bytes", RDATA_SIZE_MAX);
}
