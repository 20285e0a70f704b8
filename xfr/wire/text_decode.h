/* Text on its way in and out: files as people save them, and bytes made safe to show. */
#pragma once

#include "xfr/wire/bytes.h"

/* Text copied from a web page has these where it seems to have spaces. */
#define NO_BREAK_SPACE "\u00a0"

/* Turns the buffer, in place, into text with LF line ends, no byte-order mark and no NUL. UTF-16
 * of either order, marked or not, becomes UTF-8; other bytes are kept. Fails, naming the line, on
 * what is not text. */
bool text_decode(buffer_t *text, fault_t *fault);

/* Appends the bytes as printable ASCII: a backslash is doubled, and any byte that is not printable
 * becomes \DDD. */
void buffer_put_printable(buffer_t *out, const void *data, size_t size);

/* Returned by value, for `printf("%s", printable(data, size).text)`. */
typedef struct {
    char text[200];
} printable_t;

/* The same form, cut short with "..." if need be. */
printable_t printable(const void *data, size_t size);

static inline printable_t printable_text(const char *text)
{
    return printable(text, strlen(text));
}

/* Turns each byte of a fault's text that is not printable ASCII into \DDD. */
void fault_make_printable(fault_t *fault);
