#include <stdio.h>

#include "tests/unit/unit.h"
#include "xfr/wire/packer.h"
#include "xfr/wire/record_list.h"

#define ONE_ANSWER "0000 8000 0000 0001 0000 0000"
#define OPT "00 0029 04d0 00000000 0000"
#define TSIG "00 00fa 00ff 00000000 0000"

static fault_t fault;

static record_t make(const char *owner, uint32_t ttl, uint16_t type, const char *hex)
{
    reader_t rdata = unit_hex(hex);
    return (record_t){unit_name(owner), rdata.data, ttl, type, CLASS_IN, (uint16_t)rdata.size};
}

static void add(record_list_t *list, const char *owner, uint32_t ttl, uint16_t type,
                const char *hex)
{
    record_t record = make(owner, ttl, type, hex);
    record_list_add(list, &record);
}

static bool read_answers(reader_t wire, record_list_t *list)
{
    message_t message;
    if (!message_parse(&message, wire.data, wire.size, &fault)) {
        return false;
    }
    record_cursor_t cursor;
    record_cursor_open(&cursor, &message, SECTION_ANSWER);
    for (record_t record; cursor.left; record_list_add(list, &record)) {
        if (!record_cursor_next(&cursor, &record, &fault)) {
            return false;
        }
    }
    return true;
}

static void malformed_messages_are_refused(void)
{
    static const char *const cases[] = {
        "0000 8000 0000 0000 0000 00",
        "0000 8000 0000 0000 0000 0000 00",
        "0000 8000 0000 0000 0000 0002" OPT OPT,
        "0000 8000 0000 0000 0000 0002" TSIG OPT,
        "0000 8000 0000 0000 0000 0001 0161" OPT,
        "0000 8000 0000 0000 0000 0001 00 0029 04d0 00000000 0004 0009 0001",
        ONE_ANSWER,
        ONE_ANSWER OPT,
        ONE_ANSWER "00 0001 0001 00000000 0005 c000020100",
        ONE_ANSWER "00 0001 0001 00000000 0000",
        ONE_ANSWER "00 000f 0001 00000000 0002 000a",
        ONE_ANSWER "00 0002 0001 00000000 0002 0000",
        ONE_ANSWER "00 0006 0001 00000000 0002 0000",
        ONE_ANSWER "c00c 0010 0001 00000000 0001 00",
    };
    record_list_t list = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CU_ASSERT_FALSE(read_answers(unit_hex(cases[i]), &list));
    }
    CU_ASSERT(read_answers(unit_hex(ONE_ANSWER "00 0001 00ff 00000000 0000"), &list));
    record_list_free(&list);
}

static void edns_goes_both_ways(void)
{
    buffer_t out = {0};
    buffer_t options = {0};
    packer_t packer;
    buffer_put_option(&options, OPTION_EXTENDED_ERROR, "ab", 2);
    buffer_put_option(&options, OPTION_EXPIRE, "\0\0\1\0", 4);
    packer_begin(&packer, &out, 7, OPCODE_UPDATE << OPCODE_SHIFT, UDP_SIZE_PLAIN);
    CU_ASSERT(packer_edns(&packer, RCODE_BADVERS, &options));
    message_t message;
    reader_t option;
    CU_ASSERT(message_parse(&message, out.data, out.size, &fault));
    CU_ASSERT(message.id == 7 && message.opcode == OPCODE_UPDATE && message.rcode == RCODE_BADVERS);
    CU_ASSERT(message_option(&message, OPTION_EXPIRE, &option) && reader_u32(&option) == 256);
    CU_ASSERT_FALSE(message_option(&message, OPTION_RELAY, &option));
    buffer_free(&out);
    buffer_free(&options);
}

static void compression_keeps_case_and_spares_newer_types(void)
{
    record_t records[] = {
        make("z", 0, TYPE_NS, "0161 017a 00"),
        make("a.z", 0, TYPE_MX, "0001 0161 015a 00"),
        make("a.Z", 0, TYPE_DNAME, "017a 00"),
    };
    reader_t expected = unit_hex("0000 0000 0000 0003 0000 0000"
                                 "017a00 0002 0001 00000000 0004 0161 c00c"
                                 "c019 000f 0001 00000000 0007 0001 0161 015a 00"
                                 "c02b 0027 0001 00000000 0003 017a 00");
    buffer_t out = {0};
    packer_t packer;
    packer_begin(&packer, &out, 0, 0, MESSAGE_SIZE_MAX);
    for (size_t i = 0; i < COUNT_OF(records); i++) {
        CU_ASSERT(packer_record(&packer, SECTION_ANSWER, &records[i]));
    }
    CU_ASSERT_EQUAL(bytes_compare(out.data, out.size, expected.data, expected.size), 0);
    buffer_free(&out);
}

