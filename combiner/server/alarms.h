/* Very many timers behind one event. An alarm takes a ninth of the memory of an event, those due
 * together ring in the order they were set, and only a few ring in one turn of the loop. */
#pragma once

#include <stdint.h>

struct event_base;

typedef struct alarms alarms_t;

/* Starts zeroed. Embed it, and clear it before it is freed. */
typedef struct {
    uint64_t due;   /* on clock_millis */
    uint32_t order; /* among those due together */
    uint32_t place; /* in the heap, from 1; 0 if it is not set */
} alarm_t;

alarms_t *alarms_new(struct event_base *base, void (*ring)(alarm_t *alarm));
/* Accepts NULL. */
void alarms_free(alarms_t *alarms);

/* Replaces the time that it was set for, if any. */
void alarm_set(alarms_t *alarms, alarm_t *alarm, uint64_t due);
void alarm_clear(alarms_t *alarms, alarm_t *alarm);
