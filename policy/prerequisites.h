/* The prerequisite section of an UPDATE (RFC 2136 3.2). */
#pragma once

#include "xfr/wire/record_list.h"

/* Appends the live records whose owner is `name`, in any order. */
typedef bool (*records_at_t)(void *context, const uint8_t *name, record_list_t *records,
                             fault_t *fault);

/* Gives NOERROR, or else the RCODE to answer with and its cause; SERVFAIL if the callback fails. */
unsigned prerequisites_check(const uint8_t *zone, const record_list_t *prerequisites,
                             records_at_t records_at, void *context, fault_t *fault);
