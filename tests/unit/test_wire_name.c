#include <stdio.h>

#include "tests/unit/unit.h"
#include "xfr/wire/codes.h"
#include "xfr/wire/memory.h"
#include "xfr/wire/name_map.h"

static fault_t fault;

static void text_goes_both_ways(void)
{
    static const char *const cases[][2] = {
        {".", "."},
        {"Www", "Www.origin."},
        {"a.B.", "a.B."},
        {"a\\.b.\\065\\000\\ \\255.", "a\\.b.A\\000\\032\\255."},
        {"\\\"\\;\\\\.", "\\\"\\;\\\\."},
    };
    static const char *const bad[] = {"",    "..",   ".a",    "a..b",    "a b",
                                      "a\\", "\\25", "\\256", "\xc3\xa9"};
    name_t name;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CU_ASSERT(name_from_text(&name, cases[i][0], unit_name("origin"), &fault));
        CU_ASSERT_STRING_EQUAL(name_text(name.wire).text, cases[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        CU_ASSERT_FALSE(name_from_text(&name, bad[i], NAME_ROOT, &fault));
    }
}

static void lengths_stop_at_the_limits(void)
{
    char text[400];
    name_t name;
    for (int last = 60; last < 66; last++) {
        snprintf(text, sizeof text, "%0*d.", last, 0);
        CU_ASSERT_EQUAL(name_from_text(&name, text, NAME_ROOT, &fault), last <= 63);
        snprintf(text, sizeof text, "%063d.%063d.%063d.%0*d.", 0, 0, 0, last, 0);
        CU_ASSERT_EQUAL(name_from_text(&name, text, NAME_ROOT, &fault), last <= 61);
    }
    snprintf(text, sizeof text, "%063d.%063d.%063d.%059d.", 0, 0, 0, 0);
    CU_ASSERT(name_join(&name, unit_name("a"), unit_name(text)) && name_size(name.wire) == 255);
    CU_ASSERT_FALSE(name_join(&name, unit_name("ab"), unit_name(text)));
}

/* The example of RFC 4034 6.1, with the bytes around the capitals added. */
static void names_and_keys_are_in_canonical_order(void)
{
    static const char *const ordered[] = {
        "example",         "\\000.example",  "a.\\000.example", "\\000\\000.example",
        "\\@.example",     "[.example",      "a.example",       "yljkjljk.a.example",
        "Z.a.example",     "zABC.a.EXAMPLE", "a\\000.example",  "z.example",
        "\\001.z.example", "*.z.example",    "\\200.z.example", "\\255.z.example",
    };
    size_t origin_size = name_size(unit_name("example"));
    for (size_t i = 0; i < COUNT_OF(ordered); i++) {
        for (size_t j = 0; j < COUNT_OF(ordered); j++) {
            const uint8_t *a = unit_name(ordered[i]);
            const uint8_t *b = unit_name(ordered[j]);
            name_key_t a_key;
            name_key_t b_key;
            name_key(&a_key, a, origin_size);
            name_key(&b_key, b, origin_size);
            int order = name_key_compare(&a_key, &b_key);
            CU_ASSERT((order < 0) == (i < j) && (order == 0) == (i == j));
            CU_ASSERT_EQUAL(name_compare(a, b) < 0, i < j);
            bool is_prefix =
                a_key.size <= b_key.size && memcmp(a_key.bytes, b_key.bytes, a_key.size) == 0;
            CU_ASSERT_EQUAL(is_prefix, name_within(b, a));
        }
    }
}

static void ancestry_goes_by_whole_labels(void)
{
    CU_ASSERT(name_within(unit_name("a.B"), unit_name("b")) && name_within(NAME_ROOT, NAME_ROOT));
    CU_ASSERT_FALSE(name_within(unit_name("ab"), unit_name("b")));
    CU_ASSERT_FALSE(name_within(unit_name("a\\001b"), unit_name("b")));
    CU_ASSERT(name_below(unit_name("b"), NAME_ROOT) && !name_below(unit_name("b"), unit_name("B")));
}

#define HEADER "000000000000 000000000000 "

static void pointers_must_lead_backwards_but_not_into_the_header(void)
{
    static const char *const bad[] = {HEADER "00 c00d", HEADER "00 c00f 00",  HEADER "00 0161 c00d",
                                      HEADER "00 0161", HEADER "00 c0",       HEADER "00 4100",
                                      HEADER "00 c000", HEADER "00 0161 c00b"};
    name_t name;
    reader_t reader = unit_hex(HEADER "016100 0142c00c 0163c00f ff");
    reader.at = HEADER_SIZE + 7;
    CU_ASSERT_EQUAL(reader_expand_name(&reader, name.wire), 7);
    CU_ASSERT_STRING_EQUAL(name_text(name.wire).text, "c.B.a.");
    CU_ASSERT_EQUAL(reader_left(&reader), 1);
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        reader = unit_hex(bad[i]);
        reader.at = HEADER_SIZE + 1;
        CU_ASSERT(reader_expand_name(&reader, name.wire) == 0 && reader.failed);
    }
}

static const uint8_t *numbered(const char *stem, size_t number)
{
    char text[32];
    snprintf(text, sizeof text, "%s%zu", stem, number);
    return unit_name(text);
}

static void the_map_survives_growth_and_removal(void)
{
    static char values[3000];
    name_map_t map = {0};
    CU_ASSERT_PTR_NULL(name_map_get(&map, NAME_ROOT));
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        name_map_put(&map, numbered("zone", i), values);
        name_map_put(&map, numbered("Zone", i), &values[i]);
    }
    for (size_t i = 0; i < COUNT_OF(values); i += 3) {
        name_map_remove(&map, numbered("zONE", i));
    }
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        CU_ASSERT_PTR_EQUAL(name_map_get(&map, numbered("ZONE", i)), i % 3 ? &values[i] : NULL);
    }
    size_t visited = 0;
    for (size_t position = 0; name_map_next(&map, &position);) {
        visited++;
    }
    CU_ASSERT(visited == 2000 && map.count == 2000);
    name_map_free(&map);
}

static void serials_go_round(void)
{
    CU_ASSERT(serial_newer(2, 1) && !serial_newer(1, 2) && !serial_newer(1, 1));
    CU_ASSERT(serial_newer(0, UINT32_MAX) && serial_newer(1158658354, 4000000000));
    CU_ASSERT(serial_newer(0x7fffffff, 0));
    CU_ASSERT(!serial_newer(0x80000000, 0) && !serial_newer(0, 0x80000000));
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(text_goes_both_ways),
    UNIT_TEST(lengths_stop_at_the_limits),
    UNIT_TEST(names_and_keys_are_in_canonical_order),
    UNIT_TEST(ancestry_goes_by_whole_labels),
    UNIT_TEST(pointers_must_lead_backwards_but_not_into_the_header),
    UNIT_TEST(the_map_survives_growth_and_removal),
    UNIT_TEST(serials_go_round),
    {0},
};
