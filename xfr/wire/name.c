#include "xfr/wire/name.h"

#include <ctype.h>
#include <stdio.h>

#include "xfr/wire/text_decode.h"

enum {
    POINTER_BITS = 0xc0
};

size_t name_labels(const uint8_t *name)
{
    size_t count = 0;
    for (; *name; name = name_parent(name)) {
        count++;
    }
    return count;
}

void name_copy(name_t *to, const uint8_t *name)
{
    memmove(to->wire, name, name_size(name));
}

void name_copy_lower(name_t *to, const uint8_t *name)
{
    size_t size = name_size(name);
    for (size_t i = 0; i < size; i++) {
        to->wire[i] = ascii_lower(name[i]);
    }
}

/* Length bytes are below 'A', so they can be folded along with the labels. */
static bool equal_folded(const uint8_t *a, const uint8_t *b, size_t size)
{
    if (memcmp(a, b, size) == 0) {
        return true;
    }
    for (size_t i = 0; i < size; i++) {
        if (ascii_lower(a[i]) != ascii_lower(b[i])) {
            return false;
        }
    }
    return true;
}

bool name_equal(const uint8_t *a, const uint8_t *b)
{
    if (a == b) {
        return true;
    }
    size_t size = name_size(a);
    return size == name_size(b) && equal_folded(a, b, size);
}

int name_compare(const uint8_t *a, const uint8_t *b)
{
    if (name_equal(a, b)) {
        return 0;
    }
    name_key_t a_key;
    name_key_t b_key;
    name_key(&a_key, a, 1);
    name_key(&b_key, b, 1);
    return name_key_compare(&a_key, &b_key);
}

bool name_within(const uint8_t *name, const uint8_t *ancestor)
{
    size_t size = name_size(name);
    size_t wanted = name_size(ancestor);
    while (size > wanted) {
        size -= *name + 1U;
        name = name_parent(name);
    }
    return size == wanted && equal_folded(name, ancestor, size);
}

bool name_below(const uint8_t *name, const uint8_t *ancestor)
{
    return *name && name_within(name_parent(name), ancestor);
}

bool name_join(name_t *to, const uint8_t *prefix, const uint8_t *suffix)
{
    size_t head = name_size(prefix) - 1;
    size_t tail = name_size(suffix);
    if (head + tail > NAME_SIZE_MAX) {
        return false;
    }
    name_t joined;
    memcpy(joined.wire, prefix, head);
    memcpy(joined.wire + head, suffix, tail);
    memcpy(to->wire, joined.wire, head + tail);
    return true;
}

void name_key(name_key_t *key, const uint8_t *name, size_t origin_size)
{
    size_t end = name_size(name) - origin_size;
    key->size = (uint8_t)end;
    while (end > 0) {
        size_t length = *name++;
        end -= length + 1;
        /* Folding frees the capitals' values, so lower bytes move up and 0 can end a label. */
        for (size_t i = 0; i < length; i++) {
            key->bytes[end + i] = name[i] < 'A' ? (uint8_t)(name[i] + 1) : ascii_lower(name[i]);
        }
        key->bytes[end + length] = 0;
        name += length;
    }
}

const uint8_t *reader_name(reader_t *reader)
{
    size_t start = reader->at;
    for (;;) {
        uint8_t length = reader_u8(reader);
        reader_bytes(reader, length);
        if (reader->failed || length > LABEL_SIZE_MAX || reader->at - start > NAME_SIZE_MAX) {
            reader_fail(reader);
            return NULL;
        }
        if (length == 0) {
            return reader->data + start;
        }
    }
}

size_t reader_expand_name(reader_t *reader, uint8_t *to)
{
    const uint8_t *data = reader->data;
    size_t at = reader->at;
    size_t run_start = at; /* a pointer must lead before it, which rules out loops */
    size_t resume = 0;
    size_t size = 0;
    for (size_t steps = 0; at < reader->size && steps <= 2U * NAME_LABELS_MAX + 1; steps++) {
        size_t length = data[at];
        if (length >= POINTER_BITS) {
            if (at + 2 > reader->size || (load_u16(data + at) & 0x3fffU) >= run_start) {
                break;
            }
            resume = resume ? resume : at + 2;
            at = run_start = load_u16(data + at) & 0x3fffU;
            if (at < HEADER_SIZE) {
                break; /* TSIG does not cover the header as it was sent */
            }
            continue;
        }
        if (length > LABEL_SIZE_MAX || at + length >= reader->size ||
            size + length >= NAME_SIZE_MAX) {
            break;
        }
        memcpy(to + size, data + at, length + 1);
        size += length + 1;
        at += length + 1;
        if (length == 0) {
            reader->at = resume ? resume : at;
            return size;
        }
    }
    reader_fail(reader);
    return 0;
}

name_text_t name_text(const uint8_t *name)
{
    name_text_t result;
    char *out = result.text;
    if (!*name) {
        *out++ = '.';
    }
    for (; *name; name = name_parent(name)) {
        for (size_t i = 1; i <= *name; i++) {
            uint8_t byte = name[i];
            if (byte <= ' ' || byte > '~') {
                out += snprintf(out, 5, "\\%03u", byte);
                continue;
            }
            if (byte < 'a' && strchr(".\\\"();@$", byte)) {
                *out++ = '\\';
            }
            *out++ = (char)byte;
        }
        *out++ = '.';
    }
    *out = '\0';
    return result;
}

/* Reads one plain or escaped byte; -1 if it is not valid. */
static int next_text_byte(const char **cursor)
{
    const uint8_t *at = (const uint8_t *)*cursor;
    if (at[0] != '\\') {
        *cursor += 1;
        return at[0] > ' ' && at[0] <= '~' ? at[0] : -1;
    }
    if (!isdigit(at[1])) {
        *cursor += at[1] ? 2 : 1;
        return at[1] ? at[1] : -1;
    }
    if (!isdigit(at[2]) || !isdigit(at[3])) {
        return -1;
    }
    *cursor += 4;
    int value = (at[1] - '0') * 100 + (at[2] - '0') * 10 + (at[3] - '0');
    return value <= UINT8_MAX ? value : -1;
}

static bool not_a_name(fault_t *fault, const char *text, const char *why)
{
    fault_format(fault, "\"%.300s\" is not a domain name: %s", text, why);
    fault_make_printable(fault);
    return false;
}

bool name_from_text(name_t *to, const char *text, const uint8_t *origin, fault_t *fault)
{
    if (strcmp(text, ".") == 0) {
        to->wire[0] = 0;
        return true;
    }
    uint8_t wire[NAME_SIZE_MAX + LABEL_SIZE_MAX + 2];
    size_t size = 0;
    const char *cursor = text;
    bool absolute = false;
    do {
        size_t length = 0;
        while (*cursor && *cursor != '.') {
            int byte = next_text_byte(&cursor);
            if (byte < 0) {
                return not_a_name(fault, text,
                                  "it has a space, a bad escape or a character outside ASCII "
                                  "(write an international name in its xn-- form)");
            }
            if (length == LABEL_SIZE_MAX) {
                return not_a_name(fault, text, "a label is longer than 63 bytes");
            }
            wire[size + ++length] = (uint8_t)byte;
        }
        if (length == 0) {
            return not_a_name(fault, text, "a label is empty");
        }
        wire[size] = (uint8_t)length;
        size += length + 1;
        absolute = *cursor == '.';
        cursor += absolute;
    } while (*cursor && size < NAME_SIZE_MAX);
    wire[size] = 0;
    return name_join(to, wire, absolute ? NAME_ROOT : origin) ||
           not_a_name(fault, text, "it is longer than 255 bytes");
}
