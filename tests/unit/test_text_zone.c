#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "tests/unit/unit.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_rdata.h"
#include "xfr/wire/text_record.h"
#include "xfr/wire/text_zone.h"

static bool print_record(void *out, const record_t *record, size_t line, fault_t *fault)
{
    (void)line;
    (void)fault;
    buffer_put_record_text(out, record);
    buffer_put_u8(out, '\n');
    return true;
}

/* `expected` is all the records, or how the fault begins. */
static bool reads_with(zone_text_options_t options, const char *text, const char *expected)
{
    buffer_t source = {0};
    buffer_t out = {0};
    fault_t fault;
    buffer_put(&source, text, strlen(text));
    bool ok = text_decode(&source, &fault) && zone_text_parse(buffer_text(&source), source.size,
                                                              &options, print_record, &out, &fault);
    bool expects_records = strchr(expected, '\n') != NULL;
    bool same = ok ? strcmp(buffer_text(&out), expected) == 0
                   : !expects_records && strncmp(fault.text, expected, strlen(expected)) == 0;
    if (!same) {
        printf("%.200s\ngave: %.300s\n", text, ok ? buffer_text(&out) : fault.text);
    }
    buffer_free(&source);
    buffer_free(&out);
    return same;
}

static bool reads(const char *text, const char *expected)
{
    return reads_with((zone_text_options_t){.origin = unit_name("z.")}, text, expected);
}

static void entries_take_every_form(void)
{
    CU_ASSERT(reads("a IN 300 A 192.0.2.1", "a.z. 300 IN A 192.0.2.1\n"));
    CU_ASSERT(reads("$ttl 1h30m\r\n$origin y.\r\nWww in mx 1 @\r\n\tns n\r\n",
                    "Www.y. 5400 IN MX 1 y.\nWww.y. 5400 IN NS n.y.\n"));
    CU_ASSERT(reads("a 1 CLASS1 TYPE1 \\# 4 C0 000201", "a.z. 1 IN A 192.0.2.1\n"));
    CU_ASSERT(reads("@ SOA a b ( 1 ; serial\n 1h 2m 1w 60 )\n NS a",
                    "z. 60 IN SOA a.z. b.z. 1 3600 120 604800 60\nz. 60 IN NS a.z.\n"));
    CU_ASSERT(reads("in 1 in ns a\n300 2 ns a", "in.z. 1 IN NS a.z.\n300.z. 2 IN NS a.z.\n"));
    CU_ASSERT(reads("a 1 TXT \"\\#\" 0", "a.z. 1 IN TXT \"#\" \"0\"\n"));
    CU_ASSERT(reads("$INCLUDE other", "line 1: $INCLUDE is not supported"));
    CU_ASSERT(reads("\n$GENERATE 1-2 a$ A 192.0.2.$", "line 2: $GENERATE is not supported"));
    CU_ASSERT(reads("a 1 CH TXT x", "line 1: the class is CH"));
    CU_ASSERT(reads(" 1 A 192.0.2.1", "line 1: no owner name"));
    CU_ASSERT(reads("a\u00a01 NS b", "line 1: a no-break space"));
    CU_ASSERT(reads("a 1 IN", "line 1: the record has no type"));
    CU_ASSERT(reads("a 1 OPT \\# 0", "line 1: a zone cannot hold"));
}

static void ttls_are_never_guessed(void)
{
    CU_ASSERT(reads("$TTL 0\na NS b", "a.z. 0 IN NS b.z.\n"));
    CU_ASSERT(reads("$TTL foo\na NS b", "line 1: \"foo\" is not a duration"));
    CU_ASSERT(reads("a 1 NS b\n  \nb 2 NS b\nc NS b",
                    "a.z. 1 IN NS b.z.\nb.z. 2 IN NS b.z.\nc.z. 2 IN NS b.z.\n"));
    CU_ASSERT(reads("$TTL 9\na 1 NS b\nb NS b", "a.z. 1 IN NS b.z.\nb.z. 9 IN NS b.z.\n"));
    CU_ASSERT(reads("a NS b", "line 1: the record has no TTL"));
    CU_ASSERT(reads("a 4294967296 NS b", "line 1: TTL"));
    CU_ASSERT(reads_with((zone_text_options_t){.has_default_ttl = true, .default_ttl = 7},
                         "a. NS b.", "a. 7 IN NS b.\n"));
}

