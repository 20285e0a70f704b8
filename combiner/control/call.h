/* One HTTP request and its answer. Each function that answers also ends the call. A handler may
 * answer later: the call stays valid until then, even if its client has gone. */
#pragma once

#include <event2/http.h>
#include <event2/keyvalq_struct.h>

#include "combiner/control/connection.h"
#include "combiner/control/json.h"
#include "combiner/server/zone.h"

/* Those that evhttp has no name for. */
enum {
    HTTP_ACCEPTED = 202,
    HTTP_UNAUTHORIZED = 401,
    HTTP_NOT_ALLOWED = 403,
    HTTP_CONFLICT = 409,
    HTTP_UNPROCESSABLE = 422,
};

/* What /metrics says of all zones together. */
typedef struct {
    uint64_t valid_until; /* on clock_millis */
    uint64_t conditions[ZONE_CONDITION_COUNT];
    uint64_t with_warnings;
    uint64_t records;
    uint64_t stalest_age;
    uint64_t secondaries_behind;
} zone_tally_t;

/* What all calls share. */
typedef struct {
    server_t *server;
    zone_tally_t tally;
    bool backing_up;
} api_t;

/* An answer that is made piece by piece, as the client takes it. Embed it in its state. */
typedef struct producer {
    /* Appends at least a byte; false with the last piece, which may be empty. */
    bool (*next)(struct producer *producer, buffer_t *piece);
    void (*release)(struct producer *producer);
} producer_t;

typedef struct call {
    api_t *api;
    server_t *server;
    struct evhttp_request *request; /* both NULL once the client has gone */
    connection_t *connection;
    address_t peer;
    bool local; /* it is the operator's */
    bool tls;
    const agent_t *agent; /* whose token it bears; valid until the handler returns */
    name_t zone;          /* from the path, in lower case */
    struct evkeyvalq query;
    producer_t *producer;
} call_t;

call_t *call_new(api_t *api, connection_t *connection, struct evhttp_request *request);
/* For the gate, as the connection closes. */
void call_abandon(call_t *call);

/* Takes over the body. */
void call_answer(call_t *call, int status, json_t *body);
void call_answer_text(call_t *call, int status, const char *type, const buffer_t *body);
/* Answers {"error": text}. */
void call_fail(call_t *call, int status, const char *format, ...) PRINTF_LIKE(3, 4);
/* The same for want of rights, which is also logged and counted. */
void call_refuse(call_t *call, int status, const char *reason);
/* Takes over the producer. */
void call_stream(call_t *call, const char *type, producer_t *producer);

/* Each of these gives NULL or false after ending the call with an error. */

/* The zone that the path names. */
zone_t *call_zone(call_t *call);
/* The same, if it has data. */
zone_t *call_loaded_zone(call_t *call);
/* The JSON object in the body, for the caller to release. */
json_t *call_body(call_t *call);
/* A query parameter that is true or false, and false when absent. */
bool call_flag(call_t *call, const char *name, bool *value);

/* A log event with the call's peer. */
log_event_t call_event(const call_t *call, const char *op, const char *outcome);
