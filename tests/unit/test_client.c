#include <stdlib.h>

#include "tests/unit/rig.h"

static rig_t rig;
static fault_t fault;

static void fetches_share_one_connection(void)
{
    static const char *const hosts[] = {"127.0.0.1", "::1"};
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        rig_open(&rig, hosts[i]);
        transfer_progress_t soa = rig_fetch(&rig, QUERY_SOA).result.progress;
        CU_ASSERT(soa.state == TRANSFER_COMPLETE && soa.serial == RIG_SERIAL);
        CU_ASSERT(soa.has_expire && soa.expire == RIG_EXPIRE);

        rig_fetch_t ixfr = rig_fetch(&rig, QUERY_IXFR);
        CU_ASSERT_STRING_EQUAL(ixfr.cause.text, "the server answered REFUSED: no?IXFR");
        CU_ASSERT_FALSE(ixfr.result.unreachable);

        rig.pages = 100;
        rig_fetch_t axfr = rig_fetch(&rig, QUERY_AXFR);
        CU_ASSERT_EQUAL(axfr.result.progress.state, TRANSFER_COMPLETE);
        CU_ASSERT_EQUAL(axfr.records, 100 * RIG_PAGE_RECORDS);
        CU_ASSERT_EQUAL(axfr.result.progress.messages, 102);
        CU_ASSERT_EQUAL(axfr.result.progress.expire, RIG_EXPIRE);
        CU_ASSERT_EQUAL(axfr.result.progress.bytes, rig.outflow_bytes);
        CU_ASSERT_STRING_EQUAL(rig.outflow_cause.text, "");

        rig.remote.edns = false;
        rig.remote.key = NULL;
        soa = rig_fetch(&rig, QUERY_SOA).result.progress;
        CU_ASSERT(soa.state == TRANSFER_COMPLETE && !soa.has_expire);
        CU_ASSERT_EQUAL(rig.accepted, 1);
        rig_close(&rig);
    }
}

static void source_is_used_and_idle_connections_close(void)
{
    rig_open(&rig, "127.0.0.1");
    address_from_text(&rig.remote.source, "127.0.0.9", 0, &fault);
    CU_ASSERT_STRING_EQUAL(rig_fetch(&rig, QUERY_SOA).cause.text, "");
    CU_ASSERT(address_same_host(&rig.last_peer, &rig.remote.source));
    RIG_WAIT(&rig, listener_connection_count(rig.listener) == 0);
    address_from_text(&rig.remote.source, "::1", 0, &fault);
    rig_fetch_t fetch = rig_fetch(&rig, QUERY_SOA);
    CU_ASSERT(fetch.result.unreachable && strstr(fetch.cause.text, "source address"));
    rig_close(&rig);
}

static void key_errors_are_named(void)
{
    static const char *const cases[][2] = {{"key", "BADSIG"}, {"other", "BADKEY"}};
    rig_open(&rig, "127.0.0.1");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        tsig_key_t *key =
            tsig_key_create(unit_name(cases[i][0]), "hmac-sha256", (const uint8_t *)"x", 1, &fault);
        rig.remote.key = key;
        rig_fetch_t fetch = rig_fetch(&rig, QUERY_AXFR);
        CU_ASSERT(strstr(fetch.cause.text, cases[i][1]) && strstr(rig.problem.text, cases[i][1]));
        CU_ASSERT_EQUAL(rig.problem_kind, PROBLEM_TSIG);
        tsig_key_free(key);
    }
    CU_ASSERT_EQUAL(rig.requests, 0);
    rig_close(&rig);
}

static void a_long_queue_uses_few_connections(void)
{
    enum {
        COUNT = 2000
    };
    rig_open(&rig, "127.0.0.1");
    rig_fetch_t *fetches = must_alloc(COUNT * sizeof *fetches);
    for (size_t i = 0; i < COUNT; i++) {
        rig_start(&rig, &fetches[i], QUERY_SOA, "z", i % 2);
    }
    for (size_t i = 0; i < COUNT; i++) {
        RIG_WAIT(&rig, fetches[i].done);
        CU_ASSERT_EQUAL(fetches[i].result.progress.state, TRANSFER_COMPLETE);
    }
    CU_ASSERT_EQUAL(rig.accepted, rig.client_limits.primary_connections);

    listener_close(rig.listener, &rig.remote.address, false);
    rig.remote.address = rig_free_address("127.0.0.1");
    memset(fetches, 0, COUNT * sizeof *fetches);
    for (size_t i = 0; i < COUNT; i++) {
        rig_start(&rig, &fetches[i], QUERY_AXFR, "z", false);
    }
    RIG_WAIT(&rig, fetches[0].done);
    fetch_cancel(fetches[COUNT - 1].fetch);
    for (size_t i = 0; i < COUNT - 1; i++) {
        RIG_WAIT(&rig, fetches[i].done);
        CU_ASSERT(fetches[i].result.unreachable && strstr(fetches[i].cause.text, "refused"));
    }
    CU_ASSERT_FALSE(fetches[COUNT - 1].done);
    rig_close(&rig);
    free(fetches);
}

