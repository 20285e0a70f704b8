/* Writing a DNS message. Names are compressed only against the same spelling, so case survives. */
#pragma once

#include "xfr/wire/message.h"

enum {
    PACKER_SLOTS = 4096,
    PACKER_RECENT = 8,
    OPT_FIXED_SIZE = 1 + RECORD_FIXED_SIZE,
    OPTION_FIXED_SIZE = 4,
};

/* Large: keep it on the stack or in a long-lived object. Add the sections in order. */
typedef struct {
    buffer_t *out;
    size_t start;  /* where the message begins in `out` */
    size_t limit;  /* its largest size; may be changed between additions */
    size_t filled; /* entries of `order` */
    struct {
        uint16_t label;  /* offset of a label in the message; 0 in a free slot */
        uint16_t parent; /* offset of the label that follows it; 0 for the root */
    } slots[PACKER_SLOTS];
    uint16_t order[PACKER_SLOTS]; /* slots as they were filled, to take back what did not fit */
    uint16_t recent_owner[PACKER_RECENT]; /* slots to try before hashing */
    uint16_t recent_in_rdata[PACKER_RECENT];
} packer_t;

/* Appends a header to `out`. `flags` holds the opcode and the low bits of the RCODE too. */
void packer_begin(packer_t *packer, buffer_t *out, uint16_t id, uint16_t flags, size_t limit);

/* Each returns false, with the message as it was, if the result would be over the limit. */
bool packer_question(packer_t *packer, const uint8_t *name, uint16_t type, uint16_t rclass);
bool packer_record(packer_t *packer, section_t section, const record_t *record);
/* Adds OPT with the upper bits of `rcode`. `options` is their wire form, or NULL. */
bool packer_edns(packer_t *packer, unsigned rcode, const buffer_t *options);

size_t packer_size(const packer_t *packer);
size_t packer_count(const packer_t *packer, section_t section);

void buffer_put_option(buffer_t *options, uint16_t code, const void *data, size_t size);
