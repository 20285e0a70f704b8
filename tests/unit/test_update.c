#include <stdio.h>
#include <stdlib.h>

#include "policy/prerequisites.h"
#include "tests/unit/scene.h"

static unsigned rcode_of(scene_t *scene, const record_t *record)
{
    record_list_t records = {0};
    record_list_add(&records, record);
    scene_update_list(scene, "fox", &records);
    record_list_free(&records);
    return scene->report.rcode;
}

static void the_report_follows_the_update(void)
{
    scene_t scene;
    scene_open(&scene, "signers=fox");
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ DNSKEY " KEY_1 "\nIN @ NS a.\nIN @ NS b."),
                    OUTCOME_IGNORED);
    CU_ASSERT_EQUAL_FATAL(scene.report.count, 2);
    CU_ASSERT_STRING_EQUAL(scene.report.cause.text,
                           "zone.example. NS: the owner manages NS (nsmgmt=owner)");
    record_list_t expected = {0};
    buffer_t rdata = {0};
    scene_parse(&expected, "@ 0 TXT DNSKEY applied \"we sign this zone\"\n@ 0 TXT NS ignored");
    for (size_t i = 0; i < 2; i++) {
        record_t record = report_entry_record(&scene.report.entries[i], i == 0, &rdata);
        CU_ASSERT(record_identical(&record, &expected.items[i]));
    }
    scene_update(&scene, "fox", "ANY @ ANY");
    CU_ASSERT(scene.report.count == 2 && scene.contributions.count == 0);
    record_list_free(&expected);
    buffer_free(&rdata);
    scene_close(&scene);
}

static void one_rejected_rrset_rejects_all(void)
{
    static const char *const bad[] = {
        "IN @ MX 1 a.",      "IN @ SOA a. b. 1 2 3 4 5",
        "ANY @ MX",          "IN sub NS a.",
        "IN @ A 192.0.2.1",  "IN www A 192.0.2.1",
        "IN ns A 192.0.2.1", "ANY www A",
        "ANY www ANY",       "IN x.ns TXT a",
        "IN x.ns NS a.",     "IN @ NS www",
        "IN @ NS @",         "IN @ NS ns",
    };
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        char lines[200];
        snprintf(lines, sizeof lines, "IN @ DNSKEY " KEY_1 "\n%s", bad[i]);
        CU_ASSERT_EQUAL(scene_update(&scene, "fox", lines), OUTCOME_REJECTED);
        CU_ASSERT(scene.report.rcode == RCODE_REFUSED && !scene.report.changed);
        CU_ASSERT_EQUAL_FATAL(scene.report.count, 2);
        const report_entry_t *entries = scene.report.entries;
        CU_ASSERT_EQUAL(entries[0].verdict.outcome, OUTCOME_REJECTED);
        CU_ASSERT_PTR_NOT_NULL(strstr(entries[0].verdict.reason, "another RRset"));
        CU_ASSERT_PTR_NOT_NULL(strstr(scene.report.cause.text, entries[1].verdict.reason));
    }
    scene_params(&scene, "servers=fox nsmgmt=agent", "");
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN x.ns A 192.0.2.1"), OUTCOME_REJECTED);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ NS x.ns"), OUTCOME_REJECTED);
    scene_close(&scene);
}

