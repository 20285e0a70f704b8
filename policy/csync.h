/* Merging CSYNC records into one, since a parent ignores several (RFC 7477 section 2). */
#pragma once

#include "xfr/wire/record.h"

enum {
    CSYNC_FIXED_SIZE = 6, /* serial and flags */
    BITMAP_WINDOWS = 256,
    BITMAP_WINDOW_SIZE = 32,
    CSYNC_SIZE_MAX = CSYNC_FIXED_SIZE + BITMAP_WINDOWS * (2 + BITMAP_WINDOW_SIZE),
};

/* Starts zeroed. */
typedef struct {
    uint32_t serial;
    uint16_t flags;
    bool deferred; /* some record lacks `immediate` */
    uint8_t sizes[BITMAP_WINDOWS];
    uint8_t bits[BITMAP_WINDOWS][BITMAP_WINDOW_SIZE];
} csync_union_t;

/* Takes a record that passed check_csync; `ours` if our own provider contributed it. */
void csync_union_add(csync_union_t *merged, const record_t *record, bool ours);
/* Writes the RDATA and returns its size. */
uint16_t csync_union_write(const csync_union_t *merged, uint8_t rdata[CSYNC_SIZE_MAX]);