static void names_are_never_guessed(void)
{
    CU_ASSERT(reads("$ORIGIN sub\n@ 1 NS a", "sub.z. 1 IN NS a.sub.z.\n"));
    CU_ASSERT(reads("@foo 1 NS a", "line 1: \"@foo\""));
    CU_ASSERT(reads("\\@foo 1 NS a\\.", "\\@foo.z. 1 IN NS a\\..z.\n"));
    CU_ASSERT(reads("\357\273\277a 1 NS b", "a.z. 1 IN NS b.z.\n"));
    CU_ASSERT(reads("\357\273\277$TTL 1\na NS b", "a.z. 1 IN NS b.z.\n"));
    CU_ASSERT(reads("a\033b 1 NS b", "line 1: \"a\\027b\" is not a domain name"));
    CU_ASSERT(reads_with((zone_text_options_t){0}, "a. 1 NS b\\.", "line 1: NS data: \"b"));
    CU_ASSERT(reads_with((zone_text_options_t){.zone = unit_name("z.")}, "z. 1 NS a.\ny. 1 NS a.",
                         "line 2: y. is outside the zone z."));

    buffer_t line = {0};
    for (int i = 0; i < 120; i++) {
        buffer_printf(&line, "\\000%s", i % 60 == 59 ? "." : "");
    }
    buffer_printf(&line, " 1 IN NS a.\n");
    CU_ASSERT(reads(buffer_text(&line), buffer_text(&line)));
    buffer_free(&line);
}

static void unbalanced_text_names_where_it_began(void)
{
    CU_ASSERT(reads("\na 1 TXT ( x\nb 1 TXT y\n", "line 2: \"(\" is never closed"));
    CU_ASSERT(reads("a 1 TXT ( x\nb 1 TXT ( y )\n", "line 1: \"(\" is not closed"));
    CU_ASSERT(reads("a 1 TXT x )", "line 1: \")\" closes nothing"));
    CU_ASSERT(reads("a 1 TXT \"x\nb 1 TXT y\"", "line 1: a quote is not closed"));
    CU_ASSERT(reads("a 1 TXT x\\", "line 1: a backslash"));
}

static void bad_data_is_an_error(void)
{
    static const char *const bad[] = {
        "MX 70000 a",
        "MX -1 a",
        "MX 1",
        "DNSKEY 256 3 269 AAAA",
        "DNSKEY 256 3 NOSUCH AAAA",
        "DNSKEY 256 3 13",
        "DNSKEY 256 3 13 AAA",
        "TYPE999 \\# 2 zzzz",
        "TYPE999 \\# 2 abc",
        "TYPE999 \\# 3 abcd",
        "TYPE999 abcd",
        "DS 1 13 2 abc",
        "A \\# 5 c000020100",
        "NS \\# 2 c000",
        "A 192.0.2.1 more",
        "A 192.0.2.256",
        "CSYNC 1 0 NS AAA",
        "SOA a b 4294967296 1 1 1 1",
        "RRSIG A 13 2 1 20260231000000 20260101000000 1 z. AAAA",
        "RRSIG NOSUCH 13 2 1 20260201000000 20260101000000 1 z. AAAA",
        "TLSA 259 1 1 00",
        "CERT 70000 1 1 AAAA",
        "NSEC3PARAM 1 0 0 abc",
        "NSEC3 1 0 0 - zzzzzzzz A",
        "TXT",
        "TXT \"\\256\"",
        "TXT \u201ca b\u201d",
        "HTTPS 1 . port=70000",
        "HTTPS 1 . port=1 port=2",
        "HTTPS 1 . key70000=a",
        "HTTPS 1 . nosuch=1",
        "LOC 91 N 0 E 0m",
        "LOC 1 60 N 0 E 0m",
        "APL 1:192.0.2.0/33",
        "IPSECKEY 300 0 2 . AAAA",
        "EUI48 00-00-5e-00-53",
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        char text[200];
        char expected[40];
        snprintf(text, sizeof text, "\na 1 %s\n", bad[i]);
        snprintf(expected, sizeof expected, "line 2: %.*s data: ", (int)strcspn(bad[i], " "),
                 bad[i]);
        CU_ASSERT(reads(text, expected));
    }
}

