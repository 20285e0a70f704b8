#include "xfr/wire/text_record.h"

#include <ldns/ldns.h>

#include "xfr/wire/text_rdata.h"

enum {
    TEXT_PER_BYTE_MAX = 16 /* in SVCB, two bytes can print as "no-default-alpn," */
};

void buffer_put_generic_rdata(buffer_t *out, const uint8_t *rdata, size_t size)
{
    static const char digits[] = "0123456789abcdef";
    buffer_printf(out, "\\# %zu%s", size, size ? " " : "");
    for (size_t i = 0; i < size; i++) {
        buffer_put_u8(out, digits[rdata[i] >> 4]);
        buffer_put_u8(out, digits[rdata[i] & 0xf]);
    }
}

/* ldns reads these without checking their bounds, or looks up service names. */
static bool field_is_safe(const ldns_rdf *field)
{
    const uint8_t *data = ldns_rdf_data(field);
    size_t size = ldns_rdf_size(field);
    switch (ldns_rdf_get_type(field)) {
    case LDNS_RDF_TYPE_LOC:
        return size == 16 && data[0] == 0;
    case LDNS_RDF_TYPE_WKS:
        return false;
    case LDNS_RDF_TYPE_NSEC:
    case LDNS_RDF_TYPE_SVCPARAMS:
        break;
    default:
        return true;
    }
    bool windows = ldns_rdf_get_type(field) == LDNS_RDF_TYPE_NSEC;
    reader_t reader = reader_of(data, size);
    while (reader_left(&reader)) {
        reader_bytes(&reader, windows ? 1 : 2);
        reader_bytes(&reader, windows ? reader_u8(&reader) : reader_u16(&reader));
    }
    return !reader.failed;
}

static bool put_field(buffer_t *out, const ldns_rdf *field, ldns_buffer *scratch)
{
    if (ldns_rdf_get_type(field) == LDNS_RDF_TYPE_DNAME) {
        name_text_t name = name_text(ldns_rdf_data(field));
        buffer_put(out, name.text, strlen(name.text));
        return true;
    }
    /* ldns writes parts of SVCB without making room, and aborts if there is none. */
    ldns_buffer_clear(scratch);
    if (!ldns_buffer_reserve(scratch, TEXT_PER_BYTE_MAX * (ldns_rdf_size(field) + 1)) ||
        !field_is_safe(field) || ldns_rdf2buffer_str(scratch, field) != LDNS_STATUS_OK) {
        return false;
    }
    const uint8_t *text = ldns_buffer_begin(scratch);
    size_t size = ldns_buffer_position(scratch);
    while (size && text[size - 1] == ' ') {
        size--;
    }
    for (size_t i = 0; i < size; i++) {
        if (text[i] < ' ' || text[i] > '~') {
            return false;
        }
    }
    buffer_put(out, text, size);
    return true;
}

static bool put_by_ldns(buffer_t *out, uint16_t type, const uint8_t *rdata, size_t size)
{
    buffer_t wire = {0};
    buffer_put_u16(&wire, (uint16_t)size);
    buffer_put(&wire, rdata, size);
    ldns_rr *record = ldns_rr_new();
    ldns_buffer *scratch = ldns_buffer_new(LDNS_MIN_BUFLEN);
    size_t at = 0;
    bool ok = record && scratch;
    if (ok) {
        ldns_rr_set_type(record, type);
        ok = ldns_wire2rdf(record, wire.data, wire.size, &at) == LDNS_STATUS_OK;
    }
    for (size_t i = 0; ok && i < ldns_rr_rd_count(record); i++) {
        buffer_put(out, " ", i > 0);
        ok = put_field(out, ldns_rr_rdf(record, i), scratch);
    }
    ldns_buffer_free(scratch);
    ldns_rr_free(record);
    buffer_free(&wire);
    return ok;
}

static bool reads_back(const char *text, uint16_t type, const uint8_t *rdata, size_t size)
{
    buffer_t again = {0};
    fault_t fault;
    bool same = rdata_from_text(&again, type, text, NULL, &fault) &&
                bytes_compare(again.data, again.size, rdata, size) == 0;
    buffer_free(&again);
    return same;
}

void buffer_put_rdata_text(buffer_t *out, uint16_t type, const uint8_t *rdata, size_t size)
{
    size_t start = out->size;
    if (size == 0 || !type_is_data(type) || !put_by_ldns(out, type, rdata, size) ||
        !reads_back(buffer_text(out) + start, type, rdata, size)) {
        out->size = start;
        buffer_put_generic_rdata(out, rdata, size);
    }
}

static void put_class(buffer_t *out, uint16_t rclass)
{
    const ldns_lookup_table *known = ldns_lookup_by_id(ldns_rr_classes, rclass);
    if (known) {
        buffer_put(out, known->name, strlen(known->name));
    } else {
        buffer_printf(out, "CLASS%u", rclass);
    }
}

void buffer_put_record_text(buffer_t *out, const record_t *record)
{
    buffer_printf(out, "%s %u ", name_text(record->owner).text, record->ttl);
    put_class(out, record->rclass);
    buffer_printf(out, " %s ", type_text(record->type).text);
    buffer_put_rdata_text(out, record->type, record->rdata, record->rdlength);
}
