#include "xfr/wire/message.h"

static void skip_name(reader_t *reader)
{
    for (;;) {
        uint8_t length = reader_u8(reader);
        if (length == 0) {
            return;
        }
        if (length >= 0xc0) {
            reader_u8(reader);
            return;
        }
        if (length > LABEL_SIZE_MAX) {
            reader_fail(reader);
            return;
        }
        reader_bytes(reader, length);
    }
}

static bool take_opt(message_t *message, size_t start, const uint8_t *fixed, fault_t *fault)
{
    if (message->has_edns || message->wire[start] != 0) {
        return fault_set(fault, "a second OPT record, or one that is not at the root");
    }
    reader_t options = reader_of(fixed + RECORD_FIXED_SIZE, load_u16(fixed + 8));
    message->options = options;
    while (reader_left(&options)) {
        reader_u16(&options);
        reader_bytes(&options, reader_u16(&options));
    }
    if (options.failed) {
        return fault_set(fault, "an EDNS option runs past its OPT record");
    }
    uint16_t udp_size = load_u16(fixed + 2);
    message->has_edns = true;
    message->udp_size = udp_size > UDP_SIZE_PLAIN ? udp_size : UDP_SIZE_PLAIN;
    message->rcode |= (uint16_t)(fixed[4] << 4);
    message->edns_version = fixed[5];
    return true;
}

static bool skim_section(message_t *message, reader_t *reader, section_t section, fault_t *fault)
{
    message->starts[section] = reader->at;
    for (size_t left = message->counts[section]; left > 0; left--) {
        size_t start = reader->at;
        skip_name(reader);
        const uint8_t *fixed = reader_bytes(reader, RECORD_FIXED_SIZE);
        if (!fixed || !reader_bytes(reader, load_u16(fixed + 8))) {
            return fault_set(fault, "a record runs past the end of the message");
        }
        uint16_t type = load_u16(fixed);
        if (type != TYPE_OPT && type != TYPE_TSIG) {
            continue;
        }
        if (section != SECTION_ADDITIONAL || (type == TYPE_TSIG && left > 1)) {
            return fault_set(fault, "a misplaced %s record", type == TYPE_OPT ? "OPT" : "TSIG");
        }
        if (type == TYPE_TSIG) {
            message->tsig_at = start;
        } else if (!take_opt(message, start, fixed, fault)) {
            return false;
        }
    }
    return true;
}

static bool read_questions(message_t *message, reader_t *reader, fault_t *fault)
{
    message->starts[SECTION_QUESTION] = reader->at;
    for (size_t i = 0; i < message->counts[SECTION_QUESTION]; i++) {
        name_t name;
        reader_expand_name(reader, name.wire);
        uint16_t type = reader_u16(reader);
        uint16_t rclass = reader_u16(reader);
        if (reader->failed) {
            return fault_set(fault, "a malformed question");
        }
        if (i == 0) {
            name_copy(&message->qname, name.wire);
            message->qtype = type;
            message->qclass = rclass;
        }
    }
    return true;
}

bool message_parse(message_t *message, const uint8_t *wire, size_t size, fault_t *fault)
{
    *message = (message_t){.wire = wire, .size = size, .udp_size = UDP_SIZE_PLAIN};
    reader_t reader = reader_of(wire, size);
    message->id = reader_u16(&reader);
    message->flags = reader_u16(&reader);
    message->opcode = message->flags >> OPCODE_SHIFT & 0xf;
    message->rcode = message->flags & 0xf;
    for (size_t i = 0; i < SECTION_COUNT; i++) {
        message->counts[i] = reader_u16(&reader);
    }
    if (reader.failed) {
        return fault_set(fault, "a message shorter than its header");
    }
    if (!read_questions(message, &reader, fault) ||
        !skim_section(message, &reader, SECTION_ANSWER, fault) ||
        !skim_section(message, &reader, SECTION_AUTHORITY, fault) ||
        !skim_section(message, &reader, SECTION_ADDITIONAL, fault)) {
        return false;
    }
    return reader_left(&reader) == 0 || fault_set(fault, "stray bytes after the last record");
}

