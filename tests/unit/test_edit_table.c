#include <stdio.h>

#include "tests/unit/scene.h"

enum {
    ARRIVES_SIGNED = 1,
    WE_SIGN = 2,
    NSMGMT = 4,
    PARENTSYNC = 8,
    THEY_SERVE = 16,
    THEY_SIGN = 32,
    THEY_AUDIT = 64,
    SITUATIONS = 128,
};

static const struct {
    uint16_t type;
    const char *add;
} samples[] = {
    {TYPE_NS, "IN @ NS hare.example."},
    {TYPE_A, "IN h.ns A 192.0.2.1"},
    {TYPE_AAAA, "IN h.ns AAAA 2001:db8::1"},
    {TYPE_DNSKEY, "IN @ DNSKEY " KEY_1},
    {TYPE_CDS, "IN @ CDS " DS_1},
    {TYPE_CDNSKEY, "IN @ CDNSKEY " KEY_1},
    {TYPE_CSYNC, "IN @ CSYNC 0 1 NS"},
    {TYPE_KEY, "IN @ KEY " KEY_1},
};

/* The documented table, written out apart from the code's. */
static bool row_holds(uint16_t type, unsigned situation)
{
    bool is_signed = situation & (ARRIVES_SIGNED | WE_SIGN | THEY_SIGN);
    bool we_sign = situation & WE_SIGN;
    switch (type) {
    case TYPE_DNSKEY:
        return is_signed && we_sign;
    case TYPE_CDS:
    case TYPE_CDNSKEY:
    case TYPE_CSYNC:
        return is_signed && we_sign && situation & PARENTSYNC;
    case TYPE_KEY:
        return situation & PARENTSYNC && (!is_signed || we_sign);
    default:
        return situation & NSMGMT && (!is_signed || we_sign);
    }
}

static outcome_t expected_outcome(uint16_t type, unsigned situation)
{
    bool signers_only = type == TYPE_DNSKEY || type == TYPE_CDS || type == TYPE_CDNSKEY;
    bool has_role = situation & (signers_only ? THEY_SIGN : THEY_SIGN | THEY_SERVE);
    if (situation & THEY_AUDIT) {
        return OUTCOME_REJECTED;
    }
    return has_role && row_holds(type, situation) ? OUTCOME_APPLIED : OUTCOME_IGNORED;
}

static void open_situation(scene_t *scene, unsigned situation)
{
    char params[200];
    snprintf(params, sizeof params,
             "suffix=ns servers=fox%s signers=ghost%s%s auditors=owl%s nsmgmt=%s parentsync=%s",
             situation & THEY_SERVE ? ",hare" : "", situation & WE_SIGN ? ",fox" : "",
             situation & THEY_SIGN ? ",hare" : "", situation & THEY_AUDIT ? ",hare" : "",
             situation & NSMGMT ? "agent" : "owner", situation & PARENTSYNC ? "agent" : "owner");
    scene_open(scene, "");
    scene_params(scene, params, situation & ARRIVES_SIGNED ? SCENE_SOA_SIGNATURE : "");
}

static void every_cell(void)
{
    for (unsigned situation = 0; situation < SITUATIONS; situation++) {
        for (size_t i = 0; i < COUNT_OF(samples); i++) {
            scene_t scene;
            open_situation(&scene, situation);
            outcome_t expected = expected_outcome(samples[i].type, situation);
            CU_ASSERT_EQUAL(scene_update(&scene, "hare", samples[i].add), expected);
            CU_ASSERT_EQUAL(scene.contributions.count, expected != OUTCOME_REJECTED);
            CU_ASSERT_EQUAL(scene.combined.applied, expected == OUTCOME_APPLIED);
            CU_ASSERT_EQUAL(scene.combined.differs, expected == OUTCOME_APPLIED);
            if (expected == OUTCOME_APPLIED) {
                CU_ASSERT(scene_live(&scene, samples[i].type, samples[i].add + strlen("IN ")));
            } else {
                CU_ASSERT(record_list_identical(&scene.combined.head, &scene.apex));
            }
            char withdrawal[64];
            snprintf(withdrawal, sizeof withdrawal, "ANY %s %s",
                     samples[i].add[3] == '@' ? "@" : "h.ns", type_text(samples[i].type).text);
            CU_ASSERT_EQUAL(scene_update(&scene, "hare", withdrawal),
                            row_holds(samples[i].type, situation) ? OUTCOME_APPLIED
                                                                  : OUTCOME_IGNORED);
            CU_ASSERT(record_list_identical(&scene.combined.head, &scene.apex));
            scene_close(&scene);
        }
    }
}