static void malformed_rdata_is_formerr(void)
{
    static const struct {
        uint16_t type;
        const char *start; /* followed by bytes of 1 up to `size` */
        uint16_t size;
        bool good;
    } cases[] = {
        {TYPE_A, "", 3, false},
        {TYPE_AAAA, "", 4, false},
        {TYPE_NS, "", 0, false},
        {TYPE_NS, "016100", 4, false},
        {TYPE_DNSKEY, "0100030d", 68, true},
        {TYPE_DNSKEY, "0100030d", 67, false},
        {TYPE_DNSKEY, "0100020d", 68, false},
        {TYPE_DNSKEY, "0100030e", 100, true},
        {TYPE_DNSKEY, "01000310", 61, true},
        {TYPE_DNSKEY, "010003c8", 4, false},
        {TYPE_DNSKEY, "0000030000", 5, false},
        {TYPE_DNSKEY, "0100030803010001", 264, true},
        {TYPE_DNSKEY, "01000308000003010001", 266, true},
        {TYPE_DNSKEY, "0100030803010001", 20, false},
        {TYPE_DNSKEY, "01000308ff", 100, false},
        {TYPE_DNSKEY, "010003fd016100", 20, true},
        {TYPE_DNSKEY, "010003fdc0", 20, false},
        {TYPE_DNSKEY, "010003fe20", 20, false},
        {TYPE_KEY, "0200030f", 36, true},
        {TYPE_KEY, "c000030f", 36, false},
        {TYPE_CDNSKEY, "0101030000", 5, false},
        {TYPE_CDS, "00010d02", 36, true},
        {TYPE_CDS, "00010d02", 35, false},
        {TYPE_CDS, "00010d04", 52, true},
        {TYPE_CDS, "00010d63", 9, true},
        {TYPE_CDS, "00010d00", 36, false},
        {TYPE_CDS, "00000000", 4, false},
        {TYPE_CDS, "00000000", 5, false},
        {TYPE_CSYNC, "", 5, false},
        {TYPE_CSYNC, "", 6, true},
        {TYPE_CSYNC, "000000000000 0000", 8, false},
        {TYPE_CSYNC, "000000000000 000100", 9, false},
        {TYPE_CSYNC, "000000000000 0021", 41, false},
        {TYPE_CSYNC, "000000000000 0002", 9, false},
        {TYPE_CSYNC, "000000000000 010101 000101", 12, false},
    };
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uint8_t rdata[300];
        reader_t start = unit_hex(cases[i].start);
        memset(rdata, 1, sizeof rdata);
        memcpy(rdata, start.data, start.size);
        record_t record = {scene.view.zone, rdata, 60, cases[i].type, CLASS_IN, cases[i].size};
        CU_ASSERT_EQUAL(rcode_of(&scene, &record), cases[i].good ? RCODE_NOERROR : RCODE_FORMERR);
    }
    scene_close(&scene);
}

static void the_prescan_of_rfc_2136(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    const uint8_t *zone = scene.view.zone;
    const record_t bad[] = {
        {zone, NAME_ROOT, 0, TYPE_NS, 3, 1},
        {zone, NAME_ROOT, 0x80000000, TYPE_NS, CLASS_IN, 1},
        {zone, NAME_ROOT, 1, TYPE_NS, CLASS_NONE, 1},
        {zone, NAME_ROOT, 0, TYPE_NS, CLASS_NONE, 0},
        {zone, NAME_ROOT, 1, TYPE_NS, CLASS_ANY, 0},
        {zone, NAME_ROOT, 0, TYPE_NS, CLASS_ANY, 1},
        {zone, NAME_ROOT, 0, TYPE_ANY, CLASS_IN, 0},
        {zone, NAME_ROOT, 0, TYPE_ANY, CLASS_NONE, 0},
        {zone, NAME_ROOT, 0, TYPE_AXFR, CLASS_ANY, 0},
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        CU_ASSERT_EQUAL(rcode_of(&scene, &bad[i]), RCODE_FORMERR);
    }
    scene_update(&scene, "fox", "IN @ MX 1 a.\nIN example. NS a.");
    CU_ASSERT_EQUAL(scene.report.rcode, RCODE_NOTZONE);
    CU_ASSERT(scene_update(&scene, "fox", "") == OUTCOME_APPLIED && !scene.report.changed);
    scene_close(&scene);
}

static void the_record_limit(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene.record_limit = 3;
    const char *three = "IN @ NS a.\nIN @ NS b.\nIN @ NS c.";
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", three), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene_update(&scene, "hare", three), OUTCOME_APPLIED);
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN x.ns A 192.0.2.1"), OUTCOME_REJECTED);
    CU_ASSERT_PTR_NOT_NULL(strstr(scene.report.cause.text, "provider-records"));
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "IN @ NS d.\nNONE @ NS a."), OUTCOME_APPLIED);
    scene.record_limit = 1;
    CU_ASSERT_EQUAL(scene_update(&scene, "fox", "NONE @ NS b."), OUTCOME_APPLIED);
    scene_close(&scene);
}

