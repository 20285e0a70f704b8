#include "tests/fuzz/fuzz.h"

#include <stdio.h>

#include "policy/hsync_zone.h"
#include "xfr/wire/text_record.h"

void fuzz_fail(const char *property, const char *file, int line)
{
    fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, property);
    abort();
}

bool is_printable(const char *text)
{
    while (*text >= ' ' && *text <= '~') {
        text++;
    }
    return !*text;
}

bool is_explained(const fault_t *fault)
{
    return *fault->text && is_printable(fault->text);
}

bool buffers_equal(const buffer_t *a, const buffer_t *b)
{
    return bytes_compare(a->data, a->size, b->data, b->size) == 0;
}

tsig_key_t *fuzz_key(void)
{
    fault_t fault;
    tsig_key_t *key = tsig_key_create((const uint8_t *)"\5owner", "hmac-sha256",
                                      (const uint8_t *)FUZZ_SECRET, strlen(FUZZ_SECRET), &fault);
    require(key);
    return key;
}

uint8_t *take_frame(reader_t *input, size_t *size)
{
    *size = reader_u16(input);
    *size = *size < reader_left(input) ? *size : reader_left(input);
    return must_copy(reader_bytes(input, *size), *size);
}

bool read_section(const message_t *message, section_t section, record_list_t *records)
{
    record_cursor_t cursor;
    record_cursor_open(&cursor, message, section);
    while (cursor.left) {
        record_t record;
        fault_t fault = {""};
        if (!record_cursor_next(&cursor, &record, &fault)) {
            require(is_explained(&fault));
            return false;
        }
        record_list_add(records, &record);
    }
    return true;
}

zone_text_options_t fuzz_text_options(void)
{
    static const record_types_t types = {TYPE_HSYNC_DEFAULT, TYPE_HSYNCPARAM_DEFAULT};
    return (zone_text_options_t){.origin = FUZZ_ZONE,
                                 .has_default_ttl = true,
                                 .default_ttl = 3600,
                                 .types = hsync_text_types(&types)};
}

void add_text(record_list_t *records, const char *text)
{
    zone_text_options_t options = fuzz_text_options();
    fault_t fault;
    require(zone_text_to_list(text, strlen(text), &options, records, &fault));
}

void require_text_round_trip(const record_t *record)
{
    buffer_t text = {0};
    buffer_put_record_text(&text, record);
    require(strlen(buffer_text(&text)) == text.size && is_printable(buffer_text(&text)));
    record_list_t again = {0};
    fault_t fault;
    require(zone_text_to_list(buffer_text(&text), text.size, &(zone_text_options_t){0}, &again,
                              &fault));
    require(again.count == 1 && record_identical(again.items, record));
    record_list_free(&again);
    buffer_free(&text);
}
