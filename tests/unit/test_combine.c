#include "tests/unit/scene.h"

static void joining_and_replacing(void)
{
    scene_t scene;
    scene_open(&scene, "");
    scene_params(&scene, SCENE_OPEN,
                 "@ 60 DNSKEY " KEY_1 "\n@ KEY " KEY_1 "\n@ CDS " DS_1 "\n@ CDNSKEY " KEY_1
                 "\n@ CSYNC 9 3 A\n@ 7 MX 1 Mail\n@ 8 TYPE65535 \\# 0");
    scene_update(&scene, "hare",
                 "IN @ DNSKEY " KEY_2 "\nIN @ DNSKEY " KEY_1 "\nIN @ 30 KEY " KEY_2
                 "\nIN @ CDS " DS_2 "\nIN @ CDNSKEY " KEY_2 "\nIN @ CSYNC 0 0 NS\nIN @ NS h.");
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ 60 DNSKEY " KEY_1 "\n@ 60 DNSKEY " KEY_2));
    CU_ASSERT(scene_live(&scene, TYPE_KEY, "@ 30 KEY " KEY_1 "\n@ 30 KEY " KEY_2));
    CU_ASSERT(scene_live(&scene, TYPE_CDS, "@ CDS " DS_2));
    CU_ASSERT(scene_live(&scene, TYPE_CDNSKEY, "@ CDNSKEY " KEY_2));
    CU_ASSERT(scene_live(&scene, TYPE_CSYNC, "@ CSYNC 0 0 NS"));
    CU_ASSERT(scene_live(&scene, TYPE_NS, "@ NS h."));
    CU_ASSERT(scene_live(&scene, TYPE_MX, "@ 7 MX 1 Mail"));
    CU_ASSERT(scene_live(&scene, 65535, "@ 8 TYPE65535 \\# 0"));
    scene_update(&scene, "hare", "ANY @ ANY");
    CU_ASSERT(!scene.combined.applied && record_list_identical(&scene.combined.head, &scene.apex));
    scene_close(&scene);
}

static void the_union_does_not_depend_on_order(void)
{
    static const char *const updates[][2] = {{"fox", "IN @ 300 NS Both.\nIN @ 900 NS fox."},
                                             {"HARE", "IN ZONE.example. 200 NS bOTH."}};
    for (size_t first = 0; first < 2; first++) {
        scene_t scene;
        scene_open(&scene, SCENE_OPEN);
        scene_update(&scene, updates[first][0], updates[first][1]);
        scene_update(&scene, updates[!first][0], updates[!first][1]);
        CU_ASSERT(scene_live(&scene, TYPE_NS, "@ 200 NS both.\n@ 200 NS fox."));
        scene_update(&scene, "hare", "NONE @ NS BOTH.");
        CU_ASSERT(scene_live(&scene, TYPE_NS, "@ 300 NS both.\n@ 300 NS fox."));
        scene_close(&scene);
    }
}

static void applying_what_the_owner_has_makes_no_difference(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "fox", "IN @ NS owner.example.");
    CU_ASSERT(scene.combined.applied && !scene.combined.differs);
    scene_close(&scene);
}

static void key_ttl_covers_only_merged_key_rrsets(void)
{
    scene_t scene;
    scene_open(&scene, "");
    scene.view.has_key_ttl = true;
    scene.view.key_ttl = 777;
    scene_params(&scene, SCENE_OPEN, "@ 5 DNSKEY " KEY_1);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ 5 DNSKEY " KEY_1));
    scene_update(&scene, "hare",
                 "IN @ DNSKEY " KEY_2 "\nIN @ CDS " DS_1 "\nIN @ CDNSKEY " KEY_2
                 "\nIN @ KEY " KEY_3);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ 777 DNSKEY " KEY_1 "\n@ 777 DNSKEY " KEY_2));
    CU_ASSERT(scene_live(&scene, TYPE_CDS, "@ 777 CDS " DS_1));
    CU_ASSERT(scene_live(&scene, TYPE_CDNSKEY, "@ 777 CDNSKEY " KEY_2));
    CU_ASSERT(scene_live(&scene, TYPE_KEY, "@ 3600 KEY " KEY_3));
    scene_close(&scene);
}

static void csync_becomes_one_record(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "hare", "IN @ 50 CSYNC 77 3 NS TYPE1234");
    CU_ASSERT(scene_live(&scene, TYPE_CSYNC, "@ 50 CSYNC 0 1 NS TYPE1234"));
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ CSYNC 12 3 A AAAA"), OUTCOME_APPLIED);
    CU_ASSERT(scene_live(&scene, TYPE_CSYNC, "@ 50 CSYNC 12 3 A NS AAAA TYPE1234"));
    scene_update(&scene, "hare", "ANY @ CSYNC\nIN @ CSYNC 77 4 NS");
    CU_ASSERT(scene_live(&scene, TYPE_CSYNC, "@ CSYNC 12 6 A NS AAAA"));
    scene_close(&scene);
}

