/* The bounds-checked reader and writer for all wire access. Numbers are big-endian. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "xfr/wire/fault.h"

static inline uint16_t load_u16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t load_u32(const uint8_t *at)
{
    return (uint32_t)load_u16(at) << 16 | load_u16(at + 2);
}

static inline uint64_t load_u64(const uint8_t *at)
{
    return (uint64_t)load_u32(at) << 32 | load_u32(at + 4);
}

static inline void save_u16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static inline void save_u32(uint8_t *at, uint32_t value)
{
    save_u16(at, (uint16_t)(value >> 16));
    save_u16(at + 2, (uint16_t)value);
}

static inline void save_u64(uint8_t *at, uint64_t value)
{
    save_u32(at, (uint32_t)(value >> 32));
    save_u32(at + 4, (uint32_t)value);
}

/* Orders like memcmp; a prefix comes first. */
static inline int bytes_compare(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size)
{
    size_t common = a_size < b_size ? a_size : b_size;
    int order = common ? memcmp(a, b, common) : 0;
    return order ? order : (a_size > b_size) - (a_size < b_size);
}

/* Reading past the end gives zeros (or NULL) and sets `failed`, so one check covers a run. */
typedef struct {
    const uint8_t *data;
    size_t size;
    size_t at;
    bool failed;
} reader_t;

static inline reader_t reader_of(const void *data, size_t size)
{
    return (reader_t){.data = data ? data : "", .size = size};
}

static inline size_t reader_left(const reader_t *reader)
{
    return reader->size - reader->at;
}

static inline void reader_fail(reader_t *reader)
{
    reader->failed = true;
    reader->at = reader->size;
}

static inline const uint8_t *reader_bytes(reader_t *reader, size_t size)
{
    if (size > reader_left(reader)) {
        reader_fail(reader);
        return NULL;
    }
    reader->at += size;
    return reader->data + reader->at - size;
}

static inline uint8_t reader_u8(reader_t *reader)
{
    const uint8_t *at = reader_bytes(reader, 1);
    return at ? *at : 0;
}

static inline uint16_t reader_u16(reader_t *reader)
{
    const uint8_t *at = reader_bytes(reader, 2);
    return at ? load_u16(at) : 0;
}

static inline uint32_t reader_u32(reader_t *reader)
{
    const uint8_t *at = reader_bytes(reader, 4);
    return at ? load_u32(at) : 0;
}

static inline uint64_t reader_u64(reader_t *reader)
{
    const uint8_t *at = reader_bytes(reader, 8);
    return at ? load_u64(at) : 0;
}

/* A writer that grows as needed. Starts zeroed; set `size` to 0 to reuse it. */
typedef struct {
    uint8_t *data;
    size_t size;
    size_t capacity;
} buffer_t;

void buffer_grow(buffer_t *buffer, size_t extra);
void buffer_free(buffer_t *buffer);
void buffer_printf(buffer_t *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
/* The content as a C string, valid until the next write. */
const char *buffer_text(buffer_t *buffer);

/* Appends `size` bytes for the caller to fill. */
static inline uint8_t *buffer_extend(buffer_t *buffer, size_t size)
{
    if (!buffer->data || size > buffer->capacity - buffer->size) {
        buffer_grow(buffer, size);
    }
    buffer->size += size;
    return buffer->data + buffer->size - size;
}

static inline void buffer_put(buffer_t *buffer, const void *data, size_t size)
{
    if (size) {
        memcpy(buffer_extend(buffer, size), data, size);
    }
}

static inline void buffer_put_u8(buffer_t *buffer, uint8_t value)
{
    *buffer_extend(buffer, 1) = value;
}

static inline void buffer_put_u16(buffer_t *buffer, uint16_t value)
{
    save_u16(buffer_extend(buffer, 2), value);
}

static inline void buffer_put_u32(buffer_t *buffer, uint32_t value)
{
    save_u32(buffer_extend(buffer, 4), value);
}

static inline void buffer_put_u64(buffer_t *buffer, uint64_t value)
{
    save_u64(buffer_extend(buffer, 8), value);
}
