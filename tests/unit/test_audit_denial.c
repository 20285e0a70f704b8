#include "policy/audit/denial.h"
#include "policy/audit/dnssec.h"
#include "tests/unit/unit.h"
#include "xfr/wire/text_zone.h"

static record_list_t parse(const char *text)
{
    zone_text_options_t options = {.origin = unit_name("example."), .has_default_ttl = true};
    record_list_t list = {0};
    fault_t fault;
    CU_ASSERT(zone_text_to_list(text, strlen(text), &options, &list, &fault));
    return list;
}

static bool absent(const char *proof, const char *name, uint16_t type)
{
    record_list_t list = parse(proof);
    bool proven = denial_proves_absence(&list, unit_name("example."), unit_name(name), type);
    record_list_free(&list);
    return proven;
}

static bool wildcard_applies(const char *proof, const char *name, const char *encloser)
{
    record_list_t list = parse(proof);
    bool proven =
        denial_proves_wildcard(&list, unit_name("example."), unit_name(name), unit_name(encloser));
    record_list_free(&list);
    return proven;
}

#define APEX "@ NSEC b NS SOA RRSIG NSEC\n"

static void nsec_at_the_name(void)
{
    CU_ASSERT(absent("b NSEC d A", "B.example.", TYPE_AAAA));
    CU_ASSERT(absent(APEX, "example.", TYPE_CDS));
    CU_ASSERT_FALSE(absent("b NSEC d A", "b.example.", TYPE_A));
    CU_ASSERT_FALSE(absent("b NSEC d CNAME", "b.example.", TYPE_A));
    CU_ASSERT_FALSE(absent("b NSEC d NS", "b.example.", TYPE_A));
    CU_ASSERT_FALSE(absent("", "b.example.", TYPE_A));
}

static void nsec_around_the_name(void)
{
    CU_ASSERT(absent(APEX "b NSEC d A", "c.example.", TYPE_A));
    CU_ASSERT(absent(APEX "b NSEC @ A", "x.y.example.", TYPE_A));
    CU_ASSERT(absent("b NSEC x.c A", "c.example.", TYPE_A));
    CU_ASSERT(absent("b NSEC d A", "x.b.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX "b NSEC d A", "d.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX "b NSEC d A", "e.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX "b NSEC d NS", "x.b.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX "b NSEC d DNAME", "x.b.example.", TYPE_A));
}

static void nsec_and_wildcards(void)
{
    CU_ASSERT_FALSE(absent("b NSEC d A", "c.example.", TYPE_A));
    CU_ASSERT_FALSE(absent("* NSEC b A\nb NSEC d A", "c.example.", TYPE_A));
    CU_ASSERT(absent("* NSEC b A\nb NSEC d A", "c.example.", TYPE_AAAA));
    /* c exists, for z.c does, so it is the wildcard below c that would answer. */
    CU_ASSERT_FALSE(absent(APEX "m.c NSEC z.c A", "x.c.example.", TYPE_A));
    CU_ASSERT(wildcard_applies("b NSEC d A", "x.c.example.", "example."));
    CU_ASSERT_FALSE(wildcard_applies("b NSEC z.c A", "x.c.example.", "example."));
    CU_ASSERT_FALSE(wildcard_applies("b NSEC d A", "x.b.example.", "example."));
}

/* The hashes of RFC 5155 appendix A: example is 0p9m, a is 35mt, *.example is jhsv. */
#define SALTED " 12 aabbccdd "
#define APEX3(flags, next) "0p9mhaveqvm6t7vbl5lop2u3t2rp3tom NSEC3 1 " flags SALTED next " NS SOA\n"
#define BEFORE_WILDCARD "40000000000000000000000000000000"
#define PAST_WILDCARD "v0000000000000000000000000000000"

static void nsec3(void)
{
    CU_ASSERT(absent(APEX3("0", BEFORE_WILDCARD), "example.", TYPE_CDS));
    CU_ASSERT(absent(APEX3("1", BEFORE_WILDCARD), "example.", TYPE_CDS));
    CU_ASSERT(absent(APEX3("0", PAST_WILDCARD), "a.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX3("0", BEFORE_WILDCARD), "example.", TYPE_NS));
    CU_ASSERT_FALSE(absent(APEX3("0", BEFORE_WILDCARD), "a.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX3("1", PAST_WILDCARD), "a.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(APEX3("2", PAST_WILDCARD), "example.", TYPE_CDS));
    CU_ASSERT_FALSE(absent("10000000000000000000000000000000 NSEC3 1 0" SALTED PAST_WILDCARD " A",
                           "a.example.", TYPE_A));
    CU_ASSERT_FALSE(absent(
        APEX3("0",
              PAST_WILDCARD) "35mthgpgcu1qg68fab165klnsnk3dpvl NSEC3 1 0" SALTED BEFORE_WILDCARD
                             " NS",
        "x.a.example.", TYPE_A));
}

static void malformed_records_prove_nothing(void)
{
    reader_t whole = unit_hex("01 00 000c 04 aabbccdd 14 f800000000000000000000000000000000000000"
                              "00 01 22");
    for (size_t size = 0; size <= whole.size; size++) {
        record_list_t list = {0};
        record_list_add(&list, &(record_t){unit_name("0p9mhaveqvm6t7vbl5lop2u3t2rp3tom.example."),
                                           whole.data, 0, TYPE_NSEC3, CLASS_IN, (uint16_t)size});
        bool well_formed = size == whole.size || size == whole.size - 3;
        CU_ASSERT_EQUAL(
            denial_proves_absence(&list, unit_name("example."), unit_name("example."), TYPE_CDS),
            well_formed);
        record_list_free(&list);
    }
    CU_ASSERT(bitmap_has(unit_hex("00 05 00"), TYPE_CDS));
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(nsec_at_the_name),
    UNIT_TEST(nsec_around_the_name),
    UNIT_TEST(nsec_and_wildcards),
    UNIT_TEST(nsec3),
    UNIT_TEST(malformed_records_prove_nothing),
    {0},
};
