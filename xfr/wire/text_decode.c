#include "xfr/wire/text_decode.h"

#include <stdio.h>

enum {
    SNIFFED_BYTES = 256,
    HIGH_SURROGATE = 0xd800,
    LOW_SURROGATE = 0xdc00,
    SURROGATE_MASK = 0xfc00,
    DOS_END_OF_FILE = 0x1a,
};

typedef enum {
    ENCODING_BYTES,
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG
} encoding_t;

/* Unmarked UTF-16 shows by its zeros: the files we read are mostly ASCII. */
static encoding_t sniff(const uint8_t *data, size_t size)
{
    if (size < 2) {
        return ENCODING_BYTES;
    }
    uint16_t mark = load_u16(data);
    if (mark == 0xfffe || mark == 0xfeff) {
        return mark == 0xfffe ? ENCODING_UTF16_LITTLE : ENCODING_UTF16_BIG;
    }
    size_t zeros[2] = {0};
    size_t sniffed = size < SNIFFED_BYTES ? size : SNIFFED_BYTES;
    for (size_t i = 0; i < sniffed; i++) {
        zeros[i % 2] += data[i] == 0;
    }
    if (zeros[0] + zeros[1] <= sniffed / 16) {
        return ENCODING_BYTES;
    }
    return zeros[1] > zeros[0] ? ENCODING_UTF16_LITTLE : ENCODING_UTF16_BIG;
}

static void put_utf8(buffer_t *out, uint32_t code)
{
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    unsigned more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    buffer_put_u8(out, (uint8_t)(leads[more] | code >> (6 * more)));
    while (more--) {
        buffer_put_u8(out, (uint8_t)(0x80 | (code >> (6 * more) & 0x3f)));
    }
}

static uint32_t next_unit(reader_t *reader, encoding_t encoding)
{
    uint32_t unit = reader_u16(reader);
    return encoding == ENCODING_UTF16_BIG ? unit : (unit & 0xff) << 8 | unit >> 8;
}

static bool utf16_to_utf8(buffer_t *out, reader_t reader, encoding_t encoding, fault_t *fault)
{
    size_t line = 1;
    while (reader_left(&reader)) {
        uint32_t code = next_unit(&reader, encoding);
        bool valid = (code & SURROGATE_MASK) != LOW_SURROGATE;
        if ((code & SURROGATE_MASK) == HIGH_SURROGATE) {
            uint32_t low = next_unit(&reader, encoding);
            valid = (low & SURROGATE_MASK) == LOW_SURROGATE;
            code = 0x10000 + ((code - HIGH_SURROGATE) << 10) + (low - LOW_SURROGATE);
        }
        if (!valid || reader.failed) {
            return fault_set(fault, "line %zu: broken UTF-16; save the file as UTF-8", line);
        }
        line += code == '\n';
        put_utf8(out, code);
    }
    return true;
}

static bool take_prefix(reader_t *reader, const char *prefix)
{
    size_t size = strlen(prefix);
    bool found =
        reader_left(reader) >= size && memcmp(reader->data + reader->at, prefix, size) == 0;
    reader->at += found ? size : 0;
    return found;
}

static bool normalise(buffer_t *text, fault_t *fault)
{
    reader_t reader = reader_of(text->data, text->size);
    size_t size = 0;
    size_t line = 1;
    while (reader_left(&reader)) {
        /* Joining marked files leaves marks at the starts of later lines too. */
        if ((size == 0 || text->data[size - 1] == '\n') && take_prefix(&reader, "\xef\xbb\xbf")) {
            continue;
        }
        uint8_t byte = reader_u8(&reader);
        if (byte == 0) {
            return fault_set(fault, "line %zu: a NUL byte; this is not UTF-8 or UTF-16 text", line);
        }
        if (byte == '\r') {
            /* CR CR LF is what converting a file twice leaves. */
            (void)(take_prefix(&reader, "\n") || take_prefix(&reader, "\r\n"));
            byte = '\n';
        }
        line += byte == '\n';
        text->data[size++] = byte;
    }
    text->size = size - (size && text->data[size - 1] == DOS_END_OF_FILE);
    return true;
}

bool text_decode(buffer_t *text, fault_t *fault)
{
    encoding_t encoding = sniff(text->data, text->size);
    if (encoding != ENCODING_BYTES) {
        buffer_t decoded = {0};
        bool ok = utf16_to_utf8(&decoded, reader_of(text->data, text->size), encoding, fault);
        buffer_free(text);
        *text = decoded;
        if (!ok) {
            return false;
        }
    }
    return normalise(text, fault);
}

enum {
    PRINTED_BYTE_SIZE = sizeof "\\000"
};

static size_t print_byte(char *to, uint8_t byte)
{
    if (byte < ' ' || byte > '~') {
        return (size_t)snprintf(to, PRINTED_BYTE_SIZE, "\\%03u", byte);
    }
    to[0] = to[1] = (char)byte;
    return byte == '\\' ? 2 : 1;
}

void buffer_put_printable(buffer_t *out, const void *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        char printed[PRINTED_BYTE_SIZE];
        buffer_put(out, printed, print_byte(printed, ((const uint8_t *)data)[i]));
    }
}

printable_t printable(const void *data, size_t size)
{
    printable_t result;
    size_t used = 0;
    size_t at = 0;
    while (at < size && used + PRINTED_BYTE_SIZE + sizeof "..." < sizeof result.text) {
        used += print_byte(result.text + used, ((const uint8_t *)data)[at++]);
    }
    snprintf(result.text + used, sizeof "...", "%s", at < size ? "..." : "");
    return result;
}

void fault_make_printable(fault_t *fault)
{
    buffer_t text = {0};
    for (const char *at = fault->text; *at; at++) {
        (*at == '\\' ? buffer_put : buffer_put_printable)(&text, at, 1);
    }
    fault_format(fault, "%s", buffer_text(&text));
    buffer_free(&text);
}
