/* Text with ${name} fields. */
#pragma once

#include "xfr/wire/bytes.h"

typedef struct {
    const char *name;
    const char *value;
} form_field_t;

/* Appends the form, filled in from `fields`, which ends with {0}. A line that names a field with
 * no value is left out. */
void form_fill(buffer_t *out, const char *form, const form_field_t *fields);