bool message_option(const message_t *message, uint16_t code, reader_t *data)
{
    reader_t options = message->options;
    while (message->has_edns && reader_left(&options)) {
        uint16_t found = reader_u16(&options);
        size_t size = reader_u16(&options);
        const uint8_t *bytes = reader_bytes(&options, size);
        if (bytes && found == code) {
            *data = reader_of(bytes, size);
            return true;
        }
    }
    return false;
}

void record_cursor_open(record_cursor_t *cursor, const message_t *message, section_t section)
{
    cursor->reader = reader_of(message->wire, message->size);
    reader_bytes(&cursor->reader, message->starts[section]);
    cursor->left = message->counts[section];
    cursor->questions = section == SECTION_QUESTION;
}

void record_cursor_open_bare(record_cursor_t *cursor, const uint8_t *wire, size_t size,
                             size_t count)
{
    cursor->reader = reader_of(wire, size);
    reader_bytes(&cursor->reader, HEADER_SIZE);
    cursor->left = count;
    cursor->questions = false;
}

/* The cursor's reader stands just past the RDATA. */
static bool expand_rdata(record_cursor_t *cursor, const rdata_layout_t *layout, record_t *record)
{
    if (!layout->names) {
        return record->rdlength == layout->head;
    }
    reader_t reader = reader_of(cursor->reader.data, cursor->reader.at);
    reader.at = cursor->reader.at - record->rdlength;
    size_t start = reader.at;
    reader_bytes(&reader, layout->head);
    for (size_t i = 0; i < layout->strings; i++) {
        reader_bytes(&reader, reader_u8(&reader));
    }
    size_t size = reader.at - start;
    if (size) {
        memcpy(cursor->rdata, record->rdata, size);
    }
    for (size_t i = 0; i < layout->names; i++) {
        size += reader_expand_name(&reader, cursor->rdata + size);
    }
    size_t tail = reader_left(&reader);
    if (reader.failed || (layout->tail != RDATA_ANY_TAIL && layout->tail != tail) ||
        size + tail > RDATA_SIZE_MAX) {
        return false;
    }
    if (tail) {
        memcpy(cursor->rdata + size, reader.data + reader.at, tail);
    }
    record->rdata = cursor->rdata;
    record->rdlength = (uint16_t)(size + tail);
    return true;
}

bool record_cursor_next(record_cursor_t *cursor, record_t *record, fault_t *fault)
{
    reader_t *reader = &cursor->reader;
    cursor->left--;
    if (!reader_expand_name(reader, cursor->owner)) {
        return fault_set(fault, "a record has a malformed owner name");
    }
    *record = (record_t){.owner = cursor->owner};
    record->type = reader_u16(reader);
    record->rclass = reader_u16(reader);
    if (!cursor->questions) {
        record->ttl = reader_u32(reader);
        record->rdlength = reader_u16(reader);
    }
    record->rdata = reader_bytes(reader, record->rdlength);
    if (!record->rdata || reader->failed) {
        return fault_set(fault, "a record runs past the end of the message");
    }
    const rdata_layout_t *layout = rdata_layout(record->type);
    bool may_be_empty =
        cursor->questions || record->rclass == CLASS_ANY || record->rclass == CLASS_NONE;
    if (!layout || (record->rdlength == 0 && may_be_empty) ||
        expand_rdata(cursor, layout, record)) {
        return true;
    }
    return fault_set(fault, "malformed RDATA in the %s record of %.300s",
                     type_text(record->type).text, name_text(record->owner).text);
}

bool message_soa_serial(const message_t *message, section_t section, uint32_t *serial)
{
    record_cursor_t cursor;
    record_cursor_open(&cursor, message, section);
    record_t soa;
    fault_t fault;
    if (cursor.left != 1 || !record_cursor_next(&cursor, &soa, &fault) || soa.type != TYPE_SOA ||
        soa.rclass != CLASS_IN || !name_equal(soa.owner, message->qname.wire)) {
        return false;
    }
    *serial = record_soa(&soa).serial;
    return true;
}
