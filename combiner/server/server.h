/* The running daemon. All of this folder works on the thread of the event loop. */
#pragma once

#include "combiner/log.h"
#include "combiner/server/alarms.h"
#include "combiner/server/removals.h"
#include "combiner/server/workers.h"
#include "xfr/listener.h"
#include "xfr/notifier.h"

typedef struct server server_t;
typedef struct zone zone_t;

typedef enum {
    TRAFFIC_AXFR_IN,
    TRAFFIC_IXFR_IN,
    TRAFFIC_AXFR_OUT,
    TRAFFIC_IXFR_OUT,
    TRAFFIC_REFRESH,
    TRAFFIC_NOTIFY_IN,
    TRAFFIC_NOTIFY_OUT,
    TRAFFIC_COUNT,
} traffic_t;

/* As `op` in the log. */
const char *traffic_name(traffic_t traffic);

/* Since the start. */
typedef struct {
    struct {
        uint64_t ok;
        uint64_t failed;
        uint64_t bytes;
    } traffic[TRAFFIC_COUNT];
    uint64_t contributions[OUTCOME_REJECTED + 1]; /* RRsets, by outcome */
    uint64_t bad_requests;                        /* malformed, bad TSIG, or over a limit */
    uint64_t storage_failures;                    /* changes that could not be stored */
} counters_t;

/* For the parts that follow what the server does. Embed it; any function may be NULL. */
typedef struct observer {
    struct observer *next;
    /* Every change, whatever its outcome, in the order of their commits. */
    void (*committed)(struct observer *observer, const change_t *change);
    /* A secondary has been sent all of that version. */
    void (*transferred)(struct observer *observer, zone_t *zone, const remote_t *secondary,
                        uint32_t serial);
    /* Before a reload takes effect: to get ready for the configuration, or refuse it. Unless
     * `reloaded` follows, the old one stays. */
    bool (*reloading)(struct observer *observer, const config_t *config, fault_t *fault);
    void (*reloaded)(struct observer *observer);
} observer_t;

struct server {
    struct event_base *base;
    const config_t *config; /* a reload replaces it: retain it to keep what it points to */
    log_t log;
    store_t *store;
    workers_t *workers;
    alarms_t *alarms;
    client_t *client;
    listener_t *listener;
    notifier_t *notifier;
    name_map_t zones;      /* of zone_t */
    name_map_t added_keys; /* those that came with added zones; see added.h */
    removals_t removals;
    struct signer_checks *signer_checks;
    observer_t *observers;
    counters_t counters;
    uint64_t started_at;   /* Unix time */
    uint64_t queued_bytes; /* of owner versions that wait for the store */
    struct intake *paused; /* the transfers that wait for those to shrink */
    bool stopping;
};

/* Opens the store and the sockets, and takes up the zones. Takes over the configuration. */
server_t *server_start(const config_t *config, fault_t *fault);
/* Runs the loop until server_stop. */
void server_run(server_t *server);
void server_stop(server_t *server);
/* After server_run: finishes the changes and jobs under way, calling their `done`. Nothing may be
 * submitted once it returns. */
void server_drain(server_t *server);
void server_free(server_t *server);

/* Reads the configuration file again and logs the outcome. On failure nothing has changed. */
bool server_reload(server_t *server, fault_t *fault);

void server_observe(server_t *server, observer_t *observer);

/* Queues a change, or several bound together. When one is back, the zone is brought up to date,
 * secondaries are notified, and its `done` is called, which must free it. Without `done` a failure
 * is logged, and it is freed. */
void server_submit(server_t *server, change_t *changes);

void server_count(server_t *server, traffic_t traffic, bool ok, uint64_t bytes);
