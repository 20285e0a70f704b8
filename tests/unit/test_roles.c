#include "tests/unit/scene.h"

#define TDNS_RECORDS                                                                               \
    "@ TYPE65285 \\# 27 0104666f782e056167656e7403666f78076578616d706c6500012e\n"                  \
    "@ TYPE65285 \\# 32 0005686172652e056167656e740468617265076578616d706c650004666f782e\n"        \
    "@ TYPE65286 \\# 24 000000010200020008666f782c6861726500030003666f78\n"

static bool read_as(roles_t *roles, record_types_t types, const char *text, fault_t *fault)
{
    record_list_t apex = {0};
    scene_parse(&apex, text);
    record_list_sort(&apex);
    bool ok = roles_read(roles, &apex, types, fault);
    record_list_free(&apex);
    return ok;
}

static roles_t roles_of(const char *text)
{
    roles_t roles = {0};
    fault_t fault;
    CU_ASSERT(read_as(&roles, RECORD_TYPES_DEFAULT, text, &fault));
    return roles;
}

static bool described(const roles_t *roles, const char *expected)
{
    buffer_t text = {0};
    roles_describe(roles, &text);
    bool same = strcmp(buffer_text(&text), expected) == 0;
    buffer_free(&text);
    return same;
}

static void roles_come_from_the_lists(void)
{
    roles_t roles = roles_of(SCENE_PROVIDERS "@ HSYNCPARAM servers=FOX,hare,owl signers=fox,owl "
                                             "auditors=Owl nsmgmt=agent suffix=NS pubcds key99=x");
    CU_ASSERT(described(&roles, "fox=server+signer hare=server(upstream fox) owl=auditor "
                                "nsmgmt=agent parentsync=owner suffix=ns pubcds"));
    const provider_t *hare = roles_find(&roles, unit_name("AGENT.hare.example."));
    CU_ASSERT_FATAL(hare && hare->roles == ROLE_SERVER);
    CU_ASSERT_PTR_EQUAL(roles_find_label(&roles, hare->upstream),
                        roles_find(&roles, unit_name("agent.fox.example.")));
    CU_ASSERT_PTR_NULL(roles_find(&roles, unit_name("fox.example.")));
    CU_ASSERT(roles.names_signer && roles.notes.count == 0);
    roles_free(&roles);
}

static void a_label_without_a_record_is_absent(void)
{
    roles_t roles = roles_of("@ HSYNC fox a. lost\n@ HSYNCPARAM signers=gh\\010st");
    CU_ASSERT_FALSE(roles.names_signer);
    CU_ASSERT_EQUAL_FATAL(roles.notes.count, 2);
    CU_ASSERT_STRING_EQUAL(roles.notes.items[0],
                           "signers names gh\\010st, which has no HSYNC record");
    CU_ASSERT_STRING_EQUAL(roles.notes.items[1],
                           "the upstream of fox is lost, which has no HSYNC record");
    roles_free(&roles);
}

static void forms_and_codes(void)
{
    roles_t roles = roles_of(TDNS_RECORDS);
    CU_ASSERT(described(&roles, "fox=server+signer hare=none(upstream fox) nsmgmt=agent "
                                "parentsync=owner"));
    fault_t fault;
    CU_ASSERT(read_as(&roles, RECORD_TYPES_DEFAULT, TDNS_RECORDS "@ HSYNC owl a. .", &fault));
    CU_ASSERT(described(&roles, "owl=none nsmgmt=owner parentsync=owner"));
    CU_ASSERT(read_as(&roles, (record_types_t){65400, 65401},
                      "@ HSYNC owl a. .\n@ TYPE65400 \\# 4 01780000", &fault));
    CU_ASSERT(described(&roles, "x=none nsmgmt=owner parentsync=owner"));
    CU_ASSERT(read_as(&roles, RECORD_TYPES_DEFAULT, "@ TXT none", &fault));
    CU_ASSERT(described(&roles, "no HSYNC records") && roles.bytes.size == 0);
    roles_free(&roles);
}

