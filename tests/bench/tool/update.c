/* The commands that send UPDATEs: as fast as they are answered, or at a fixed rate. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/bench/tool/client.h"

enum {
    REQUESTS_MAX = UINT16_MAX + 1, /* the message ID is the request's number */
    ANSWER_SECONDS = 10,
    PROBES_A_SECOND = 1000,
};

typedef struct {
    double sent;
    double seconds; /* 0 until it is answered */
    uint32_t zone;
    uint8_t opcode;
} request_t;

typedef struct {
    uint32_t serial; /* what it must be once all that was sent is applied */
    bool busy;       /* has an UPDATE in flight */
} target_t;

typedef struct {
    client_t client;
    zone_set_t zones;
    target_t *targets;
    request_t *requests;
    uint32_t sent;
    uint32_t answered;
    uint32_t next_zone;
} load_t;

static uint32_t ask_serial(load_t *load, uint32_t number)
{
    zone_t zone = zone_set_get(&load->zones, number);
    message_t response;
    client_query(&load->client, 0, &zone);
    if (!client_receive(&load->client, ANSWER_SECONDS, &response) || !response_serial(&response)) {
        die("no SOA for %s", name_text(zone.name.wire).text);
    }
    return response_serial(&response);
}

static load_t load_open(arguments_t arguments)
{
    load_t load = {.client = client_open(arguments), .zones = zone_set_of(arguments)};
    load.targets = must_alloc(load.zones.count * sizeof(target_t));
    load.requests = must_alloc(REQUESTS_MAX * sizeof(request_t));
    for (uint32_t number = 0; number < load.zones.count; number++) {
        load.targets[number].serial = ask_serial(&load, number);
    }
    return load;
}

static void load_close(load_t *load)
{
    client_close(&load->client);
    free(load->targets);
    free(load->requests);
}

/* The address is made from the serial, so each UPDATE changes the zone. */
static void send_request(load_t *load, uint8_t opcode, uint32_t number, double due)
{
    zone_t zone = zone_set_get(&load->zones, number);
    uint16_t id = (uint16_t)load->sent++;
    load->requests[id] = (request_t){.sent = due, .zone = number, .opcode = opcode};
    if (opcode == OPCODE_UPDATE) {
        load->targets[number].busy = true;
        client_update(&load->client, id, &zone, 10U << 24 | ++load->targets[number].serial);
    } else {
        client_query(&load->client, id, &zone);
    }
}

static bool receive(load_t *load, double seconds)
{
    message_t response;
    if (!client_receive(&load->client, seconds, &response)) {
        return false;
    }
    request_t *request = &load->requests[response.id];
    if (response.id >= load->sent || request->seconds > 0) {
        die("a response that nothing asked for");
    }
    if (response.rcode != RCODE_NOERROR) {
        die("%s for %s", rcode_text(response.rcode).text, name_text(response.qname.wire).text);
    }
    request->seconds = now() - request->sent;
    load->answered++;
    if (request->opcode == OPCODE_UPDATE) {
        load->targets[request->zone].busy = false;
    }
    return true;
}

static int compare_seconds(const void *a, const void *b)
{
    double first = *(const double *)a;
    double second = *(const double *)b;
    return (first > second) - (first < second);
}

/* Prints a JSON object. A request that was never answered counts as ANSWER_SECONDS. */
static void print_latencies(const load_t *load, uint8_t opcode)
{
    double *times = must_alloc(REQUESTS_MAX * sizeof *times);
    size_t count = 0;
    for (uint32_t i = 0; i < load->sent; i++) {
        const request_t *request = &load->requests[i];
        if (request->opcode == opcode) {
            times[count++] = request->seconds > 0 ? request->seconds : ANSWER_SECONDS;
        }
    }
    if (!count) {
        die("no requests were sent");
    }
    qsort(times, count, sizeof *times, compare_seconds);
    printf("{\"count\": %zu, \"median\": %.6f, \"p99\": %.6f, \"max\": %.6f}", count,
           times[count / 2], times[count * 99 / 100], times[count - 1]);
    free(times);
}

/* Each UPDATE must have made one new version of the live zone. */
static void check_serials(load_t *load)
{
    for (uint32_t number = 0; number < load->zones.count; number++) {
        uint32_t serial = ask_serial(load, number);
        if (serial != load->targets[number].serial) {
            die("zone %u has serial %u after its UPDATEs, not %u", number, serial,
                load->targets[number].serial);
        }
    }
}

static uint32_t next_idle_zone(load_t *load)
{
    while (load->targets[load->next_zone % load->zones.count].busy) {
        load->next_zone++;
    }
    return load->next_zone++ % load->zones.count;
}

/* count=N window=N. No zone has two in flight, so no server can fold two into one version. */
void run_update(arguments_t arguments)
{
    load_t load = load_open(arguments);
    uint32_t count = argument(arguments, "count");
    uint32_t window = argument(arguments, "window");
    if (count > REQUESTS_MAX || !window || window > load.zones.count) {
        die("count can be up to %d, and window from 1 to the number of zones", REQUESTS_MAX);
    }
    double start = now();
    while (load.answered < count) {
        while (load.sent < count && load.sent - load.answered < window) {
            send_request(&load, OPCODE_UPDATE, next_idle_zone(&load), now());
        }
        if (!receive(&load, ANSWER_SECONDS)) {
            die("only %u of %u UPDATEs were answered", load.answered, load.sent);
        }
    }
    double seconds = now() - start;
    check_serials(&load);
    printf("{\"seconds\": %.6f, \"update\": ", seconds);
    print_latencies(&load, OPCODE_UPDATE);
    puts("}");
    load_close(&load);
}

/* Sends SOA queries and UPDATEs in turn until standard input ends. The rate is fixed and latency
 * counts from when a request was due, so a server that stops cannot hide it by slowing us down. */
void run_probe(arguments_t arguments)
{
    load_t load = load_open(arguments);
    puts("{}");
    double start = now();
    while (load.sent < 2 || !readable_within(STDIN_FILENO, 0)) {
        if (load.sent == REQUESTS_MAX) {
            die("the probe cannot run for more than %d s", REQUESTS_MAX / PROBES_A_SECOND);
        }
        double due = start + (double)load.sent / PROBES_A_SECOND;
        bool more = true;
        while (more || now() < due) {
            more = receive(&load, due - now());
        }
        send_request(&load, load.sent % 2 ? OPCODE_UPDATE : OPCODE_QUERY,
                     load.sent / 2 % load.zones.count, due);
    }
    bool more = true;
    while (more && load.answered < load.sent) {
        more = receive(&load, ANSWER_SECONDS);
    }
    printf("{\"lost\": %u, \"soa\": ", load.sent - load.answered);
    print_latencies(&load, OPCODE_QUERY);
    printf(", \"update\": ");
    print_latencies(&load, OPCODE_UPDATE);
    puts("}");
    load_close(&load);
}
