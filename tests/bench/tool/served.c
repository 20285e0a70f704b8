/* The commands that time how long it takes until a serial is served. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/bench/tool/client.h"

enum {
    BATCH_MAX = 64,
    NOTIFY_ROUNDS = 5,
    PATIENCE_PAUSES = 4,
};

#define PATIENCE_LEAST 1e-3
#define RESEND_SECONDS 1.0
#define PAUSE_LEAST 50e-6
#define PAUSE_MOST 5e-3
#define PAUSE_SHARE 0.005

typedef struct {
    client_t client;
    zone_set_t zones;
    uint32_t serial;
    double start;
    double deadline;
    bool *served;
    bool *acknowledged; /* the NOTIFY */
} watch_t;

static watch_t watch_open(arguments_t arguments)
{
    watch_t watch = {.client = client_open(arguments),
                     .zones = zone_set_of(arguments),
                     .serial = argument(arguments, "serial")};
    watch.served = must_alloc(watch.zones.count * sizeof(bool));
    watch.acknowledged = must_alloc(watch.zones.count * sizeof(bool));
    watch.start = now();
    watch.deadline = watch.start + argument(arguments, "seconds");
    return watch;
}

static void watch_close(watch_t *watch)
{
    client_close(&watch->client);
    free(watch->served);
    free(watch->acknowledged);
}

/* Notes what a response says. Returns whether it answers a query. */
static bool take(watch_t *watch, const message_t *response)
{
    uint32_t number = watch->zones.large_records ? 0 : zone_small_number(response->qname.wire);
    if (number < watch->zones.count && response->opcode == OPCODE_NOTIFY) {
        watch->acknowledged[number] |= response->rcode == RCODE_NOERROR;
    } else if (number < watch->zones.count) {
        watch->served[number] |= response_serial(response) == watch->serial;
    }
    return response->opcode == OPCODE_QUERY;
}

static double polling_pause(const watch_t *watch)
{
    double pause = PAUSE_LEAST + (now() - watch->start) * PAUSE_SHARE;
    return pause < PAUSE_MOST ? pause : PAUSE_MOST;
}

static void ask(watch_t *watch, uint32_t first, uint32_t end)
{
    /* Short at first, so that a dropped query adds little to a short time. */
    double patience = PATIENCE_LEAST + PATIENCE_PAUSES * polling_pause(watch);
    uint32_t unanswered = 0;
    for (uint32_t number = first; number < end; number++) {
        if (!watch->served[number]) {
            zone_t zone = zone_set_get(&watch->zones, number);
            client_query(&watch->client, (uint16_t)number, &zone);
            unanswered++;
        }
    }
    message_t response;
    while (client_receive(&watch->client, unanswered ? patience : 0, &response)) {
        if (take(watch, &response) && unanswered) {
            unanswered--;
        }
    }
}

/* Asks in growing batches while zones are served, and for just one, with pauses of half a per cent
 * of the time so far, while they are not: polling must take little from the server. */
static bool await_served(watch_t *watch)
{
    uint32_t first = 0;
    uint32_t batch = 1;
    while (first < watch->zones.count && now() < watch->deadline) {
        uint32_t end = first + batch < watch->zones.count ? first + batch : watch->zones.count;
        ask(watch, first, end);
        while (first < watch->zones.count && watch->served[first]) {
            first++;
        }
        if (first >= end) {
            batch = batch < BATCH_MAX ? 2 * batch : batch;
        } else {
            pause_for(polling_pause(watch));
            batch = 1;
        }
    }
    return first == watch->zones.count;
}

static uint32_t count_false(const bool *flags, uint32_t count)
{
    uint32_t result = 0;
    for (uint32_t i = 0; i < count; i++) {
        result += !flags[i];
    }
    return result;
}

static void require_served(watch_t *watch)
{
    if (!await_served(watch)) {
        die("serial %u was not served after %.0f s", watch->serial, now() - watch->start);
    }
}

/* serial=N seconds=LIMIT. Says when it is polling, and then the moment all zones were served. */
void run_wait(arguments_t arguments)
{
    watch_t watch = watch_open(arguments);
    puts("{}");
    require_served(&watch);
    printf("{\"at\": %.6f}\n", now());
    watch_close(&watch);
}

/* Sends every NOTIFY that has no acknowledgement yet, without waiting for any. */
static uint32_t notify_all(watch_t *watch)
{
    uint32_t sent = 0;
    message_t response;
    for (uint32_t number = 0; number < watch->zones.count; number++) {
        if (watch->acknowledged[number]) {
            continue;
        }
        zone_t zone = zone_set_get(&watch->zones, number);
        client_notify(&watch->client, (uint16_t)number, &zone, watch->serial);
        if (++sent % BATCH_MAX == 0) {
            while (client_receive(&watch->client, 0, &response)) {
                take(watch, &response);
            }
        }
    }
    return sent;
}

/* serial=N seconds=LIMIT. From a NOTIFY until the serial is served. */
void run_change(arguments_t arguments)
{
    watch_t watch = watch_open(arguments);
    notify_all(&watch);
    require_served(&watch);
    printf("{\"seconds\": %.6f}\n", now() - watch.start);
    watch_close(&watch);
}

/* serial=N seconds=LIMIT. As a primary does, repeats a NOTIFY that is not acknowledged, since the
 * kernel drops what does not fit the server's socket buffer. One that is, is never repeated. */
void run_storm(arguments_t arguments)
{
    watch_t watch = watch_open(arguments);
    uint32_t count = watch.zones.count;
    uint32_t sent = 0;
    for (int round = 0; round < NOTIFY_ROUNDS; round++) {
        sent += notify_all(&watch);
        uint32_t missing = count_false(watch.acknowledged, count);
        message_t response;
        for (; missing && client_receive(&watch.client, RESEND_SECONDS, &response); missing--) {
            take(&watch, &response);
        }
    }
    if (!await_served(&watch)) {
        for (uint32_t number = 0; number < count; number++) {
            ask(&watch, number, number + 1);
        }
    }
    printf("{\"seconds\": %.6f, \"repeated\": %u, \"lost\": %u}\n", now() - watch.start,
           sent - count, count_false(watch.served, count));
    watch_close(&watch);
}
