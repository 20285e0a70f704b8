#include "combiner/lab/scenario.h"
#include "combiner/lab/tape.h"
#include "combiner/lab/version_text.h"
#include "tests/unit/unit.h"

#define SOA(serial) "@ 60 SOA a. b. " #serial " 1 1 1 1\n"

static const char every_kind[] =
    "format: 1\n"
    "identity: agent.fox.example.\n"
    "zones: [zone.example, {name: other.example, key-ttl: 5}]\n"
    "steps:\n"
    "- {owner: ixfr, fault: stall, stall-time: 2}\n"
    "- update: |\n"
    "    prereq nxrrset @ CDS\n"
    "    add @ 60 NS ns.example\n"
    "  agent: agent.hare.example\n"
    "- owner-update: delete www.zone.example\n"
    "- settings: {key-ttl: 7}\n"
    "  zone: zone.example\n"
    "- state: {serial: 4, roles: '@ 0 HSYNC fox a. .', contributions: {agent: a, waiting: '@ 1 NS "
    "b.'}}\n"
    "- wait: 1h\n"
    "- restart\n"
    "- refresh\n"
    "- remove\n"
    "- purge\n"
    "- expect: {outcomes: {a.ns A: none}, absent: [www, '@ 5 NS a.']}\n";

static bool give_ixfr(void *context, const char *name, buffer_t *text, fault_t *fault)
{
    (void)context;
    buffer_printf(text,
                  SOA(3) SOA(1) SOA(2) "a A 192.0.2.1\n" SOA(2) "a A 192.0.2.1\n" SOA(3) SOA(3));
    return strcmp(name, "ixfr") == 0 || fault_set(fault, "no such file");
}

static void reads_from_memory(void)
{
    fault_t fault;
    scenario_t *scenario =
        scenario_parse("s", every_kind, strlen(every_kind), give_ixfr, NULL, &fault);
    if (!scenario) {
        CU_FAIL("the scenario was refused");
        return;
    }
    CU_ASSERT_EQUAL_FATAL(scenario->step_count, STEP_KIND_COUNT);
    for (size_t i = 0; i < scenario->step_count; i++) {
        CU_ASSERT_EQUAL(scenario->steps[i].kind, i);
    }
    const step_t *first = scenario->steps;
    CU_ASSERT(first->version.incremental && first->version.from_serial == 1);
    CU_ASSERT(first->mishap == MISHAP_STALL && first->seconds == 2);
    const zone_config_t *after = scenario->steps[STEP_SETTINGS].config->zones;
    CU_ASSERT_FALSE(first->config->zones[0].settings->has_key_ttl);
    CU_ASSERT(after[0].settings->key_ttl == 7 && after[1].settings->key_ttl == 5);
    scenario_free(scenario);
}

static void damaged_text_is_read_or_refused_with_its_place(void)
{
    static const char replacements[] = " \n@[\"0";
    char text[sizeof every_kind];
    for (size_t at = 0; at < strlen(every_kind); at++) {
        for (size_t i = 0; i < sizeof replacements; i++) {
            memcpy(text, every_kind, sizeof text);
            text[at] = replacements[i];
            fault_t fault;
            scenario_t *scenario = scenario_parse("s", text, strlen(text), give_ixfr, NULL, &fault);
            CU_ASSERT(scenario || strncmp(fault.text, "s:", 2) == 0);
            scenario_free(scenario);
        }
    }
}

static void edits_cancel_out(void)
{
    /* The RDATA names the record, and the TTL its variant. */
    static const struct {
        const char *rdata;
        uint16_t rclass;
        uint32_t ttl;
    } steps[] = {{"a", CLASS_IN, 1}, {"b", CLASS_NONE, 1}, {"c", CLASS_NONE, 1},
                 {"c", CLASS_IN, 2}, {"a", CLASS_NONE, 1}, {"b", CLASS_IN, 1}};
    record_list_t edits = {0};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        record_list_add(&edits, &(record_t){NAME_ROOT, (const uint8_t *)steps[i].rdata,
                                            steps[i].ttl, 65400, steps[i].rclass, 1});
    }
    difference_t net = {0};
    edits_net(&edits, &net);
    CU_ASSERT_FATAL(net.removed.count == 1 && net.added.count == 1);
    CU_ASSERT(net.removed.items->rdata[0] == 'c' && net.removed.items->ttl == 1);
    CU_ASSERT(net.added.items->rdata[0] == 'c' && net.added.items->ttl == 2);
    difference_free(&net);
    record_list_free(&edits);
}

static void folder_names_never_clash(void)
{
    CU_ASSERT_STRING_EQUAL(tape_folder_name(unit_name("Zone.Example.")).text, "zone.example");
    CU_ASSERT_STRING_EQUAL(tape_folder_name(unit_name("a\\.b.")).text, "a%2eb");
    CU_ASSERT_STRING_EQUAL(tape_folder_name(unit_name("a%2eb.")).text, "a%252eb");
    CU_ASSERT_STRING_EQUAL(tape_folder_name(unit_name("a~previous.")).text, "a%7eprevious");
    CU_ASSERT_STRING_EQUAL(tape_folder_name(unit_name("\\@.")).text, "%40");
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(reads_from_memory),
    UNIT_TEST(damaged_text_is_read_or_refused_with_its_place),
    UNIT_TEST(edits_cancel_out),
    UNIT_TEST(folder_names_never_clash),
    {0},
};
