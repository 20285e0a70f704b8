#include <stdio.h>

#include "tests/unit/unit.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_token.h"
#include "xfr/wire/text_value.h"

static bool decodes_to(const char *hex, const char *expected)
{
    reader_t bytes = unit_hex(hex);
    buffer_t text = {0};
    buffer_put(&text, bytes.data, bytes.size);
    fault_t fault;
    const char *got = text_decode(&text, &fault) ? buffer_text(&text) : fault.text;
    bool same = strcmp(got, expected) == 0;
    if (!same) {
        printf("%s gave: %s\n", hex, got);
    }
    buffer_free(&text);
    return same;
}

static void every_encoding_gives_the_same_text(void)
{
    CU_ASSERT(decodes_to("61 0a 62", "a\nb"));
    CU_ASSERT(decodes_to("efbbbf 61 0d0a 62", "a\nb"));
    CU_ASSERT(decodes_to("61 0d 62", "a\nb"));
    CU_ASSERT(decodes_to("61 0d0d0a 62 1a", "a\nb"));
    CU_ASSERT(decodes_to("efbbbf 61 0a efbbbf 62", "a\nb"));
    CU_ASSERT(decodes_to("fffe 6100 0d00 0a00 6200", "a\nb"));
    CU_ASSERT(decodes_to("feff 0061 000a 0062", "a\nb"));
    CU_ASSERT(decodes_to("6100 0a00 6200", "a\nb"));
    CU_ASSERT(decodes_to("0061 000a 0062", "a\nb"));
    CU_ASSERT(decodes_to("fffe e900 ac20 3dd8 00de", "\u00e9\u20ac\U0001F600"));
    CU_ASSERT(decodes_to("61 e9", "a\xe9"));
    CU_ASSERT(decodes_to("", ""));
    CU_ASSERT(decodes_to("fffe", ""));
}

static void what_is_not_text_names_its_line(void)
{
    CU_ASSERT(decodes_to("fffe 0a00 3dd8 6100", "line 2: broken UTF-16; save the file as UTF-8"));
    CU_ASSERT(decodes_to("fffe 6100 62", "line 1: broken UTF-16; save the file as UTF-8"));
    CU_ASSERT(decodes_to("61616161616161616161616161616161 0a 00",
                         "line 2: a NUL byte; this is not UTF-8 or UTF-16 text"));
}

static void any_bytes_become_printable(void)
{
    CU_ASSERT_STRING_EQUAL(printable("a\\\n\x1b\xff\0", 6).text, "a\\\\\\010\\027\\255\\000");
    uint8_t zeros[300] = {0};
    printable_t cut = printable(zeros, sizeof zeros);
    CU_ASSERT_STRING_EQUAL(cut.text + strlen(cut.text) - 7, "\\000...");
}

static int64_t seconds_of(const char *text)
{
    uint32_t seconds = 0;
    fault_t fault;
    return duration_from_text(&seconds, text, &fault) ? (int64_t)seconds : -1;
}

static void durations(void)
{
    CU_ASSERT_EQUAL(seconds_of("0"), 0);
    CU_ASSERT_EQUAL(seconds_of("1H30m"), 5400);
    CU_ASSERT_EQUAL(seconds_of("1w1d1s"), 691201);
    CU_ASSERT_EQUAL(seconds_of("4294967295"), UINT32_MAX);
    const char *const bad[] = {"", "h", "-1", "1.5h", "1h30", "5x", "5ms", "4294967296", "9999w"};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        CU_ASSERT_EQUAL(seconds_of(bad[i]), -1);
    }
    CU_ASSERT_STRING_EQUAL(duration_text(0).text, "0s");
    CU_ASSERT_STRING_EQUAL(duration_text(5401).text, "1h30m");
    CU_ASSERT_STRING_EQUAL(duration_text(1209600).text, "14d");
}

static int64_t bytes_of(const char *text)
{
    uint64_t bytes = 0;
    fault_t fault;
    return size_from_text(&bytes, text, &fault) ? (int64_t)bytes : -1;
}

