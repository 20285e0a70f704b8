/* The one error convention: a function that can fail returns false (or NULL) and fills a fault
 * with a message that a person can act on. */
#pragma once

#include <stdbool.h>

#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

typedef struct {
    char text[512];
} fault_t;

void fault_format(fault_t *fault, const char *format, ...) PRINTF_LIKE(2, 3);
void fault_format_before(fault_t *fault, const char *format, ...) PRINTF_LIKE(2, 3);

static inline bool fault_failure(void)
{
    return false;
}

/* Both are false, for `return fault_set(...)`; macros, so that static analysis knows it too. */
#define fault_set(...) (fault_format(__VA_ARGS__), fault_failure())
/* Turns "cause" into "context: cause". */
#define fault_prefix(...) (fault_format_before(__VA_ARGS__), fault_failure())
