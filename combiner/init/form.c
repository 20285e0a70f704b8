#include "combiner/init/form.h"

static const char *value_of(const form_field_t *fields, const char *name, size_t size)
{
    for (; fields->name; fields++) {
        if (strlen(fields->name) == size && memcmp(fields->name, name, size) == 0) {
            return fields->value;
        }
    }
    return NULL;
}

void form_fill(buffer_t *out, const char *form, const form_field_t *fields)
{
    size_t line_start = out->size;
    bool complete = true;
    for (const char *at = form; *at; at++) {
        const char *end = strncmp(at, "${", 2) == 0 ? strchr(at, '}') : NULL;
        if (end) {
            const char *value = value_of(fields, at + 2, (size_t)(end - at) - 2);
            buffer_printf(out, "%s", value ? value : "");
            complete = complete && value;
            at = end;
            continue;
        }
        buffer_put_u8(out, (uint8_t)*at);
        if (*at == '\n') {
            out->size = line_start = complete ? out->size : line_start;
            complete = true;
        }
    }
}