static outcome_t replace_key(scene_t *scene, const char *provider, uint16_t size)
{
    uint8_t *rdata = must_alloc(size);
    save_u32(rdata, 0x010003c8);
    record_list_t records = {0};
    scene_parse_update(&records, "ANY @ DNSKEY");
    record_list_add(&records, &(record_t){scene->view.zone, rdata, 1, TYPE_DNSKEY, CLASS_IN, size});
    outcome_t outcome = scene_update_list(scene, provider, &records);
    record_list_free(&records);
    free(rdata);
    return outcome;
}

static void the_size_limits(void)
{
    for (int order = 0; order < 2; order++) {
        const char *first = order ? "fox" : "hare";
        const char *second = order ? "hare" : "fox";
        scene_t scene;
        scene_open(&scene, SCENE_OPEN);
        CU_ASSERT_EQUAL(replace_key(&scene, first, 33000), OUTCOME_REJECTED);
        CU_ASSERT_EQUAL(replace_key(&scene, first, 32000), OUTCOME_APPLIED);
        CU_ASSERT_EQUAL(replace_key(&scene, second, 28000), OUTCOME_REJECTED);
        CU_ASSERT_EQUAL(replace_key(&scene, second, 27000), OUTCOME_APPLIED);
        scene_close(&scene);
    }
}

/* Random updates against a plain model that takes one step at a time. */
enum {
    NAMES = 2,
    TYPES = 2,
    VALUES = 3,
};

typedef unsigned model_t[NAMES][TYPES][VALUES]; /* the TTL of each record; 0 if absent */

static void random_step(model_t model, buffer_t *lines, unsigned *seed)
{
    static const char *const prefixes[TYPES] = {"A 192.0.2.", "AAAA ::"};
    unsigned name = rand_r(seed) % NAMES;
    unsigned type = rand_r(seed) % TYPES;
    unsigned value = rand_r(seed) % VALUES;
    unsigned choice = rand_r(seed) % 10;
    if (choice == 0) {
        memset(model[name], 0, sizeof model[name]);
        buffer_printf(lines, "ANY %u.ns ANY\n", name);
    } else if (choice == 1) {
        memset(model[name][type], 0, sizeof model[name][type]);
        buffer_printf(lines, "ANY %u.ns %s\n", name, type ? "AAAA" : "A");
    } else {
        model[name][type][value] = choice < 4 ? 0 : choice;
        buffer_printf(lines, "%s %u.ns %u %s%u\n", choice < 4 ? "NONE" : "IN", name, choice,
                      prefixes[type], value);
    }
}

static void updates_act_in_order_on_one_provider(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    model_t models[2] = {0};
    buffer_t lines = {0};
    unsigned seed = 1;
    for (int round = 0; round < 2000; round++) {
        unsigned who = rand_r(&seed) % 2;
        scene.replace = rand_r(&seed) % 20 == 0;
        if (scene.replace) {
            memset(models[who], 0, sizeof models[who]);
        }
        lines.size = 0;
        for (int steps = rand_r(&seed) % 8; steps > 0; steps--) {
            random_step(models[who], &lines, &seed);
        }
        CU_ASSERT_EQUAL(scene_update(&scene, who ? "hare" : "fox", buffer_text(&lines)),
                        OUTCOME_APPLIED);
        model_t stored[2] = {0};
        for (size_t i = 0; i < scene.contributions.count; i++) {
            const contribution_t *item = &scene.contributions.items[i];
            const record_t *record = &item->record;
            stored[!name_equal(item->provider, scene.view.identity)][record->owner[1] - '0']
                  [record->type == TYPE_AAAA][record->rdata[record->rdlength - 1]] = record->ttl;
        }
        CU_ASSERT_EQUAL(memcmp(stored, models, sizeof stored), 0);
    }
    buffer_free(&lines);
    scene_close(&scene);
}

