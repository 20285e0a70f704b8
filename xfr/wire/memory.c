#include "xfr/wire/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    CACHED_SIZE_MAX = 1024,
    FIRST_BLOCK = 960,
    LARGEST_BLOCK = 64 * 1024,
    ALIGNMENT = 8
};

struct arena_block {
    struct arena_block *older;
    size_t size;
    uint8_t data[];
};

static void *checked(void *memory)
{
    if (!memory) {
        fputs("dns-combiner: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *must_alloc(size_t size)
{
    if (size > CACHED_SIZE_MAX) {
        return checked(calloc(1, size));
    }
    /* glibc's calloc passes over the thread's cache; the compiler would turn memset into it. */
    void *memory = checked(malloc(size ? size : 1));
    explicit_bzero(memory, size);
    return memory;
}

void *must_realloc(void *memory, size_t size)
{
    return checked(realloc(memory, size ? size : 1));
}

void *must_copy(const void *data, size_t size)
{
    void *copy = must_realloc(NULL, size);
    return size ? memcpy(copy, data, size) : copy;
}

char *must_copy_text(const char *text)
{
    return must_copy(text, strlen(text) + 1);
}

void *must_grow(void *items, size_t count, size_t *capacity, size_t item_size)
{
    if (count < *capacity) {
        return items;
    }
    *capacity = count < 4 ? 8 : count * 2;
    return checked(reallocarray(items, *capacity, item_size));
}

static uint8_t *take(arena_t *arena, size_t size)
{
    if (!arena->block || arena->used + size > arena->block->size) {
        size_t next = arena->block ? arena->block->size * 2 : FIRST_BLOCK;
        next = next > LARGEST_BLOCK ? LARGEST_BLOCK : next;
        next = next < size ? size : next;
        struct arena_block *block = must_realloc(NULL, sizeof *block + next);
        block->older = arena->block;
        block->size = next;
        *arena = (arena_t){.block = block};
    }
    uint8_t *memory = arena->block->data + arena->used;
    arena->used += size;
    return memory;
}

void *arena_alloc(arena_t *arena, size_t size)
{
    arena->used = (arena->used + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return memset(take(arena, size), 0, size);
}

uint8_t *arena_copy(arena_t *arena, const void *data, size_t size)
{
    uint8_t *copy = take(arena, size);
    return size ? memcpy(copy, data, size) : copy;
}

char *arena_printf(arena_t *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = (char *)take(arena, size);
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

static void free_blocks(struct arena_block *block)
{
    while (block) {
        struct arena_block *older = block->older;
        free(block);
        block = older;
    }
}

void arena_clear(arena_t *arena)
{
    if (arena->block) {
        free_blocks(arena->block->older);
        arena->block->older = NULL;
    }
    arena->used = 0;
}

void arena_free(arena_t *arena)
{
    free_blocks(arena->block);
    *arena = (arena_t){0};
}