static void urgent_requests_go_first(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.client_limits.primary_connections = 1;
    rig_apply_limits(&rig);
    rig_fetch_t fetches[4] = {0};
    rig_start(&rig, &fetches[0], QUERY_SOA, "hold-routine", false);
    rig_start(&rig, &fetches[1], QUERY_SOA, "hold-cancelled", true);
    rig_start(&rig, &fetches[2], QUERY_SOA, "hold-later", false);
    rig_start(&rig, &fetches[3], QUERY_SOA, "hold-urgent", true);
    fetch_cancel(fetches[1].fetch);
    CU_ASSERT_PTR_NULL(fetch_progress(fetches[0].fetch));
    static const char *const order[] = {"hold-urgent", "hold-routine", "hold-later"};
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        RIG_WAIT(&rig, rig.held_count);
        CU_ASSERT(name_equal(rig.last_zone.wire, unit_name(order[i])));
        rig_release(&rig);
    }
    RIG_WAIT(&rig, fetches[0].done && fetches[2].done);
    CU_ASSERT_FALSE(fetches[1].done);
    rig_close(&rig);
}

/* It also ends with requests queued and in flight, for the leak check. */
static void long_transfers_leave_room_for_an_urgent_request(void)
{
    rig_open(&rig, "127.0.0.1");
    rig_fetch_t slow[10] = {0};
    for (size_t i = 0; i < COUNT_OF(slow); i++) {
        rig_start(&rig, &slow[i], QUERY_AXFR, "hold", i % 2);
    }
    RIG_WAIT(&rig, rig.held_count == 3);
    rig_fetch_t quick = {0};
    rig_start(&rig, &quick, QUERY_SOA, "z", true);
    RIG_WAIT(&rig, quick.done);
    rig_settle(&rig);
    CU_ASSERT_EQUAL(rig.held_count, 3);
    rig_close(&rig);
}

static void a_full_pool_is_shared_between_primaries(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.client_limits.connections = 2;
    rig_apply_limits(&rig);
    rig_fetch_t busy[6] = {0};
    for (size_t i = 0; i < COUNT_OF(busy); i++) {
        rig_start(&rig, &busy[i], QUERY_SOA, "hold", false);
    }
    RIG_WAIT(&rig, rig.held_count == 2);
    rig.remote.address = rig_free_address("127.0.0.1");
    CU_ASSERT(listener_open(rig.listener, &rig.remote.address, false, &fault));
    rig_fetch_t other = {0};
    rig_start(&rig, &other, QUERY_SOA, "z", false);
    rig_settle(&rig);
    CU_ASSERT_EQUAL(rig.accepted, 2);
    rig_release(&rig);
    RIG_WAIT(&rig, other.done);
    CU_ASSERT_STRING_EQUAL(other.cause.text, "");
    rig_close(&rig);
}

static void a_stale_connection_is_retried_once(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.client_limits.primary_connections = 1;
    rig_apply_limits(&rig);
    rig_fetch(&rig, QUERY_SOA);
    rig.client_limits.idle_seconds = 1;
    rig_apply_limits(&rig);
    rig_fetch_t mute = {0};
    rig_fetch_t queued = {0};
    rig_start(&rig, &mute, QUERY_SOA, "hold", false);
    rig_start(&rig, &queued, QUERY_SOA, "z", false);
    RIG_WAIT(&rig, mute.done && queued.done);
    CU_ASSERT(rig.held_count == 2 && rig.accepted == 2);
    CU_ASSERT(!mute.result.unreachable && strstr(mute.cause.text, "timed out"));
    CU_ASSERT(queued.result.unreachable && strstr(queued.cause.text, "answers nothing"));
    rig_close(&rig);
}

static void a_pause_holds_back_the_server(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.pages = 3000; /* more than the kernel will buffer */
    rig_fetch_t fetch = {.pause_at = 1};
    rig_start(&rig, &fetch, QUERY_AXFR, "z", false);
    RIG_WAIT(&rig, fetch.records);
    for (size_t made = 0; made != rig.pages_made;) {
        made = rig.pages_made;
        rig_settle(&rig);
    }
    CU_ASSERT(rig.pages_made < rig.pages);
    CU_ASSERT_EQUAL(fetch.records, RIG_PAGE_RECORDS);
    CU_ASSERT_EQUAL(fetch_progress(fetch.fetch)->messages, 2);
    fetch_resume(fetch.fetch);
    RIG_WAIT(&rig, fetch.done);
    CU_ASSERT_EQUAL(fetch.records, rig.pages * RIG_PAGE_RECORDS);
    CU_ASSERT_STRING_EQUAL(fetch.cause.text, "");
    rig_close(&rig);
}