static void broken_signalling_changes_nothing(void)
{
    static const char *const cases[][2] = {
        {"@ HSYNC fox a. .\n@ HSYNC FOX b. .", "the label fox"},
        {"@ HSYNC fox a. .\n@ HSYNC hare A. .", "the identity a."},
        {"@ HSYNCPARAM pubkey\n@ HSYNCPARAM pubcds", "2 HSYNCPARAM records"},
        {"@ TYPE65300 \\# 1 05", "bad HSYNC record"},
        {"@ TYPE65301 \\# 5 0003000178", "nsmgmt must be"},
    };
    roles_t roles = roles_of("@ HSYNC fox a. .\n@ HSYNCPARAM servers=fox");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        fault_t fault = {""};
        CU_ASSERT_FALSE(read_as(&roles, RECORD_TYPES_DEFAULT, cases[i][0], &fault));
        CU_ASSERT_PTR_NOT_NULL(strstr(fault.text, cases[i][1]));
        CU_ASSERT(described(&roles, "fox=server nsmgmt=owner parentsync=owner"));
    }
    roles_free(&roles);
}

static void the_stored_form_is_stable(void)
{
    roles_t roles = roles_of("@ HSYNC X A. .\n@ HSYNCPARAM pubkey key9");
    roles_t back = {0};
    buffer_t blob = {0};
    fault_t fault;
    reader_t expected = unit_hex("01 00000001 00 0006 0178 016100 00 00060000 00090000");
    roles_encode(&roles, &blob);
    CU_ASSERT_EQUAL(bytes_compare(blob.data, blob.size, expected.data, expected.size), 0);
    CU_ASSERT(roles_decode(&back, blob.data, blob.size, &fault) && roles_equal(&roles, &back));
    for (size_t size = 1; size < roles.params_at; size++) {
        CU_ASSERT_FALSE(roles_decode(&back, blob.data, size, &fault));
    }
    CU_ASSERT(roles_decode(&back, NULL, 0, &fault) && roles_equal(&back, &(roles_t){0}));
    roles_free(&roles);
    buffer_free(&blob);
}

static void parameters_can_be_replaced(void)
{
    roles_t roles = roles_of(SCENE_PROVIDERS "@ HSYNCPARAM servers=fox,hare pubkey");
    roles_t copy = {0};
    fault_t fault;
    roles_copy(&copy, &roles);
    CU_ASSERT(roles_set_params(&copy, "pubkey servers=HARE,fox", &fault));
    CU_ASSERT(roles_equal(&copy, &roles));
    CU_ASSERT(roles_set_params(&copy, "signers=\"owl\"", &fault));
    CU_ASSERT_FALSE(roles_set_params(&copy, "nonsense", &fault));
    CU_ASSERT_FALSE(roles_equal(&copy, &roles));
    CU_ASSERT(described(&copy, "fox=none hare=none(upstream fox) owl=signer nsmgmt=owner "
                               "parentsync=owner"));
    roles_free(&roles);
    roles_free(&copy);
}

static void the_suffix_bounds_names(void)
{
    roles_t roles = roles_of("@ HSYNCPARAM suffix=ns");
    const uint8_t *zone = unit_name("z.");
    CU_ASSERT(roles_below_suffix(&roles, zone, unit_name("a.NS.Z.")));
    CU_ASSERT(roles_below_suffix(&roles, zone, unit_name("b.a.ns.z.")));
    CU_ASSERT(roles_below_suffix(&roles, NAME_ROOT, unit_name("a.ns.")));
    static const char *const outside[] = {"z.", "ns.z.", "a.xns.z.", "a.ns.b.z.", "a.ns.y.", "."};
    for (size_t i = 0; i < COUNT_OF(outside); i++) {
        CU_ASSERT_FALSE(roles_below_suffix(&roles, zone, unit_name(outside[i])));
    }
    roles_free(&roles);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(roles_come_from_the_lists), UNIT_TEST(a_label_without_a_record_is_absent),
    UNIT_TEST(forms_and_codes),           UNIT_TEST(broken_signalling_changes_nothing),
    UNIT_TEST(the_stored_form_is_stable), UNIT_TEST(parameters_can_be_replaced),
    UNIT_TEST(the_suffix_bounds_names),   {0},
};
