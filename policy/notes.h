/* Sentences for the operator, in printable ASCII. Starts zeroed. */
#pragma once

#include "xfr/wire/memory.h"

typedef struct {
    char **items;
    size_t count;
    size_t capacity;
} notes_t;

void notes_add(notes_t *notes, const char *format, ...) PRINTF_LIKE(2, 3);
void notes_free(notes_t *notes);
