/* Columns and colour for standard output. Colour is for terminals only, and honours NO_COLOR. */
#pragma once

#include "xfr/wire/memory.h"

typedef enum {
    TONE_PLAIN,
    TONE_HEADING,
    TONE_GOOD,
    TONE_WARNING,
    TONE_BAD,
} tone_t;

/* The tone of a zone's state or of an outcome. */
tone_t tone_of(const char *word);
void print_toned(tone_t tone, const char *format, ...) PRINTF_LIKE(2, 3);

/* "s", unless the count is 1. */
const char *plural(long long count);

/* Starts zeroed but for `columns`. Cells are added row by row, and are printable ASCII. */
typedef struct {
    size_t columns;
    struct cell *cells;
    size_t count;
    size_t capacity;
    arena_t arena;
} columns_t;

/* A table with these headings, which end with NULL. */
columns_t columns_headed(const char *const *headings);
void columns_add(columns_t *table, tone_t tone, const char *format, ...) PRINTF_LIKE(3, 4);
/* Prints the table, and frees it. */
void columns_print(columns_t *table);