static void the_table_has_no_other_type(void)
{
    size_t rows = 0;
    edit_set_t all = 0;
    for (unsigned type = 0; type <= UINT16_MAX; type++) {
        rows += edit_rule((uint16_t)type) != NULL;
        CU_ASSERT_FALSE(all & edit_set_of((uint16_t)type));
        all |= edit_set_of((uint16_t)type);
    }
    CU_ASSERT_EQUAL(rows, COUNT_OF(samples));
    CU_ASSERT(edit_rule_at(rows - 1) && !edit_rule_at(rows));
}

static void without_our_record_the_zone_passes_through(void)
{
    scene_t scene;
    scene_open(&scene, "");
    scene_owner(&scene, "@ HSYNC hare agent.hare.example. .\n"
                        "@ HSYNCPARAM servers=hare nsmgmt=agent");
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ NS hare.example."), OUTCOME_IGNORED);
    CU_ASSERT(!scene.combined.we && record_list_identical(&scene.combined.head, &scene.apex));
    scene_close(&scene);
}

static void a_staged_provider_waits_for_its_role(void)
{
    scene_t scene;
    scene_open(&scene, "signers=fox");
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ DNSKEY " KEY_2), OUTCOME_IGNORED);
    scene_params(&scene, "signers=fox servers=hare", "");
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, ""));
    CU_ASSERT_STRING_EQUAL(scene.combined.rrsets[0].verdict.reason, "the provider is not a signer");
    fault_t fault;
    CU_ASSERT(roles_set_params(&scene.roles, "signers=fox,hare", &fault));
    CU_ASSERT(contributions_readmit(&scene.contributions, &scene.roles));
    CU_ASSERT_FALSE(contributions_readmit(&scene.contributions, &scene.roles));
    combine(&scene.view, &scene.contributions, &scene.combined);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ DNSKEY " KEY_2));
    scene_close(&scene);
}

static void a_departing_signer_keeps_its_keys_until_they_are_withdrawn(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "hare", "IN @ DNSKEY " KEY_1);
    scene_params(&scene, "signers=fox", "");
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ DNSKEY " KEY_1));
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "ANY @ ANY\nIN @ DNSKEY " KEY_1), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(
        scene_update(&scene, "hare", "ANY @ DNSKEY\nIN @ DNSKEY " KEY_2 "\nIN @ DNSKEY " KEY_1),
        OUTCOME_IGNORED);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ DNSKEY " KEY_1));
    CU_ASSERT_EQUAL(scene.combined.verdicts[0].outcome, OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene.combined.verdicts[1].outcome, OUTCOME_IGNORED);
    scene_update(&scene, "hare", "NONE @ DNSKEY " KEY_1);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ DNSKEY " KEY_1), OUTCOME_IGNORED);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, ""));
    scene_close(&scene);
}

static void admission_ends_with_the_hsync_record(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "hare", "IN @ DNSKEY " KEY_1);
    scene_owner(&scene, "@ HSYNC fox agent.fox.example. .\n@ HSYNCPARAM " SCENE_OPEN);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "") && scene.contributions.count == 1);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ DNSKEY " KEY_2), OUTCOME_REJECTED);
    scene_params(&scene, "signers=fox", "");
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, ""));
    scene_owner(&scene, "");
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "ANY @ DNSKEY"), OUTCOME_IGNORED);
    CU_ASSERT_EQUAL(scene.contributions.count, 0);
    scene_close(&scene);
}

static void a_signer_turned_auditor_departs_like_any_other(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "hare", "IN @ DNSKEY " KEY_1);
    scene_params(&scene, "signers=fox auditors=hare", "");
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, "@ DNSKEY " KEY_1));
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "IN @ DNSKEY " KEY_1), OUTCOME_REJECTED);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", "NONE @ DNSKEY " KEY_1), OUTCOME_APPLIED);
    CU_ASSERT(scene_live(&scene, TYPE_DNSKEY, ""));
    scene_close(&scene);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(every_cell),
    UNIT_TEST(the_table_has_no_other_type),
    UNIT_TEST(without_our_record_the_zone_passes_through),
    UNIT_TEST(a_staged_provider_waits_for_its_role),
    UNIT_TEST(a_departing_signer_keeps_its_keys_until_they_are_withdrawn),
    UNIT_TEST(admission_ends_with_the_hsync_record),
    UNIT_TEST(a_signer_turned_auditor_departs_like_any_other),
    {0},
};
