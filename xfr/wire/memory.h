/* Allocation that cannot fail. All that was acknowledged is on disk, so when memory runs out the
 * safest course is to stop. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "xfr/wire/fault.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

void *must_alloc(size_t size); /* zeroed */
void *must_realloc(void *memory, size_t size);
void *must_copy(const void *data, size_t size);
char *must_copy_text(const char *text);

/* Returns `items`, moved if need be, with room for one item more than `count`. */
void *must_grow(void *items, size_t count, size_t *capacity, size_t item_size);

/* Many small allocations that are freed together. Starts zeroed. */
typedef struct {
    struct arena_block *block; /* the newest; links to the older ones */
    size_t used;               /* bytes taken from the newest block */
} arena_t;

void *arena_alloc(arena_t *arena, size_t size); /* zeroed and aligned for any of our types */
uint8_t *arena_copy(arena_t *arena, const void *data, size_t size); /* not aligned */
char *arena_printf(arena_t *arena, const char *format, ...) PRINTF_LIKE(2, 3);
void arena_clear(arena_t *arena); /* keeps one block for reuse */
void arena_free(arena_t *arena);