static void what_came_before_a_close_is_still_delivered(void)
{
    rig_open(&rig, "127.0.0.1");
    rig_fetch_t fetch = {.pause_at = 1};
    rig_start(&rig, &fetch, QUERY_AXFR, "z", false);
    RIG_WAIT(&rig, fetch.records && rig.outflows_closed);
    listener_free(rig.listener);
    rig.listener = NULL;
    rig_settle(&rig);
    fetch_resume(fetch.fetch);
    RIG_WAIT(&rig, fetch.done);
    CU_ASSERT_EQUAL(fetch.result.progress.state, TRANSFER_COMPLETE);
    rig_close(&rig);
}

static void the_sink_may_cancel_or_fail(void)
{
    rig_open(&rig, "127.0.0.1");
    rig_fetch_t cancelled = {.cancel_at = 7};
    rig_fetch_t failed = {.fail_at = 7};
    rig_start(&rig, &cancelled, QUERY_AXFR, "z", false);
    rig_start(&rig, &failed, QUERY_AXFR, "z", false);
    RIG_WAIT(&rig, failed.done && cancelled.records);
    rig_settle(&rig);
    CU_ASSERT(cancelled.records == 7 && !cancelled.done);
    CU_ASSERT(failed.records == 7 && failed.result.progress.sink_failed);
    CU_ASSERT_STRING_EQUAL(failed.cause.text, "the sink is full");
    rig_close(&rig);
}

static void broken_transfers_fail_at_both_ends(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.source_fails = true;
    CU_ASSERT_STRING_EQUAL(rig_fetch(&rig, QUERY_AXFR).cause.text, "the server answered SERVFAIL");
    CU_ASSERT_STRING_EQUAL(rig.outflow_cause.text, "the disk is on fire");

    rig.pages = 1000000;
    rig.client_limits.transfer_size = 100000;
    rig_apply_limits(&rig);
    rig_fetch_t large = rig_fetch(&rig, QUERY_AXFR);
    CU_ASSERT(strstr(large.cause.text, "transfer-size") && large.result.progress.bytes <= 100000);
    RIG_WAIT(&rig, rig.outflows_closed == 2);
    CU_ASSERT_PTR_NOT_NULL(strstr(rig.outflow_cause.text, "closed"));
    rig_close(&rig);
}

static void each_end_has_a_deadline(void)
{
    rig_open(&rig, "127.0.0.1");
    rig.pages = 1000000;
    rig.listener_limits.transfer_seconds = 1;
    rig_apply_limits(&rig);
    rig_fetch_t cut = {.pause_at = 1};
    rig_start(&rig, &cut, QUERY_AXFR, "z", false);
    RIG_WAIT(&rig, rig.outflows_closed);
    CU_ASSERT_PTR_NOT_NULL(strstr(rig.outflow_cause.text, "transfer-time"));
    fetch_resume(cut.fetch);
    RIG_WAIT(&rig, cut.done);
    CU_ASSERT_STRING_EQUAL(cut.cause.text, "the connection was closed before the closing SOA");

    rig.listener_limits.transfer_seconds = 100;
    rig.client_limits.transfer_seconds = 1;
    rig_apply_limits(&rig);
    rig_fetch_t late = {.pause_at = 1};
    rig_start(&rig, &late, QUERY_AXFR, "z", false);
    RIG_WAIT(&rig, late.done);
    CU_ASSERT_PTR_NOT_NULL(strstr(late.cause.text, "transfer-time"));
    rig_close(&rig);
    CU_ASSERT_EQUAL(rig.outflows_closed, 2);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(fetches_share_one_connection),
    UNIT_TEST(source_is_used_and_idle_connections_close),
    UNIT_TEST(key_errors_are_named),
    UNIT_TEST(a_long_queue_uses_few_connections),
    UNIT_TEST(urgent_requests_go_first),
    UNIT_TEST(long_transfers_leave_room_for_an_urgent_request),
    UNIT_TEST(a_full_pool_is_shared_between_primaries),
    UNIT_TEST(a_stale_connection_is_retried_once),
    UNIT_TEST(a_pause_holds_back_the_server),
    UNIT_TEST(what_came_before_a_close_is_still_delivered),
    UNIT_TEST(the_sink_may_cancel_or_fail),
    UNIT_TEST(broken_transfers_fail_at_both_ends),
    UNIT_TEST(each_end_has_a_deadline),
    {0},
};