static void the_stored_form_is_stable(void)
{
    scene_t scene;
    scene_open(&scene, SCENE_OPEN);
    scene_update(&scene, "FOX", "IN @ 1 NS A.");
    buffer_t blob = {0};
    fault_t fault;
    contributions_encode(&scene.contributions, &blob);
    reader_t expected = unit_hex("01 01 056167656e7403666f78076578616d706c6500"
                                 "047a6f6e65076578616d706c6500 0002 0001 00000001 0003 016100");
    CU_ASSERT_EQUAL(bytes_compare(blob.data, blob.size, expected.data, expected.size), 0);
    for (size_t size = 2; size < blob.size; size++) {
        CU_ASSERT_FALSE(contributions_decode(&scene.contributions, blob.data, size, &fault));
        CU_ASSERT_EQUAL(scene.contributions.count, 0);
    }
    buffer_free(&blob);
    scene_close(&scene);
}

static bool records_at(void *zone, const uint8_t *name, record_list_t *records, fault_t *fault)
{
    const record_list_t *all = zone;
    for (size_t i = 0; i < all->count; i++) {
        if (name_equal(all->items[i].owner, name)) {
            record_list_add(records, &all->items[i]);
        }
    }
    return !name_equal(name, unit_name("broken.zone.example.")) || fault_set(fault, "no disk");
}

static unsigned check(record_list_t *zone, const char *lines, uint32_t ttl)
{
    record_list_t list = {0};
    fault_t fault = {""};
    scene_parse_update(&list, lines);
    for (size_t i = 0; i < list.count; i++) {
        list.items[i].ttl = ttl;
    }
    unsigned rcode =
        prerequisites_check(unit_name("zone.example."), &list, records_at, zone, &fault);
    CU_ASSERT_EQUAL(rcode == RCODE_NOERROR, fault.text[0] == '\0');
    record_list_free(&list);
    return rcode;
}

static void prerequisites(void)
{
    static const struct {
        const char *lines;
        unsigned rcode;
    } cases[] = {
        {"", RCODE_NOERROR},
        {"ANY @ ANY\nANY @ NS\nNONE @ A\nNONE x ANY\nNONE b ANY\nANY A.b A", RCODE_NOERROR},
        {"ANY b ANY", RCODE_NXDOMAIN},
        {"ANY @ A", RCODE_NXRRSET},
        {"NONE @ ANY", RCODE_YXDOMAIN},
        {"NONE @ NS", RCODE_YXRRSET},
        {"IN @ NS B.\nIN a.b A 192.0.2.1\nIN @ NS a.\nIN @ NS a.", RCODE_NOERROR},
        {"IN @ NS a.", RCODE_NXRRSET},
        {"IN @ NS a.\nIN @ NS c.", RCODE_NXRRSET},
        {"IN @ NS a.\nIN @ NS b.\nIN @ NS c.", RCODE_NXRRSET},
        {"IN @ NS a.\nNONE @ MX", RCODE_YXRRSET},
        {"ANY example. ANY", RCODE_NOTZONE},
        {"ANY @ NS a.", RCODE_FORMERR},
        {"NONE @ NS a.", RCODE_FORMERR},
        {"NONE broken ANY", RCODE_SERVFAIL},
    };
    record_list_t zone = {0};
    scene_parse(&zone, "@ MX 1 a.\n@ NS b.\n@ NS a.\na.b A 192.0.2.1");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CU_ASSERT_EQUAL(check(&zone, cases[i].lines, 0), cases[i].rcode);
    }
    CU_ASSERT_EQUAL(check(&zone, "ANY @ NS", 1), RCODE_FORMERR);
    record_list_free(&zone);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(the_report_follows_the_update),
    UNIT_TEST(one_rejected_rrset_rejects_all),
    UNIT_TEST(malformed_rdata_is_formerr),
    UNIT_TEST(the_prescan_of_rfc_2136),
    UNIT_TEST(the_record_limit),
    UNIT_TEST(the_size_limits),
    UNIT_TEST(updates_act_in_order_on_one_provider),
    UNIT_TEST(the_stored_form_is_stable),
    UNIT_TEST(prerequisites),
    {0},
};
