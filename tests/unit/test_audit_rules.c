/* The rules, on answers that are signed here and validated at a fixed time. */
#include <ldns/ldns.h>

#include "policy/audit/cds_rules.h"
#include "policy/audit/csync_rules.h"
#include "policy/audit/dnssec.h"
#include "policy/audit/providers.h"
#include "policy/audit/validate.h"
#include "tests/unit/unit.h"
#include "xfr/wire/text_zone.h"

enum {
    NOW = 1700000000,
    INCEPTION = NOW - 3600,
    EXPIRATION = NOW + 86400,
    KEYS = 3,
};

#define ZONE ((const uint8_t *)"\4zone\7example")

/* Keys go by the letters A, B and C. */
typedef struct {
    ldns_key_list *private_keys[KEYS];
    record_list_t keys;
    delegation_t delegation;
    server_list_t servers;
    audit_policy_t policy;
    history_t history;
    uint32_t now;
} stage_t;

/* What a server publishes. */
typedef struct {
    const char *dnskeys;
    const char *signers;
    const char *cds;
    const char *text; /* more records at the apex */
    uint32_t serial;
} version_t;

static void add_text(record_list_t *list, const char *text)
{
    zone_text_options_t options = {.origin = ZONE, .has_default_ttl = true, .default_ttl = 3600};
    fault_t fault;
    CU_ASSERT(zone_text_to_list(text, strlen(text), &options, list, &fault));
}

static void add_ldns(record_list_t *list, const ldns_rr *rr)
{
    uint8_t *wire;
    size_t size;
    CU_ASSERT_FATAL(ldns_rr2wire(&wire, rr, LDNS_SECTION_ANSWER, &size) == LDNS_STATUS_OK);
    reader_t reader = reader_of(wire, size);
    CU_ASSERT(reader_records(&reader, list));
    free(wire);
}

static void stage_open(stage_t *stage, const char *ds)
{
    *stage = (stage_t){.policy = {.sha256 = true, .types = RECORD_TYPES_DEFAULT}, .now = NOW};
    for (size_t i = 0; i < KEYS; i++) {
        ldns_key *key = ldns_key_new_frm_algorithm(LDNS_SIGN_ECDSAP256SHA256, 256);
        ldns_key_set_pubkey_owner(key, ldns_dname_new_frm_str("zone.example."));
        ldns_key_set_inception(key, INCEPTION);
        ldns_key_set_expiration(key, EXPIRATION);
        ldns_rr *public_key = ldns_key2rr(key);
        ldns_key_set_keytag(key, ldns_calc_keytag(public_key));
        add_ldns(&stage->keys, public_key);
        ldns_rr_free(public_key);
        stage->private_keys[i] = ldns_key_list_new();
        ldns_key_list_push_key(stage->private_keys[i], key);
    }
    name_copy(&stage->delegation.zone, ZONE);
    add_text(&stage->delegation.ns, "@ NS a.example.\n@ NS b.example.");
    for (; *ds; ds++) {
        ds_calculate(&stage->delegation.ds, &stage->keys.items[*ds - 'A'], DIGEST_SHA256);
    }
    record_list_sort(&stage->delegation.ds);
}

static void stage_close(stage_t *stage)
{
    for (size_t i = 0; i < KEYS; i++) {
        ldns_key_list_free(stage->private_keys[i]);
    }
    record_list_free(&stage->keys);
    delegation_free(&stage->delegation);
    server_list_free(&stage->servers);
    history_free(&stage->history);
}

/* Appends signatures to a list that holds one RRset. */
static void sign(const stage_t *stage, record_list_t *section, const char *signers)
{
    ldns_rr_list *rrset = ldns_rr_list_new();
    for (size_t i = 0; i < section->count; i++) {
        buffer_t wire = {0};
        buffer_put_record(&wire, &section->items[i]);
        ldns_rr *rr = NULL;
        ldns_wire2rr(&rr, wire.data, wire.size, &(size_t){0}, LDNS_SECTION_ANSWER);
        ldns_rr_list_push_rr(rrset, rr);
        buffer_free(&wire);
    }
    for (; *signers; signers++) {
        ldns_rr_list *signatures = ldns_sign_public(rrset, stage->private_keys[*signers - 'A']);
        add_ldns(section, ldns_rr_list_rr(signatures, 0));
        ldns_rr_list_deep_free(signatures);
    }
    ldns_rr_list_deep_free(rrset);
    record_list_sort(section);
}

