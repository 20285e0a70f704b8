/* A listener and a client on one event loop over loopback, with a toy server behind the listener.
 */
#pragma once

#include "tests/unit/unit.h"
#include "xfr/listener.h"
#include "xfr/notifier.h"
#include "xfr/system.h"

enum {
    RIG_SERIAL = 5,
    RIG_EXPIRE = 777,
    RIG_PAGE_RECORDS = 500,
    RIG_HELD_MAX = 512,
};

/* The server answers SOA and NOTIFY for any zone, AXFR with `pages` messages, and IXFR with
 * REFUSED. It holds UPDATEs, and all that concerns a zone whose name begins "hold". */
typedef struct {
    struct event_base *base;
    listener_t *listener;
    client_t *client;
    tsig_key_t *key;
    remote_t remote; /* the listener, with `key` */
    listener_limits_t listener_limits;
    client_limits_t client_limits;
    size_t pages;
    bool source_fails; /* after the pages */

    size_t requests;
    name_t last_zone;
    address_t last_peer;
    transport_t last_transport;
    request_t *held[RIG_HELD_MAX];
    size_t held_count;
    size_t accepted; /* connections; only those from 127.0.0.1 and ::1 are known */
    size_t problems;
    problem_kind_t problem_kind;
    fault_t problem;
    size_t pages_made;
    size_t outflows_closed;
    uint64_t outflow_bytes;
    fault_t outflow_cause; /* empty after a success */
} rig_t;

typedef struct {
    fetch_t *fetch;
    size_t records;
    size_t pause_at; /* what the sink does at the record of that number */
    size_t cancel_at;
    size_t fail_at;
    bool done;
    fetch_result_t result;
    fault_t cause; /* empty after a success */
} rig_fetch_t;

void rig_open(rig_t *rig, const char *host);
void rig_close(rig_t *rig);
void rig_apply_limits(rig_t *rig);
/* Answers the oldest held request as it would any other. */
void rig_release(rig_t *rig);

/* A port that is free for both UDP and TCP. */
address_t rig_free_address(const char *host);
/* Valid until the program ends. */
record_t rig_soa(const uint8_t *zone, uint32_t serial);

/* An IXFR is from serial 1. */
void rig_start(rig_t *rig, rig_fetch_t *fetch, query_kind_t kind, const char *zone, bool urgent);
/* Runs one request for "z." to its end. */
rig_fetch_t rig_fetch(rig_t *rig, query_kind_t kind);

/* One turn of the loop; fails the test if a wait that began at `since` has gone on too long. */
void rig_turn(rig_t *rig, uint64_t since);
/* Turns the loop often enough for all that needs no timer to happen. */
void rig_settle(rig_t *rig);

#define RIG_WAIT(rig, condition)                                                                   \
    for (uint64_t since = system_monotonic_ms(); !(condition);) {                                  \
        rig_turn(rig, since);                                                                      \
    }