static void sizes(void)
{
    CU_ASSERT_EQUAL(bytes_of("512"), 512);
    CU_ASSERT_EQUAL(bytes_of("64k"), 65536);
    CU_ASSERT_EQUAL(bytes_of("16 MiB"), 16 << 20);
    CU_ASSERT_EQUAL(bytes_of("1024GB"), INT64_C(1) << 40);
    CU_ASSERT_EQUAL(bytes_of("1.5G"), -1);
    CU_ASSERT_EQUAL(bytes_of("99999999999T"), -1);
    CU_ASSERT_EQUAL(bytes_of("M"), -1);
}

static int type_of(const char *text)
{
    uint16_t type = 0;
    fault_t fault;
    return type_from_text(&type, text, &fault) ? type : -1;
}

static void types(void)
{
    CU_ASSERT_EQUAL(type_of("dnskey"), 48);
    CU_ASSERT_EQUAL(type_of("type65300"), 65300);
    CU_ASSERT_EQUAL(type_of("AXFR"), 252);
    CU_ASSERT_EQUAL(type_of("TYPE65537"), -1);
    CU_ASSERT_EQUAL(type_of("TYPE1x"), -1);
    CU_ASSERT_EQUAL(type_of(""), -1);
}

static void base64_is_strict(void)
{
    buffer_t out = {0};
    fault_t fault;
    CU_ASSERT(bytes_from_base64(&out, "YW\n Jj ZA==", &fault));
    CU_ASSERT_STRING_EQUAL(buffer_text(&out), "abcd");
    const char *const bad[] = {"YWJ", "YQ==YQ==", "Y===", "YQ=a", "YW-j"};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        CU_ASSERT_FALSE(bytes_from_base64(&out, bad[i], &fault));
    }
    buffer_free(&out);
}

static void entries_know_their_place_in_the_source(void)
{
    const char *source = "; top\n\na X ( \"b;c\" ; note\n k=\"d e\" ) ; last\n\t\\\"f";
    tokenizer_t tokenizer;
    tokenizer_open(&tokenizer, source, strlen(source));
    text_entry_t entry;
    fault_t fault;
    CU_ASSERT(tokenizer_more(&tokenizer));
    CU_ASSERT_FATAL(tokenizer_next(&tokenizer, &entry, &fault));
    CU_ASSERT_FATAL(entry.count == 4 && entry.line == 3 && !entry.indented);
    CU_ASSERT_PTR_EQUAL(source + entry.start, strstr(source, "a X"));
    CU_ASSERT_PTR_EQUAL(source + entry.end, strstr(source, " ; last"));
    CU_ASSERT(entry.tokens[2].quoted && entry.tokens[2].end - entry.tokens[2].start == 5);
    CU_ASSERT_STRING_EQUAL(entry.tokens[2].text, "b;c");
    CU_ASSERT_STRING_EQUAL(entry.tokens[3].text, "k=\"d e\"");
    CU_ASSERT_EQUAL(entry.tokens[3].line, 4);
    CU_ASSERT(tokenizer_more(&tokenizer));
    CU_ASSERT_FATAL(tokenizer_next(&tokenizer, &entry, &fault));
    CU_ASSERT(entry.count == 1 && entry.line == 5 && entry.indented);
    CU_ASSERT_STRING_EQUAL(entry.tokens[0].text, "\\\"f");
    CU_ASSERT_FALSE(tokenizer_more(&tokenizer));
    tokenizer_close(&tokenizer);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(every_encoding_gives_the_same_text),
    UNIT_TEST(what_is_not_text_names_its_line),
    UNIT_TEST(any_bytes_become_printable),
    UNIT_TEST(durations),
    UNIT_TEST(sizes),
    UNIT_TEST(types),
    UNIT_TEST(base64_is_strict),
    UNIT_TEST(entries_know_their_place_in_the_source),
    {0},
};
