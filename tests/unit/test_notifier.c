#include <stdio.h>

#include "tests/unit/rig.h"

static rig_t rig;
static notifier_t *notifier;
static struct {
    size_t acknowledged;
    size_t failed;
    uint32_t serial;
    unsigned attempts;
    fault_t cause;
} seen;

static void on_done(void *context, const notify_result_t *result)
{
    (void)context;
    CU_ASSERT_STRING_EQUAL(result->remote->name, "toy");
    seen.serial = result->serial;
    seen.attempts = result->attempts;
    if (result->cause) {
        seen.failed++;
        fault_format(&seen.cause, "%s", result->cause);
    } else {
        seen.acknowledged++;
    }
}

static void start(const char *host)
{
    rig_open(&rig, host);
    memset(&seen, 0, sizeof seen);
    notifier = notifier_create(rig.base, rig.client, on_done, NULL);
}

static void stop(void)
{
    notifier_free(notifier);
    rig_close(&rig);
}

static void notify(const char *stem, size_t number, uint32_t serial)
{
    char zone[32];
    snprintf(zone, sizeof zone, "%s%zu", stem, number);
    record_t soa = rig_soa(unit_name(zone), serial);
    notifier_send(notifier, &rig.remote, &soa);
}

static void a_notify_has_the_soa_and_tsig_but_no_edns(void)
{
    start("127.0.0.1");
    address_from_text(&rig.remote.source, "127.0.0.9", 0, &seen.cause);
    notify("hold", 0, 7);
    RIG_WAIT(&rig, rig.held_count);
    const request_t *request = rig.held[0];
    CU_ASSERT(request->message.opcode == OPCODE_NOTIFY && request->message.flags & FLAG_AA);
    CU_ASSERT(request->message.counts[SECTION_ANSWER] == 1 && !request->message.has_edns);
    CU_ASSERT(request->key == rig.key && request->transport == TRANSPORT_UDP);
    CU_ASSERT(address_same_host(&request->peer, &rig.remote.source));
    request_reply(rig.held[--rig.held_count], RCODE_REFUSED, EDE_OTHER, NULL);
    RIG_WAIT(&rig, seen.failed);
    CU_ASSERT(seen.serial == 7 && strstr(seen.cause.text, "REFUSED"));
    stop();
}

static void a_burst_is_paced_and_none_is_lost(void)
{
    start("::1");
    for (size_t i = 0; i < 10000; i++) {
        notify("z", i, 1);
    }
    RIG_WAIT(&rig, seen.acknowledged == 10000);
    size_t before = rig.requests;
    for (size_t i = 0; i < 200; i++) {
        notify("hold", i, 1);
    }
    RIG_WAIT(&rig, rig.requests > before);
    CU_ASSERT(rig.requests - before <= 64 && seen.failed == 0);
    stop();
}

static void newer_notifies_replace_each_other(void)
{
    start("127.0.0.1");
    for (uint32_t serial = 1; serial <= 100; serial++) {
        notify("z", 0, serial);
    }
    RIG_WAIT(&rig, seen.serial == 100);
    CU_ASSERT(rig.requests <= 2 && seen.failed == 0);
    stop();
}

static void a_lost_notify_is_sent_again_unless_forgotten(void)
{
    start("127.0.0.1");
    notify("hold", 0, 1);
    notify("hold", 1, 2);
    RIG_WAIT(&rig, rig.held_count == 2);
    notifier_forget(notifier, unit_name("HOLD0"));
    RIG_WAIT(&rig, rig.held_count == 3);
    CU_ASSERT(name_equal(rig.last_zone.wire, unit_name("hold1")));
    while (rig.held_count) {
        rig_release(&rig);
    }
    RIG_WAIT(&rig, seen.acknowledged);
    rig_settle(&rig);
    CU_ASSERT(seen.acknowledged == 1 && seen.failed == 0 && seen.serial == 2 && seen.attempts == 2);
    stop();
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(a_notify_has_the_soa_and_tsig_but_no_edns),
    UNIT_TEST(a_burst_is_paced_and_none_is_lost),
    UNIT_TEST(newer_notifies_replace_each_other),
    UNIT_TEST(a_lost_notify_is_sent_again_unless_forgotten),
    {0},
};