static server_t *serve(stage_t *stage, const char *name, version_t version)
{
    static const uint16_t questions[] = {TYPE_SOA,   TYPE_DNSKEY, TYPE_CDS, TYPE_CDNSKEY,
                                         TYPE_CSYNC, TYPE_NS,     TYPE_SOA};
    record_list_t zone = {0};
    add_text(&zone, arena_printf(&zone.arena, "@ SOA . . %u 1 1 1 1\n@ NS A.example.\n%s",
                                 version.serial, version.text ? version.text : ""));
    for (const char *key = version.dnskeys; *key; key++) {
        record_list_add(&zone, &stage->keys.items[*key - 'A']);
    }
    for (const char *key = version.cds; *key; key++) {
        ds_calculate(&zone, &stage->keys.items[*key - 'A'], DIGEST_SHA256);
        zone.items[zone.count - 1].type = TYPE_CDS;
    }
    server_t *server = server_list_add(&stage->servers, unit_name(name), "192.0.2.1");
    for (size_t i = 0; i < COUNT_OF(questions); i++) {
        answer_t *answer = server_ask(server, ZONE, questions[i]);
        answer->status = ANSWER_BOGUS;
        answer->authoritative = true;
        record_list_t *section = &answer->sections[SECTION_ANSWER];
        records_select(section, &zone, ZONE, questions[i]);
        if (section->count == 0) {
            section = &answer->sections[SECTION_AUTHORITY];
            add_text(section, "@ NSEC @ NS SOA RRSIG NSEC DNSKEY");
        }
        sign(stage, section, version.signers);
    }
    record_list_free(&zone);
    return server;
}

static audit_input_t validated(stage_t *stage)
{
    for (size_t i = 0; i < stage->servers.count; i++) {
        server_validate(&stage->servers.items[i], &stage->delegation, stage->now);
    }
    return (audit_input_t){&stage->policy, &stage->delegation, &stage->servers};
}

static verdict_t judge(stage_t *stage,
                       void (*rules)(judgement_t *, const audit_input_t *, const history_t *))
{
    audit_input_t input = validated(stage);
    judgement_t judgement = {0};
    rules(&judgement, &input, &stage->history);
    verdict_t verdict = judgement.verdict;
    bool changes = judgement_proposes(&judgement) || verdict == VERDICT_NEEDS_APPROVAL;
    CU_ASSERT(*judgement.reason.text);
    CU_ASSERT_EQUAL(judgement.add.count + judgement.remove.count > 0, changes);
    if (judgement_proposes(&judgement)) {
        history_merge(&stage->history, &judgement.seen);
    }
    judgement_free(&judgement);
    return verdict;
}

