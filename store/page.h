/* A page holds all the records of a run of names, as answer sections ready to be sent.
 *
 *     page    = u64 version that wrote it, section...
 *     section = u16 records, u32 size, the records compressed for offset 12
 *
 * A name is never split over pages, so only a very large one needs more than one section. */
#pragma once

#include "xfr/wire/packer.h"
#include "xfr/wire/record_list.h"

enum {
    /* With its framing, a page then fills one of LMDB's. Larger ones are sent a little faster, but
     * make each change dearer. */
    PAGE_SECTION_MAX = 4096 - 16 - 4 - 8 - 6
};

typedef struct {
    const uint8_t *data;
    size_t size;
    uint16_t records;
} page_section_t;

/* Call first: it moves the reader to the sections. */
uint64_t page_version(reader_t *page);
bool page_next_section(reader_t *page, page_section_t *section);
/* Appends the records of a whole page; false if it is damaged. */
bool page_decode(reader_t page, record_list_t *records);

/* Cuts names, given in canonical order, into pages. Large. */
typedef struct {
    buffer_t pages; /* the finished ones: u8 key size, key, u32 page size, page */
    uint64_t version;
    size_t origin_size;
    size_t section_limit;
    size_t size_at;   /* where the open page's size goes in `pages`; 0 if none is open */
    buffer_t message; /* the open section, behind a header */
    packer_t packer;
} page_writer_t;

page_writer_t *page_writer_new(const uint8_t *origin, uint64_t version);
void page_writer_free(page_writer_t *writer);
/* All the records of one name. */
void page_writer_add(page_writer_t *writer, const record_t *records, size_t count);
/* Finishes the open page, after which `pages` may be taken and emptied. */
void page_writer_flush(page_writer_t *writer);

/* Reads back one entry of a writer's `pages`. */
bool page_next_written(reader_t *pages, name_key_t *key, reader_t *page);
void pages_set_version(buffer_t *pages, uint64_t version);
