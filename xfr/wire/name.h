/* Domain names. A name is a `const uint8_t *` to valid, uncompressed wire format, in the case
 * it came in. Comparisons ignore case. */
#pragma once

#include "xfr/wire/bytes.h"

enum {
    NAME_SIZE_MAX = 255,
    LABEL_SIZE_MAX = 63,
    NAME_LABELS_MAX = 127,
    HEADER_SIZE = 12, /* of a message; no name lies in it */
};

#define NAME_ROOT ((const uint8_t *)"")

/* Room for any name. */
typedef struct {
    uint8_t wire[NAME_SIZE_MAX];
} name_t;

/* Returned by value, for `printf("%s", name_text(name).text)`. Printable ASCII only. */
typedef struct {
    char text[4 * NAME_SIZE_MAX + 1];
} name_text_t;

/* Keys order under bytes_compare as their names do in RFC 4034 6.1, and the key of a name is a
 * prefix of the keys of all names below it. */
typedef struct {
    uint8_t size;
    uint8_t bytes[NAME_SIZE_MAX];
} name_key_t;

static inline uint8_t ascii_lower(uint8_t byte)
{
    return byte >= 'A' && byte <= 'Z' ? (uint8_t)(byte + 32) : byte;
}

static inline size_t name_size(const uint8_t *name)
{
    size_t at = 0;
    while (name[at]) {
        at += name[at] + 1U;
    }
    return at + 1;
}

/* The root is its own parent. */
static inline const uint8_t *name_parent(const uint8_t *name)
{
    return *name ? name + *name + 1 : name;
}

static inline const uint8_t *name_ancestor(const uint8_t *name, size_t labels_up)
{
    for (; labels_up > 0; labels_up--) {
        name = name_parent(name);
    }
    return name;
}

size_t name_labels(const uint8_t *name);
void name_copy(name_t *to, const uint8_t *name);
void name_copy_lower(name_t *to, const uint8_t *name);
bool name_equal(const uint8_t *a, const uint8_t *b);
int name_compare(const uint8_t *a, const uint8_t *b);           /* canonical order */
bool name_within(const uint8_t *name, const uint8_t *ancestor); /* at or below */
bool name_below(const uint8_t *name, const uint8_t *ancestor);  /* strictly below */

/* The labels of `prefix` followed by `suffix`; false if that is too long. */
bool name_join(name_t *to, const uint8_t *prefix, const uint8_t *suffix);

/* The key of `name` without its last `origin_size` bytes, which must be a name it is within. */
void name_key(name_key_t *key, const uint8_t *name, size_t origin_size);

static inline int name_key_compare(const name_key_t *a, const name_key_t *b)
{
    return bytes_compare(a->bytes, a->size, b->bytes, b->size);
}

/* An uncompressed name in place, or NULL with the reader failed. */
const uint8_t *reader_name(reader_t *reader);
/* Expands a name of the message that the reader spans into `to` (NAME_SIZE_MAX bytes). Returns
 * its size, or 0 with the reader failed. */
size_t reader_expand_name(reader_t *reader, uint8_t *to);

static inline void buffer_put_name(buffer_t *buffer, const uint8_t *name)
{
    buffer_put(buffer, name, name_size(name));
}

name_text_t name_text(const uint8_t *name);
/* Reads presentation format. Without a final dot the name is relative to `origin`. */
bool name_from_text(name_t *to, const char *text, const uint8_t *origin, fault_t *fault);
