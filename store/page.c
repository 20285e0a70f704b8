#include "store/page.h"

#include <stdlib.h>

uint64_t page_version(reader_t *page)
{
    return reader_u64(page);
}

bool page_next_section(reader_t *page, page_section_t *section)
{
    if (!reader_left(page)) {
        return false;
    }
    section->records = reader_u16(page);
    section->size = reader_u32(page);
    section->data = reader_bytes(page, section->size);
    return !page->failed;
}

bool page_decode(reader_t page, record_list_t *records)
{
    page_version(&page);
    page_section_t section;
    while (page_next_section(&page, &section)) {
        /* The framing before a section is long enough to stand in for a header. */
        record_cursor_t cursor;
        record_cursor_open_bare(&cursor, section.data - HEADER_SIZE, section.size + HEADER_SIZE,
                                section.records);
        while (cursor.left) {
            record_t record;
            fault_t fault;
            if (!record_cursor_next(&cursor, &record, &fault)) {
                return false;
            }
            record_list_add(records, &record);
        }
    }
    return !page.failed;
}

page_writer_t *page_writer_new(const uint8_t *origin, uint64_t version)
{
    page_writer_t *writer = must_realloc(NULL, sizeof *writer);
    memset(writer, 0, offsetof(page_writer_t, packer));
    writer->version = version;
    writer->origin_size = name_size(origin);
    writer->section_limit = PAGE_SECTION_MAX;
    return writer;
}

void page_writer_free(page_writer_t *writer)
{
    buffer_free(&writer->pages);
    buffer_free(&writer->message);
    free(writer);
}

static void open_section(page_writer_t *writer)
{
    writer->message.size = 0;
    packer_begin(&writer->packer, &writer->message, 0, 0, HEADER_SIZE + writer->section_limit);
}

/* Keeps the first `records` records, which end at `size`. */
static void close_section(page_writer_t *writer, size_t records, size_t size)
{
    if (records) {
        buffer_put_u16(&writer->pages, (uint16_t)records);
        buffer_put_u32(&writer->pages, (uint32_t)(size - HEADER_SIZE));
        buffer_put(&writer->pages, writer->message.data + HEADER_SIZE, size - HEADER_SIZE);
    }
}

static void close_page(page_writer_t *writer, size_t records, size_t size)
{
    close_section(writer, records, size);
    size_t page_size = writer->pages.size - writer->size_at - sizeof(uint32_t);
    save_u32(writer->pages.data + writer->size_at, (uint32_t)page_size);
    writer->size_at = 0;
}

static size_t section_records(const page_writer_t *writer)
{
    return packer_count(&writer->packer, SECTION_ANSWER);
}

void page_writer_flush(page_writer_t *writer)
{
    if (writer->size_at) {
        close_page(writer, section_records(writer), writer->message.size);
    }
}

/* The first name of a page goes in whatever its size. */
static void open_page(page_writer_t *writer, const record_t *records, size_t count)
{
    name_key_t key;
    name_key(&key, records->owner, writer->origin_size);
    buffer_put_u8(&writer->pages, key.size);
    buffer_put(&writer->pages, key.bytes, key.size);
    writer->size_at = writer->pages.size;
    buffer_put_u32(&writer->pages, 0);
    buffer_put_u64(&writer->pages, writer->version);
    open_section(writer);
    bool overflowed = false;
    for (size_t i = 0; i < count; i++) {
        if (!packer_record(&writer->packer, SECTION_ANSWER, &records[i])) {
            overflowed = true;
            close_section(writer, section_records(writer), writer->message.size);
            open_section(writer);
            writer->packer.limit = SIZE_MAX;
            packer_record(&writer->packer, SECTION_ANSWER, &records[i]);
            writer->packer.limit = HEADER_SIZE + writer->section_limit;
        }
    }
    if (overflowed) {
        page_writer_flush(writer);
    }
}

void page_writer_add(page_writer_t *writer, const record_t *records, size_t count)
{
    if (writer->size_at) {
        size_t records_before = section_records(writer);
        size_t size_before = writer->message.size;
        size_t added = 0;
        while (added < count && packer_record(&writer->packer, SECTION_ANSWER, &records[added])) {
            added++;
        }
        if (added == count) {
            return;
        }
        close_page(writer, records_before, size_before);
    }
    open_page(writer, records, count);
}

bool page_next_written(reader_t *pages, name_key_t *key, reader_t *page)
{
    key->size = reader_u8(pages);
    const uint8_t *bytes = reader_bytes(pages, key->size);
    size_t size = reader_u32(pages);
    *page = reader_of(reader_bytes(pages, size), size);
    if (!bytes || pages->failed) {
        return false;
    }
    memcpy(key->bytes, bytes, key->size);
    return true;
}

void pages_set_version(buffer_t *pages, uint64_t version)
{
    reader_t written = reader_of(pages->data, pages->size);
    name_key_t key;
    for (reader_t page; page_next_written(&written, &key, &page);) {
        save_u64(pages->data + (page.data - pages->data), version);
    }
}
