#include "xfr/wire/text_rdata.h"

#include <strings.h>

#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_field.h"
#include "xfr/wire/text_value.h"

enum {
    TYPE_NSAP_PTR = 23,
    TYPE_NINFO = 56,
    TYPE_RKEY = 57,
    TYPE_DSYNC = 66,
    TYPE_AVC = 258,
    TYPE_AMTRELAY = 260,
    TYPE_RESINFO = 261,
    TYPE_WALLET = 262,
    TYPE_TA = 32768,
};

static bool ends_with_dot(const char *text)
{
    size_t size = strlen(text);
    size_t escapes = 0;
    while (escapes + 2 <= size && text[size - escapes - 2] == '\\') {
        escapes++;
    }
    return size && text[size - 1] == '.' && escapes % 2 == 0;
}

bool name_from_token(name_t *name, const text_token_t *token, const uint8_t *origin, fault_t *fault)
{
    const char *text = token->text;
    if (!origin && !ends_with_dot(text)) {
        return fault_set(fault, "\"%s\" is relative and there is no $ORIGIN; end it with a dot",
                         printable_text(text).text);
    }
    if (text[0] == '@' && text[1]) {
        return fault_set(fault, "\"%s\": @ stands alone for the origin; in a label write \\@",
                         printable_text(text).text);
    }
    if (text[0] == '@' && origin) {
        name_copy(name, origin);
        return true;
    }
    if (name_from_text(name, text, origin ? origin : NAME_ROOT, fault)) {
        return true;
    }
    fault_make_printable(fault);
    return false;
}

static bool read_generic(fields_t *fields)
{
    size_t start = fields->out->size;
    uint64_t stated = 0;
    if (!field_take(fields) || !field_take_number(fields, RDATA_SIZE_MAX, &stated)) {
        return false;
    }
    uint16_t type = fields->type;
    fields->type = 0; /* no type's own spellings apply */
    if (fields->left && !field_read(fields, LDNS_RDF_TYPE_HEX)) {
        return false;
    }
    size_t size = fields->out->size - start;
    if (size != stated) {
        return fault_set(fields->fault, "\\# says %zu bytes, but %zu follow", (size_t)stated, size);
    }
    const rdata_layout_t *layout = rdata_layout(type);
    size_t names_start = 0;
    size_t names_end = 0;
    return !layout ||
           (size &&
            rdata_find_names(layout, fields->out->data + start, size, &names_start, &names_end)) ||
           fault_set(fields->fault, "these %zu bytes do not have the type's layout", size);
}

/* RFC 9859 */
static bool read_dsync(fields_t *fields)
{
    if (!field_read(fields, LDNS_RDF_TYPE_TYPE)) {
        return false;
    }
    if (fields->left && strcasecmp(fields->next->text, "NOTIFY") == 0) {
        field_take(fields);
        buffer_put_u8(fields->out, 1);
    } else if (!field_read(fields, LDNS_RDF_TYPE_INT8)) {
        return false;
    }
    return field_read(fields, LDNS_RDF_TYPE_INT16) && field_read(fields, LDNS_RDF_TYPE_DNAME);
}

static bool read_described(fields_t *fields, uint16_t type)
{
    const ldns_rr_descriptor *descriptor = ldns_rr_descript(type);
    if (!descriptor || descriptor->_type != type || !descriptor->_name || type == TYPE_NXT) {
        return field_read(fields, LDNS_RDF_TYPE_UNKNOWN);
    }
    size_t least = ldns_rr_descriptor_minimum(descriptor);
    size_t most = ldns_rr_descriptor_maximum(descriptor);
    for (size_t i = 0; i < least || (fields->left && (i < most || descriptor->_variable)); i++) {
        if (!field_read(fields, ldns_rr_descriptor_field_type(descriptor, i))) {
            return false;
        }
    }
    return true;
}

static bool read_fields(fields_t *fields)
{
    if (rdata_is_generic(fields->next, fields->left)) {
        return read_generic(fields);
    }
    switch (fields->type) {
    case TYPE_NSAP_PTR: /* ldns takes it for a string */
        return field_read(fields, LDNS_RDF_TYPE_DNAME);
    case TYPE_DSYNC:
        return read_dsync(fields);
    case TYPE_AMTRELAY:
        return field_read_multicast_relay(fields);
    case TYPE_RKEY:
        return read_described(fields, TYPE_DNSKEY);
    case TYPE_TA:
        return read_described(fields, TYPE_DS);
    case TYPE_NINFO:
    case TYPE_AVC:
    case TYPE_RESINFO:
    case TYPE_WALLET:
        return read_described(fields, TYPE_TXT);
    default:
        return read_described(fields, fields->type);
    }
}

bool rdata_is_generic(const text_token_t *tokens, size_t count)
{
    return count && !tokens->quoted && strcmp(tokens->text, "\\#") == 0;
}

bool rdata_from_tokens(buffer_t *rdata, uint16_t type, const text_token_t *tokens, size_t count,
                       const uint8_t *origin, fault_t *fault)
{
    size_t start = rdata->size;
    fields_t fields = {tokens, count, type, origin, rdata, fault};
    bool ok = read_fields(&fields);
    if (ok && fields.left) {
        ok = fault_set(fault, "\"%s\" is one field too many",
                       printable_text(fields.next->text).text);
    } else if (ok && rdata->size - start > RDATA_SIZE_MAX) {
        ok = fault_set(fault, "%zu bytes are over the limit of 65535", rdata->size - start);
    }
    rdata->size = ok ? rdata->size : start;
    return ok || fault_prefix(fault, "%s data", type_text(type).text);
}

bool rdata_from_text(buffer_t *rdata, uint16_t type, const char *text, const uint8_t *origin,
                     fault_t *fault)
{
    tokenizer_t tokenizer;
    tokenizer_open(&tokenizer, text, strlen(text));
    text_entry_t entry = {0};
    bool ok = !tokenizer_more(&tokenizer) || tokenizer_next(&tokenizer, &entry, fault);
    if (ok && tokenizer_more(&tokenizer)) {
        ok = fault_set(fault, "%s data: it has more than one line", type_text(type).text);
    }
    ok = ok && rdata_from_tokens(rdata, type, entry.tokens, entry.count, origin, fault);
    tokenizer_close(&tokenizer);
    return ok;
}
