/* Reading a DNS message in place. */
#pragma once

#include "xfr/wire/record.h"

enum {
    MESSAGE_SIZE_MAX = UINT16_MAX,
    UDP_SIZE_PLAIN = 512,
    UDP_SIZE_EDNS = 1232,
};

enum {
    FLAG_QR = 0x8000,
    FLAG_AA = 0x0400,
    FLAG_TC = 0x0200,
    FLAG_RD = 0x0100,
    OPCODE_SHIFT = 11,
};

/* In an UPDATE these are the zone, prerequisite, update and additional sections. */
typedef enum {
    SECTION_QUESTION,
    SECTION_ANSWER,
    SECTION_AUTHORITY,
    SECTION_ADDITIONAL,
    SECTION_COUNT,
} section_t;

typedef struct {
    const uint8_t *wire;
    size_t size;
    uint16_t id;
    uint16_t flags;
    uint8_t opcode;
    uint16_t rcode;                 /* with the upper bits from EDNS */
    uint16_t counts[SECTION_COUNT]; /* as in the header, so with OPT and TSIG */
    size_t starts[SECTION_COUNT];   /* offset of each section */
    name_t qname;                   /* the first question; the root if there is none */
    uint16_t qtype;
    uint16_t qclass;
    bool has_edns;
    uint8_t edns_version;
    uint16_t udp_size; /* what the sender can receive; at least UDP_SIZE_PLAIN */
    reader_t options;  /* the OPT record's RDATA */
    size_t tsig_at;    /* offset of the TSIG record, which is the last; 0 if there is none */
} message_t;

/* Checks the framing, OPT and the place of TSIG. If the header is whole, its fields are set even
 * on failure. The bytes must outlive the message. */
bool message_parse(message_t *message, const uint8_t *wire, size_t size, fault_t *fault);

/* Finds an EDNS option and gives a reader of its data. */
bool message_option(const message_t *message, uint16_t code, reader_t *data);

/* Expands compressed records one by one. Large: keep it on the stack and do not copy it. */
typedef struct {
    reader_t reader; /* spans the whole message, since pointers are offsets into it */
    size_t left;     /* records still to read */
    bool questions;  /* they end after the class */
    uint8_t owner[NAME_SIZE_MAX];
    uint8_t rdata[RDATA_SIZE_MAX + 2 * NAME_SIZE_MAX];
} record_cursor_t;

void record_cursor_open(record_cursor_t *cursor, const message_t *message, section_t section);
/* Over the `count` records that follow HEADER_SIZE bytes, whatever those hold. */
void record_cursor_open_bare(record_cursor_t *cursor, const uint8_t *wire, size_t size,
                             size_t count);

/* Call while `left` is not 0. The record is valid until the next call. Fails on a bad name, and
 * on RDATA that lacks its type's layout; it may be empty in the classes ANY and NONE. */
bool record_cursor_next(record_cursor_t *cursor, record_t *record, fault_t *fault);

/* False unless the section is just the SOA of the question's name, as in IXFR and NOTIFY. */
bool message_soa_serial(const message_t *message, section_t section, uint32_t *serial);