/* A NULL last column means that the text comes out as it went in. */
static const struct {
    uint16_t type;
    const char *text;
    const char *hex;
    const char *printed;
} samples[] = {
    {TYPE_AAAA, "2001:db8::1", "20010db8000000000000000000000001", NULL},
    {TYPE_TXT, "\"a\\\"\\\\;\" \"\" \"\\000\\255\"", "0461225c3b 00 0200ff", NULL},
    {TYPE_SRV, "1 2 3 A\\$.", "000100020003 02412400", NULL},
    {TYPE_DNSKEY, "257 3 ecdsap256sha256 AQ ID", "0101030d010203", "257 3 13 AQID"},
    {TYPE_DS, "1 13 2 AB cd", "00010d02abcd", "1 13 2 abcd"},
    {TYPE_CDS, "0 0 0 0", "0000000000", "0 0 0 00"},
    {TYPE_CDNSKEY, "0 3 0 0", "0000030000", "0 3 0 AA=="},
    {TYPE_KEY, "49152 3 13", "c000030d", NULL},
    {TYPE_CSYNC, "66 3", "000000420003", NULL},
    {TYPE_CSYNC, "66 3 aaaa A NS", "000000420003 000460000008", "66 3 A NS AAAA"},
    {TYPE_NSEC, "a. A CAA", "016100 000140 010140", NULL},
    {TYPE_NSEC3, "1 1 0 - 00000001", "0101000000 050000000001", NULL},
    {TYPE_NSEC3, "1 1 0 ab 0000000v A", "0101000001ab 05000000001f 000140", NULL},
    {TYPE_RRSIG, "A 13 2 60 20260101000000 20251201000000 7 z. AQID",
     "00010d020000003c 6955b900 692cda80 0007 017a00 010203", NULL},
    {TYPE_ZONEMD, "1 1 1 abcd", "000000010101abcd", NULL},
    {TYPE_NAPTR, "1 2 \"u\" \"s\" \"\" .", "00010002 0175 0173 00 00", NULL},
    {257, "0 issue ca.example", "00 056973737565 63612e6578616d706c65", "0 issue \"ca.example\""},
    {257, "0 issue \"a\"\n", "00 056973737565 61", "0 issue \"a\""},
    {256, "1 2 \"a:b\"\n", "00010002613a62", "1 2 \"a:b\""},
    {65, "1 . PORT=\"53\" alpn=h2", "000100 00010003026832 000300020035", "1 . alpn=h2 port=53"},
    {64, "0 a.", "0000016100", NULL},
    {66, "CDS NOTIFY 53 a.", "003b010035016100", "\\# 8 003b010035016100"},
    {23, "a.", "016100", "\\# 3 016100"},
    {29, "42 21 54 n 71 06 18 W -24m 30m", "0033161389172dd070be15f000988d20",
     "42 21 54.000 N 71 06 18.000 W -24m 30m 10000m 10m"},
    {42, "!1:192.0.2.0/24", "00011883c00002", NULL},
    {45, "10 1 2 192.0.2.1 AQID", "0a0102c0000201010203", NULL},
    {55, "2 abcd AQID a.", "02020003abcd010203016100", NULL},
    {11, "192.0.2.1 tcp 0 9", "c0000201068040", "\\# 7 c0000201068040"},
    {22, "0x47.0005", "470005", "0x470005"},
    {108, "00-00-5e-00-53-2a", "00005e00532a", NULL},
    {260, "10 1 1 192.0.2.1", "0a81c0000201", "\\# 6 0a81c0000201"},
    {258, "a", "0161", "\\# 2 0161"},
    {999, "\\# 0", "", NULL},
    /* ldns's text for these would lose or change bytes. */
    {TYPE_DNSKEY, "\\# 2 0101", "0101", NULL},
    {TYPE_TXT, "\\# 2 0561", "0561", NULL},
    {TYPE_NSEC, "\\# 5 0000024000", "0000024000", NULL},
    {65, "\\# 11 0001000003000000010000", "0001000003000000010000", NULL},
};

