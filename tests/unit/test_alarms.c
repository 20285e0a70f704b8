#include <event2/event.h>

#include "combiner/server/alarms.h"
#include "tests/unit/unit.h"

enum {
    COUNT = 1000
};

typedef struct {
    alarm_t alarm;
    size_t *rung; /* how many have so far */
    size_t turn;  /* in which it rang, from 1 */
} ticket_t;

static void ring(alarm_t *alarm)
{
    ticket_t *ticket = (ticket_t *)alarm;
    CU_ASSERT_EQUAL(ticket->turn, 0);
    ticket->turn = ++*ticket->rung;
}

static void alarms_ring_by_time_and_then_in_the_order_set(void)
{
    struct event_base *base = event_base_new();
    alarms_t *alarms = alarms_new(base, ring);
    size_t rung = 0;
    ticket_t tickets[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        tickets[i] = (ticket_t){.rung = &rung};
        alarm_set(alarms, &tickets[i].alarm, i * 7919 % 101);
    }
    for (size_t i = 0; i < COUNT; i++) {
        if (i % 5 == 0) {
            alarm_clear(alarms, &tickets[i].alarm);
        } else {
            alarm_set(alarms, &tickets[i].alarm, i * 31 % 13);
        }
    }
    event_base_dispatch(base);
    size_t turn = 0;
    for (size_t due = 0; due < 13; due++) {
        for (size_t i = 0; i < COUNT; i++) {
            if (i * 31 % 13 == due) {
                CU_ASSERT_EQUAL(tickets[i].turn, i % 5 ? ++turn : 0);
            }
        }
    }
    CU_ASSERT_EQUAL(rung, COUNT - COUNT / 5);
    alarms_free(alarms);
    event_base_free(base);
}

const unit_test_t unit_tests[] = {UNIT_TEST(alarms_ring_by_time_and_then_in_the_order_set), {0}};
