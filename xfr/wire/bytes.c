#include "xfr/wire/bytes.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "xfr/wire/memory.h"

void buffer_grow(buffer_t *buffer, size_t extra)
{
    size_t capacity = buffer->capacity ? buffer->capacity : 512;
    while (capacity < buffer->size + extra) {
        capacity *= 2;
    }
    buffer->data = must_realloc(buffer->data, capacity);
    buffer->capacity = capacity;
}

void buffer_free(buffer_t *buffer)
{
    free(buffer->data);
    *buffer = (buffer_t){0};
}

void buffer_printf(buffer_t *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    va_start(arguments, format);
    vsnprintf((char *)buffer_extend(buffer, size), size, format, arguments);
    va_end(arguments);
    buffer->size--;
}

const char *buffer_text(buffer_t *buffer)
{
    buffer_put_u8(buffer, 0);
    buffer->size--;
    return (const char *)buffer->data;
}
