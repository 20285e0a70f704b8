/* Single values from text. Letter case never matters, and nothing wraps or is cut off. */
#pragma once

#include "xfr/wire/bytes.h"

/* Decimal digits only, up to `most`. */
bool number_from_text(uint64_t *number, const char *text, uint64_t most, fault_t *fault);

/* Seconds, or numbers with the units s, m, h, d and w: "90", "1h30m". */
bool duration_from_text(uint32_t *seconds, const char *text, fault_t *fault);

/* Bytes, or a number with K, M, G or T (powers of 1024), which "B" or "iB" may follow. */
bool size_from_text(uint64_t *bytes, const char *text, fault_t *fault);

/* A registered name, AXFR, IXFR, ANY or TYPEn. */
bool type_from_text(uint16_t *type, const char *text, fault_t *fault);

/* Each appends the bytes that the text spells, skipping white space in it. Their faults never
 * quote the text, which may be a secret. */
bool bytes_from_hex(buffer_t *out, const char *text, fault_t *fault);
bool bytes_from_base64(buffer_t *out, const char *text, fault_t *fault);

/* Appends the bytes of a string that may hold the escapes \X and \DDD. */
bool bytes_from_escaped(buffer_t *out, const char *text, fault_t *fault);

typedef struct {
    char text[32];
} duration_text_t;

/* For people, in the two largest units: "45s", "1h30m", "2d4h". */
duration_text_t duration_text(uint64_t seconds);