static void data_reads_and_prints(void)
{
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        reader_t expected = unit_hex(samples[i].hex);
        buffer_t rdata = {0};
        buffer_t text = {0};
        fault_t fault = {""};
        bool read = rdata_from_text(&rdata, samples[i].type, samples[i].text, NULL, &fault) &&
                    bytes_compare(rdata.data, rdata.size, expected.data, expected.size) == 0;
        buffer_put_rdata_text(&text, samples[i].type, expected.data, expected.size);
        const char *printed = samples[i].printed ? samples[i].printed : samples[i].text;
        if (!read || strcmp(buffer_text(&text), printed) != 0) {
            printf("%s: read %d %s, printed %s\n", samples[i].text, read, fault.text,
                   buffer_text(&text));
            CU_FAIL("a sample");
        }
        buffer_free(&rdata);
        buffer_free(&text);
    }
}

static bool prints_and_reads_back(uint16_t type, const uint8_t *rdata, size_t size)
{
    buffer_t text = {0};
    buffer_t again = {0};
    fault_t fault;
    buffer_put_rdata_text(&text, type, rdata, size);
    /* Bytes that lack a known layout are printed, but not taken back as that type. */
    uint16_t read_as = strncmp(buffer_text(&text), "\\# ", 3) == 0 ? 999 : type;
    bool ok = rdata_from_text(&again, read_as, buffer_text(&text), NULL, &fault) &&
              bytes_compare(again.data, again.size, rdata, size) == 0;
    for (size_t i = 0; i < text.size; i++) {
        ok = ok && text.data[i] >= ' ' && text.data[i] <= '~';
    }
    buffer_free(&text);
    buffer_free(&again);
    return ok;
}

static void damaged_data_still_prints_exactly(void)
{
    unsigned seed = 1;
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        reader_t sample = unit_hex(samples[i].hex);
        for (int round = 0; sample.size && round < 400; round++) {
            uint8_t *rdata = must_copy(sample.data, sample.size);
            rdata[rand_r(&seed) % sample.size] = (uint8_t)(rand_r(&seed) % (round % 2 ? 8 : 256));
            size_t size = round % 3 ? sample.size : rand_r(&seed) % sample.size;
            uint16_t type = (uint16_t)(round % 4 ? samples[i].type : rand_r(&seed) % 262);
            CU_ASSERT(prints_and_reads_back(type, rdata, size));
            free(rdata);
        }
    }
}

static void long_data_is_read_up_to_the_limit(void)
{
    buffer_t text = {0};
    buffer_t rdata = {0};
    fault_t fault;
    buffer_printf(&text, "1 1 1 ");
    for (size_t size = 3; size < RDATA_SIZE_MAX; size++) {
        buffer_printf(&text, "ab");
    }
    CU_ASSERT(rdata_from_text(&rdata, 52, buffer_text(&text), NULL, &fault));
    CU_ASSERT_FATAL(rdata.size == RDATA_SIZE_MAX && rdata.data[RDATA_SIZE_MAX - 1] == 0xab);
    CU_ASSERT(prints_and_reads_back(52, rdata.data, rdata.size));
    CU_ASSERT(prints_and_reads_back(TYPE_DNSKEY, rdata.data, rdata.size));
    buffer_printf(&text, "ab");
    CU_ASSERT_FALSE(rdata_from_text(&rdata, 52, buffer_text(&text), NULL, &fault));
    text.data[256] = 0;
    memset(text.data, 0x61, 256);
    CU_ASSERT_FALSE(rdata_from_text(&rdata, TYPE_TXT, (char *)text.data, NULL, &fault));
    buffer_free(&text);
    buffer_free(&rdata);
}

