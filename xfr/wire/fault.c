#include "xfr/wire/fault.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void fault_format(fault_t *fault, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->text, sizeof fault->text, format, arguments);
    va_end(arguments);
}

void fault_format_before(fault_t *fault, const char *format, ...)
{
    fault_t cause = *fault;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault->text, sizeof fault->text, format, arguments);
    va_end(arguments);
    size_t used = strlen(fault->text);
    int room = (int)(sizeof fault->text - used);
    snprintf(fault->text + used, (size_t)room, ": %.*s", room > 3 ? room - 3 : 0, cause.text);
}