static void the_delete_signal_takes_every_signer(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ CDS 0 0 0 00\nIN @ CDNSKEY 0 3 0 AA=="),
                    OUTCOME_IGNORED);
    CU_ASSERT_FALSE(scene.combined.applied);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ CDS 0 0 0 00\nIN @ CDS " DS_1),
                    OUTCOME_IGNORED);
    CU_ASSERT(scene_live(&scene, TYPE_CDS, "@ CDS " DS_1));
    scene_update(&scene, "owl", "IN @ CDS " DS_2);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "NONE @ CDS " DS_1), OUTCOME_APPLIED);
    CU_ASSERT(scene_live(&scene, TYPE_CDS, "@ CDS 0 0 0 00") &&
              scene_live(&scene, TYPE_CDNSKEY, ""));
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ CDNSKEY 0 3 0 AA=="), OUTCOME_APPLIED);
    CU_ASSERT(scene_live(&scene, TYPE_CDNSKEY, "@ CDNSKEY 0 3 0 AA=="));
    /* A departed signer's word does not stand in for a new one's. */
    scene_params(&scene, "signers=fox,owl parentsync=agent", "");
    CU_ASSERT(scene_live(&scene, TYPE_CDNSKEY, "") && scene_live(&scene, TYPE_CDS, "@ CDS " DS_2));
    scene_close(&scene);
}

static void our_own_records_can_be_withheld(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene.view.withhold_own = edit_set_of(TYPE_DNSKEY) | edit_set_of(TYPE_CDS);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ 1 DNSKEY " KEY_1), OUTCOME_IGNORED);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ KEY " KEY_1), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ DNSKEY " KEY_2), OUTCOME_APPLIED);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ DNSKEY " KEY_2));
    /* What is withheld still counts for and against the delete signal. */
    scene_update(&scene, "fox", "IN @ CDS " DS_1 "\nIN @ CDS 0 0 0 00");
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ CDS 0 0 0 00"), OUTCOME_IGNORED);
    scene_update(&scene, "fox", "NONE @ CDS " DS_1);
    CU_ASSERT(scene_live(&scene, TYPE_CDS, "@ CDS 0 0 0 00") && scene_warns(&scene, ""));
    scene_close(&scene);
}

static void glue_yields_to_the_owner(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene.occupied = unit_name("taken.ns.zone.example.");
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN F.ns 9 A 192.0.2.1"), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN f.NS A 192.0.2.2"), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN taken.ns A 192.0.2.3"), OUTCOME_IGNORED);
    CU_ASSERT(scene_live(&scene, TYPE_A, "f.ns 9 A 192.0.2.1\nf.ns 9 A 192.0.2.2"));
    CU_ASSERT_EQUAL(scene.combined.head.count, scene.apex.count + 2);
    scene_params(&scene, SCENE_OPEN, "@ DNAME elsewhere.example.");
    CU_ASSERT(scene_live(&scene, TYPE_A, ""));
    scene_close(&scene);
}

static void a_new_suffix_holds_back_old_names(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "fox", "IN @ NS f.ns\nIN f.ns A 192.0.2.1");
    scene_update(&scene, "hare", "IN @ NS h.");
    scene_params(&scene, "servers=fox,hare nsmgmt=agent suffix=other", "");
    CU_ASSERT(scene_live(&scene, TYPE_NS, "@ NS h.") && scene_live(&scene, TYPE_A, ""));
    scene_update(&scene, "hare", "ANY @ NS");
    CU_ASSERT(scene_live(&scene, TYPE_NS, "@ NS owner.example."));
    scene_params(&scene, "servers=fox nsmgmt=agent", "");
    CU_ASSERT_FALSE(scene.combined.applied);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "NONE @ NS f.ns\nANY f.ns A"), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene.contributions.count, 0);
    scene_close(&scene);
}

static void warnings(void)
{
    scene_t scene;
    scene_open(&scene, "servers=fox,hare signers=fox,hare suffix=ns");
    scene_update(&scene, "fox", "IN @ NS f.ns\nIN @ CDS " DS_1 "\nIN @ DNSKEY " KEY_1);
    CU_ASSERT(scene_warns(&scene, ""));
    scene_params(&scene, SCENE_OPEN, "");
    CU_ASSERT(scene_warns(
        &scene, "NS is applied without a contribution from hare (agent.hare.example.), a server\n"
                "CDS is applied without a contribution from hare (agent.hare.example.), a signer\n"
                "the name server f.ns.zone.example. has no address\n"));
    scene_update(&scene, "fox", "IN f.ns AAAA 2001:db8::1");
    scene_update(&scene, "hare", "IN @ NS h.\nIN @ CDS " DS_2 "\nIN @ DNSKEY " KEY_2);
    CU_ASSERT(scene_warns(&scene, ""));
    scene_update(&scene, "hare", "IN @ DNSKEY 256 3 200 AAAA");
    CU_ASSERT(
        scene_warns(&scene, "the signers' algorithms differ: fox uses 15; hare uses 15, 200\n"));
    scene_close(&scene);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(joining_and_replacing),
    UNIT_TEST(the_union_does_not_depend_on_order),
    UNIT_TEST(applying_what_the_owner_has_makes_no_difference),
    UNIT_TEST(key_ttl_covers_only_merged_key_rrsets),
    UNIT_TEST(csync_becomes_one_record),
    UNIT_TEST(the_delete_signal_takes_every_signer),
    UNIT_TEST(our_own_records_can_be_withheld),
    UNIT_TEST(glue_yields_to_the_owner),
    UNIT_TEST(a_new_suffix_holds_back_old_names),
    UNIT_TEST(warnings),
    {0},
};
