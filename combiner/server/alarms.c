#include "combiner/server/alarms.h"

#include <event2/event.h>
#include <stdlib.h>

#include "combiner/clock.h"
#include "xfr/wire/memory.h"

enum {
    RINGS_A_TURN = 256
};

struct alarms {
    void (*ring)(alarm_t *alarm);
    struct event *timer;
    alarm_t **heap; /* from index 1, earliest first */
    size_t count;
    size_t capacity;
    uint32_t next_order;
};

static bool before(const alarm_t *a, const alarm_t *b)
{
    return a->due != b->due ? a->due < b->due : (int32_t)(a->order - b->order) < 0;
}

static void put(alarms_t *alarms, size_t place, alarm_t *alarm)
{
    alarms->heap[place] = alarm;
    alarm->place = (uint32_t)place;
}

/* Moves the alarm, which is to fill `place`, up or down to where it belongs. */
static void settle(alarms_t *alarms, size_t place, alarm_t *alarm)
{
    alarm_t **heap = alarms->heap;
    for (; place > 1 && before(alarm, heap[place / 2]); place /= 2) {
        put(alarms, place, heap[place / 2]);
    }
    for (size_t child; (child = 2 * place) <= alarms->count; place = child) {
        child += child < alarms->count && before(heap[child + 1], heap[child]);
        if (!before(heap[child], alarm)) {
            break;
        }
        put(alarms, place, heap[child]);
    }
    put(alarms, place, alarm);
}

static void wait_for_first(alarms_t *alarms)
{
    uint64_t now = clock_millis();
    uint64_t wait = alarms->heap[1]->due > now ? alarms->heap[1]->due - now : 0;
    event_add(alarms->timer, &(struct timeval){(time_t)(wait / 1000), (long)(wait % 1000) * 1000});
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    alarms_t *alarms = context;
    uint64_t now = clock_millis();
    for (size_t rung = 0; rung < RINGS_A_TURN && alarms->count && alarms->heap[1]->due <= now;
         rung++) {
        alarm_t *alarm = alarms->heap[1];
        alarm_clear(alarms, alarm);
        alarms->ring(alarm);
    }
    if (alarms->count) {
        wait_for_first(alarms);
    }
}

alarms_t *alarms_new(struct event_base *base, void (*ring)(alarm_t *alarm))
{
    alarms_t *alarms = must_alloc(sizeof *alarms);
    alarms->ring = ring;
    alarms->timer = evtimer_new(base, on_timer, alarms);
    return alarms;
}

void alarms_free(alarms_t *alarms)
{
    if (alarms) {
        event_free(alarms->timer);
        free(alarms->heap);
        free(alarms);
    }
}

void alarm_set(alarms_t *alarms, alarm_t *alarm, uint64_t due)
{
    alarm->due = due;
    alarm->order = alarms->next_order++;
    if (!alarm->place) {
        alarms->count++;
        alarms->heap = must_grow(alarms->heap, alarms->count, &alarms->capacity, sizeof(alarm_t *));
    }
    settle(alarms, alarm->place ? alarm->place : alarms->count, alarm);
    if (alarm->place == 1) {
        wait_for_first(alarms);
    }
}

/* The timer is left as it is: ringing early does no harm. */
void alarm_clear(alarms_t *alarms, alarm_t *alarm)
{
    if (alarm->place) {
        alarm_t *last = alarms->heap[alarms->count--];
        if (last != alarm) {
            settle(alarms, alarm->place, last);
        }
        alarm->place = 0;
    }
}