static void svcb_of_any_length_prints(void)
{
    buffer_t text = {0};
    buffer_t rdata = {0};
    fault_t fault;
    for (int length = 1; length <= UINT8_MAX; length++) {
        text.size = rdata.size = 0;
        buffer_printf(&text, "1 . alpn=%0255d,%0*d no-default-alpn port=53", 0, length, 0);
        CU_ASSERT_FATAL(rdata_from_text(&rdata, 64, buffer_text(&text), NULL, &fault));
        CU_ASSERT(prints_and_reads_back(64, rdata.data, rdata.size));
    }
    buffer_free(&text);
    buffer_free(&rdata);
}

#define SOA(serial) "z. 1 IN SOA . . " #serial " 1 1 1 1\n"
#define NS "z. 1 IN NS a.\n"

static void transfers_come_in_order_without_tsig(void)
{
    CU_ASSERT(reads("; <<>> DiG <<>> z. IXFR=1\n;; global options: +cmd\n" SOA(2) SOA(1) NS
                    "key.\t0\tANY\tTSIG\thmac-sha256. 1 300 32 AAAA 1 NOERROR 0 \n" SOA(2)
                        SOA(2) ";; XFR size: 5 records\n",
                    SOA(2) SOA(1) NS SOA(2) SOA(2)));
}

static void a_whole_version_has_one_soa(void)
{
    zone_text_options_t whole = {.zone = unit_name("z."), .complete = true};
    CU_ASSERT(reads_with(whole, SOA(1) NS SOA(1), SOA(1) NS));
    CU_ASSERT(
        reads_with(whole, SOA(1) NS SOA(2), "line 3: a second SOA, unlike the one on line 1"));
    CU_ASSERT(reads_with(whole, NS "a." SOA(1), "line 2: the SOA belongs at z."));
    CU_ASSERT(reads_with(whole, NS, "there is no SOA record at z."));
    CU_ASSERT(reads_with(whole, SOA(1) "a." NS, "there is no NS record at z."));
}

static bool find_count_type(const void *context, const char *name, uint16_t *type)
{
    *type = 65400;
    return strcasecmp(name, context) == 0;
}

static bool read_count_type(const void *context, uint16_t type, const text_token_t *tokens,
                            size_t count, const uint8_t *origin, buffer_t *rdata, fault_t *fault)
{
    (void)context, (void)type, (void)tokens, (void)origin;
    buffer_put_u8(rdata, (uint8_t)count);
    return count || fault_set(fault, "nothing to count");
}

static void the_caller_may_add_types(void)
{
    zone_text_options_t options = {.types = {find_count_type, read_count_type, "COUNT"}};
    CU_ASSERT(
        reads_with(options, "a. 1 count x y\n COUNT \\# 1 ff\n NS a.",
                   "a. 1 IN TYPE65400 \\# 1 02\na. 1 IN TYPE65400 \\# 1 ff\na. 1 IN NS a.\n"));
    CU_ASSERT(reads_with(options, "\na. 1 COUNT", "line 2: nothing to count"));
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(entries_take_every_form),
    UNIT_TEST(ttls_are_never_guessed),
    UNIT_TEST(names_are_never_guessed),
    UNIT_TEST(unbalanced_text_names_where_it_began),
    UNIT_TEST(bad_data_is_an_error),
    UNIT_TEST(data_reads_and_prints),
    UNIT_TEST(damaged_data_still_prints_exactly),
    UNIT_TEST(long_data_is_read_up_to_the_limit),
    UNIT_TEST(svcb_of_any_length_prints),
    UNIT_TEST(transfers_come_in_order_without_tsig),
    UNIT_TEST(a_whole_version_has_one_soa),
    UNIT_TEST(the_caller_may_add_types),
    {0},
};
