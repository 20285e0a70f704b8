#include "policy/csync.h"

enum {
    CSYNC_IMMEDIATE = 1,
    CSYNC_SOAMINIMUM = 2,
};

void csync_union_add(csync_union_t *merged, const record_t *record, bool ours)
{
    reader_t reader = reader_of(record->rdata, record->rdlength);
    uint32_t serial = reader_u32(&reader);
    uint16_t flags = reader_u16(&reader);
    merged->deferred |= !(flags & CSYNC_IMMEDIATE);
    /* A parent must not act on a flag it does not know, so dropping one is the unsafe choice. */
    merged->flags |= flags & (uint16_t) ~(CSYNC_IMMEDIATE | CSYNC_SOAMINIMUM);
    /* Another provider's serials mean nothing in the zone that we serve. */
    if (ours) {
        merged->serial = serial > merged->serial ? serial : merged->serial;
        merged->flags |= flags & CSYNC_SOAMINIMUM;
    }
    while (reader_left(&reader)) {
        uint8_t window = reader_u8(&reader);
        uint8_t size = reader_u8(&reader);
        merged->sizes[window] = size > merged->sizes[window] ? size : merged->sizes[window];
        for (size_t i = 0; i < size; i++) {
            merged->bits[window][i] |= reader_u8(&reader);
        }
    }
}

uint16_t csync_union_write(const csync_union_t *merged, uint8_t rdata[CSYNC_SIZE_MAX])
{
    save_u32(rdata, merged->serial);
    save_u16(rdata + 4, merged->flags | (merged->deferred ? 0 : CSYNC_IMMEDIATE));
    size_t at = CSYNC_FIXED_SIZE;
    for (size_t window = 0; window < BITMAP_WINDOWS; window++) {
        uint8_t size = merged->sizes[window];
        if (size) {
            rdata[at++] = (uint8_t)window;
            rdata[at++] = size;
            memcpy(rdata + at, merged->bits[window], size);
            at += size;
        }
    }
    return (uint16_t)at;
}