/* Past the reach of pointers, past a full table, and with records that are taken back. */
static void a_full_message_reads_back_exactly(void)
{
    buffer_t out = {0};
    record_list_t packed = {0};
    record_list_t read = {0};
    packer_t packer;
    buffer_put_u16(&out, 0);
    packer_begin(&packer, &out, 0, 0, 0);
    for (size_t i = 0; i < 6000; i++) {
        char owner[64];
        snprintf(owner, sizeof owner, "a.b.c.d.e.f.%c%zu.z", i % 5 ? 'n' : 'N', i / 4);
        record_t record =
            make(owner, (uint32_t)i, TYPE_NS, i % 2 ? "026e73 017a 00" : "024e53 017a 00");
        size_t before = packer_size(&packer);
        packer.limit = i % 4 ? MESSAGE_SIZE_MAX : before + 1;
        if (packer_record(&packer, SECTION_ANSWER, &record)) {
            record_list_add(&packed, &record);
        } else {
            CU_ASSERT_EQUAL(packer_size(&packer), before);
        }
    }
    CU_ASSERT(packer_size(&packer) > 65000 && packer_size(&packer) <= MESSAGE_SIZE_MAX);
    CU_ASSERT(read_answers(reader_of(out.data + 2, out.size - 2), &read));
    CU_ASSERT(record_list_identical(&packed, &read));
    record_list_free(&packed);
    record_list_free(&read);
    buffer_free(&out);
}

static void only_names_compare_without_case(void)
{
    record_t pointers[] = {make("z", 1, TYPE_PTR, "016100"), make("Z", 2, TYPE_PTR, "014100")};
    record_t texts[] = {make("z", 1, TYPE_TXT, "0161"), make("z", 1, TYPE_TXT, "0141")};
    record_t exchanges[] = {make("z", 1, TYPE_MX, "0061 00"), make("z", 1, TYPE_MX, "0041 00")};
    CU_ASSERT(record_compare(pointers, pointers + 1) == 0 &&
              !record_identical(pointers, pointers + 1));
    CU_ASSERT(record_compare(texts, texts + 1) > 0);
    CU_ASSERT(record_compare(exchanges, exchanges + 1) > 0);
}

static void sorting_keeps_the_first_duplicate(void)
{
    record_list_t list = {0};
    for (uint32_t i = 0; i < 1000; i++) {
        char owner[16];
        snprintf(owner, sizeof owner, "%03u.z", i * 7 % 333);
        add(&list, owner, i, TYPE_TXT, "00");
    }
    record_list_sort(&list);
    CU_ASSERT_EQUAL(list.count, 333);
    for (size_t i = 0; i < list.count; i++) {
        CU_ASSERT(list.items[i].ttl < 333 && list.items[i].ttl * 7 % 333 == i);
    }
    buffer_t flat = {0};
    record_list_t copy = {0};
    buffer_put_records(&flat, &list);
    reader_t reader = reader_of(flat.data, flat.size);
    CU_ASSERT(reader_records(&reader, &copy) && record_list_identical(&list, &copy));
    reader = reader_of(flat.data, flat.size - 1);
    CU_ASSERT_FALSE(reader_records(&reader, &copy));
    buffer_free(&flat);
    record_list_free(&copy);
    record_list_free(&list);
}

static void a_difference_sees_ttl_and_case(void)
{
    record_list_t old = {0};
    record_list_t new = {0};
    record_list_t removed = {0};
    record_list_t added = {0};
    add(&old, "a", 1, TYPE_TXT, "00");
    add(&old, "b", 1, TYPE_TXT, "00");
    add(&old, "c", 1, TYPE_TXT, "00");
    add(&old, "d", 1, TYPE_TXT, "00");
    add(&new, "b", 1, TYPE_TXT, "00");
    add(&new, "c", 2, TYPE_TXT, "00");
    add(&new, "D", 1, TYPE_TXT, "00");
    add(&new, "e", 1, TYPE_TXT, "00");
    record_list_diff(&old, &new, &removed, &added);
    record_list_remove(&old, 1);
    record_list_remove(&new, 0);
    CU_ASSERT(record_list_identical(&removed, &old) && record_list_identical(&added, &new));
    record_list_free(&old);
    record_list_free(&new);
    record_list_free(&removed);
    record_list_free(&added);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(malformed_messages_are_refused),
    UNIT_TEST(edns_goes_both_ways),
    UNIT_TEST(compression_keeps_case_and_spares_newer_types),
    UNIT_TEST(a_full_message_reads_back_exactly),
    UNIT_TEST(only_names_compare_without_case),
    UNIT_TEST(sorting_keeps_the_first_duplicate),
    UNIT_TEST(a_difference_sees_ttl_and_case),
    {0},
};