static void cds_verdicts(void)
{
    static const struct {
        const char *ds;
        version_t first, second;
        verdict_t verdict;
    } cases[] = {
#define V(keys, signed_by, asks) {.dnskeys = (keys), .signers = (signed_by), .cds = (asks)}
#define DELETES                                                                                    \
    {                                                                                              \
        .dnskeys = "A", .signers = "A", .cds = "", .text = "@ CDS 0 0 0 00"                        \
    }
        {"A", V("A", "A", ""), V("A", "A", ""), VERDICT_NO_CHANGE},
        {"A", V("A", "A", "AB"), V("A", "A", "AB"), VERDICT_UPDATE},
        {"AB", V("B", "B", "AB"), V("A", "A", "AB"), VERDICT_NO_CHANGE},
        {"AB", V("B", "B", "B"), V("B", "B", "B"), VERDICT_UPDATE},
        {"AB", V("AB", "A", "B"), V("AB", "B", "B"), VERDICT_INVALID},
        {"AB", V("AB", "A", "AB"), V("AB", "B", "B"), VERDICT_INCONSISTENT},
        {"A", V("A", "A", "A"), V("A", "A", ""), VERDICT_INCONSISTENT},
        {"A", V("AB", "A", "AB"), V("AB", "B", "AB"), VERDICT_INVALID},
        {"", V("A", "A", "A"), V("A", "A", "A"), VERDICT_INVALID},
        {"A", DELETES, DELETES, VERDICT_DELETE},
        {"A", DELETES, V("A", "A", ""), VERDICT_INCONSISTENT},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        stage_t stage;
        stage_open(&stage, cases[i].ds);
        serve(&stage, "a.example.", cases[i].first);
        serve(&stage, "b.example.", cases[i].second);
        CU_ASSERT_EQUAL(judge(&stage, cds_judge), cases[i].verdict);
        stage_close(&stage);
    }
}

static void csync_verdicts(void)
{
    static const struct {
        const char *first, *second;
        verdict_t verdict;
    } cases[] = {
        {"", "", VERDICT_NO_CHANGE},
        {"@ CSYNC 5 3 NS", "@ CSYNC 9 1 NS", VERDICT_UPDATE},
        {"@ CSYNC 0 0 NS", "@ CSYNC 0 0 NS", VERDICT_NEEDS_APPROVAL},
        {"@ CSYNC 0 1 A", "@ CSYNC 0 1 A", VERDICT_NO_CHANGE},
        {"@ CSYNC 6 3 NS", "@ CSYNC 6 3 NS", VERDICT_INVALID},
        {"@ CSYNC 2147483653 3 NS", "@ CSYNC 2147483653 3 NS", VERDICT_INVALID},
        {"@ CSYNC 5 3 NS", "@ CSYNC 6 3 NS", VERDICT_INCONSISTENT},
        {"@ CSYNC 0 1 NS", "@ CSYNC 0 1 NS\n@ NS c.example.", VERDICT_INCONSISTENT},
        {"@ CSYNC 0 1 NS\n@ NS ns", "@ CSYNC 0 1 NS\n@ NS ns", VERDICT_INVALID},
        {"@ CSYNC 0 1 A NS\n@ NS ns", "@ CSYNC 0 1 A NS\n@ NS ns", VERDICT_UNREACHABLE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        stage_t stage;
        stage_open(&stage, "A");
        serve(&stage, "a.example.", (version_t){"A", "A", "", cases[i].first, 5});
        serve(&stage, "b.example.", (version_t){"A", "A", "", cases[i].second, 5});
        CU_ASSERT_EQUAL(judge(&stage, csync_judge), cases[i].verdict);
        stage_close(&stage);
    }
}

static void signatures_hold_from_inception_to_expiration(void)
{
    const uint32_t times[] = {INCEPTION - 1, INCEPTION, EXPIRATION, EXPIRATION + 1};
    stage_t stage;
    stage_open(&stage, "A");
    serve(&stage, "a.example.", (version_t)V("A", "A", "AB"));
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        stage.now = times[i];
        CU_ASSERT_EQUAL(judge(&stage, cds_judge),
                        i == 1 || i == 2 ? VERDICT_UPDATE : VERDICT_INVALID);
    }
    stage_close(&stage);
}

static void no_damaged_or_shortened_record_validates(void)
{
    stage_t stage;
    stage_open(&stage, "A");
    server_t *server = serve(&stage, "a.example.", (version_t)V("A", "A", "A"));
    for (size_t question = 1; question <= 3; question++) {
        answer_t *answer = server->answers[question];
        record_list_t *section =
            &answer->sections[question == 3 ? SECTION_AUTHORITY : SECTION_ANSWER];
        for (record_t *record = section->items; record < section->items + section->count;
             record++) {
            uint16_t size = record->rdlength;
            for (uint16_t at = 0; at < size; at++) {
                ((uint8_t *)record->rdata)[at] ^= 0x41;
                CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_INVALID);
                ((uint8_t *)record->rdata)[at] ^= 0x41;
                record->rdlength = at;
                CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_INVALID);
                record->rdlength = size;
            }
        }
    }
    CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_NO_CHANGE);
    stage_close(&stage);
}

