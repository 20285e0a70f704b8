/* Where the names are in RDATA. All types not listed here pass as opaque bytes (RFC 3597). */
#pragma once

#include "xfr/wire/codes.h"
#include "xfr/wire/name.h"

enum {
    RDATA_SIZE_MAX = UINT16_MAX,
    RDATA_ANY_TAIL = UINT8_MAX
};

/* Fixed bytes, then character-strings, then names, then a tail. */
typedef struct {
    uint8_t head;
    uint8_t strings;
    uint8_t names;
    uint8_t tail;      /* its exact size, or RDATA_ANY_TAIL */
    bool compressible; /* on output; only the types of RFC 1035 */
} rdata_layout_t;

/* NULL for an opaque type. */
const rdata_layout_t *rdata_layout(uint16_t type);

/* Finds the span of the names in uncompressed RDATA; false if it does not have the layout. */
bool rdata_find_names(const rdata_layout_t *layout, const uint8_t *rdata, size_t size,
                      size_t *start, size_t *end);

/* Canonical order (RFC 4034 6.3): the names of the listed types compare without case. */
int rdata_compare(uint16_t type, const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size);

/* Lowers the case of the names in place, giving the canonical form. */
void rdata_lower(uint16_t type, uint8_t *rdata, size_t size);