static void only_a_server_that_never_answered_is_left_out(void)
{
    stage_t stage;
    stage_open(&stage, "A");
    serve(&stage, "a.example.", (version_t)V("A", "A", "AB"));
    server_t *silent = server_list_add(&stage.servers, unit_name("b.example."), "192.0.2.2");
    server_ask(silent, ZONE, TYPE_SOA);
    CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_UNREACHABLE);
    stage.policy.allow_unreachable = true;
    CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_UPDATE);
    silent->heard = true;
    CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_UNREACHABLE);
    stage_close(&stage);
}

static void another_request_must_be_newer(void)
{
    static const struct {
        const char *server, *cds;
        uint32_t serial;
        verdict_t verdict;
    } steps[] = {
        {"a.example.", "AB", UINT32_MAX, VERDICT_UPDATE},
        {"a.example.", "AB", UINT32_MAX, VERDICT_UPDATE},
        {"a.example.", "AC", UINT32_MAX, VERDICT_INVALID},
        {"b.example.", "AC", 1, VERDICT_INVALID},
        {"a.example.", "AC", 1, VERDICT_UPDATE},
        {"a.example.", "AB", UINT32_MAX, VERDICT_INVALID},
    };
    stage_t stage;
    stage_open(&stage, "A");
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        server_list_free(&stage.servers);
        serve(&stage, steps[i].server, (version_t){"A", "A", steps[i].cds, "", steps[i].serial});
        CU_ASSERT_EQUAL(judge(&stage, cds_judge), steps[i].verdict);
    }
    stage_close(&stage);
}

static void sha1_does_not_count_beside_sha256(void)
{
    stage_t stage;
    stage_open(&stage, "");
    ds_calculate(&stage.delegation.ds, &stage.keys.items[0], DIGEST_SHA1);
    serve(&stage, "a.example.", (version_t)V("A", "A", "A"));
    CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_UPDATE);
    ds_calculate(&stage.delegation.ds, &stage.keys.items[1], DIGEST_SHA256);
    CU_ASSERT_EQUAL(judge(&stage, cds_judge), VERDICT_INVALID);
    stage_close(&stage);
}

static size_t count_findings(stage_t *stage, const char *check)
{
    audit_input_t input = validated(stage);
    finding_list_t findings = {0};
    providers_check(&findings, &input, stage->now);
    size_t count = 0;
    for (size_t i = 0; i < findings.count; i++) {
        count += strcmp(findings.items[i].check, check) == 0;
    }
    findings_free(&findings);
    return count;
}

static void provider_findings(void)
{
    stage_t stage;
    stage_open(&stage, "AB");
    serve(&stage, "a.example.", (version_t)V("ABC", "AC", ""));
    serve(&stage, "b.example.", (version_t)V("B", "B", ""));
    CU_ASSERT_EQUAL(count_findings(&stage, "missing-key"), 2);
    CU_ASSERT_EQUAL(count_findings(&stage, "bogus"), 0);
    stage.policy.expiry_margin = EXPIRATION - NOW;
    CU_ASSERT_EQUAL(count_findings(&stage, "expiry"), 0);
    stage.now++;
    CU_ASSERT_EQUAL(count_findings(&stage, "expiry"), 2);
    stage_close(&stage);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(cds_verdicts),
    UNIT_TEST(csync_verdicts),
    UNIT_TEST(signatures_hold_from_inception_to_expiration),
    UNIT_TEST(no_damaged_or_shortened_record_validates),
    UNIT_TEST(only_a_server_that_never_answered_is_left_out),
    UNIT_TEST(another_request_must_be_newer),
    UNIT_TEST(sha1_does_not_count_beside_sha256),
    UNIT_TEST(provider_findings),
    {0},
};
