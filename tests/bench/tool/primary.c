/* The primary of every contender. It is our own because a real one would take a large share of the
 * cores it has in common with the server under test, cannot send a zone in random order, and does
 * not count its connections. The large zone is rendered beforehand; only signing is left to do. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "tests/bench/tool/net.h"
#include "tests/bench/tool/signature.h"
#include "tests/bench/tool/zone.h"
#include "xfr/wire/packer.h"

enum {
    PAGE_LIMIT = 16 * 1024, /* what Knot and NSD send */
    FLUSH_SIZE = 128 * 1024,
    FLAGS = FLAG_QR | FLAG_AA,
};

/* A message, rendered beforehand, of the records at the positions from `first` up to `end`. */
typedef struct {
    uint32_t first;
    uint32_t end;
    size_t offset;
    size_t size;
} page_t;

/* How a zone is sent. Position 0 is the opening SOA, and position `records` the closing one. */
typedef struct {
    uint32_t *order; /* the index of the record at each position; NULL for canonical order */
    page_t *pages;   /* in order; what lies between them is rendered on request */
    size_t page_count;
    buffer_t bytes;
    atomic_uint serial; /* 0 while the zone is withheld */
    atomic_uint oldest; /* an IXFR from before this serial gets the whole zone */
} edition_t;

typedef struct {
    uint32_t large_records;
    uint32_t small_count;
    edition_t large;
    edition_t small; /* all small zones have the same serial */
    int listener;
    int datagrams;
    atomic_uint open, most_open, accepted, axfrs, ixfrs;
} primary_t;

/* One thread's state. */
typedef struct {
    primary_t *primary;
    int descriptor; /* -1 for UDP */
    signature_t signature;
    message_t request;
    zone_t zone;
    uint32_t serial;
    buffer_t out;
    packer_t packer;
} responder_t;

/* Adds records until the message is full. Returns the position after the last. */
static uint32_t pack_records(packer_t *packer, const zone_t *zone, const edition_t *edition,
                             uint32_t serial, uint32_t position, uint32_t end)
{
    record_space_t space;
    for (; position < end; position++) {
        uint32_t index = position % zone->records;
        record_t record =
            zone_record(zone, serial, edition->order ? edition->order[index] : index, &space);
        if (!packer_record(packer, SECTION_ANSWER, &record)) {
            break;
        }
    }
    return position;
}

/* Leaves the SOA first. Returns the new position of the record that changes. */
static uint32_t shuffle(edition_t *edition, const zone_t *zone)
{
    uint32_t *order = edition->order = must_alloc(zone->records * sizeof *order);
    for (uint32_t i = 1; i < zone->records; i++) {
        uint32_t other = 1 + (uint32_t)(scramble(i) % i);
        order[i] = order[other];
        order[other] = i;
    }
    uint32_t position = 0;
    while (order[position] != zone_changing_index(zone)) {
        position++;
    }
    return position;
}

static void render_pages(edition_t *edition, const zone_t *zone, bool shuffled)
{
    uint32_t changing = shuffled ? shuffle(edition, zone) : zone_changing_index(zone);
    size_t capacity = 0;
    packer_t packer;
    for (uint32_t position = 1; position < zone->records;) {
        if (position == changing) {
            position++;
            continue;
        }
        page_t page = {.first = position, .offset = edition->bytes.size};
        packer_begin(&packer, &edition->bytes, 0, FLAGS, PAGE_LIMIT);
        page.end = position = pack_records(&packer, zone, edition, 0, position,
                                           position < changing ? changing : zone->records);
        page.size = packer_size(&packer);
        edition->pages = must_grow(edition->pages, edition->page_count, &capacity, sizeof page);
        edition->pages[edition->page_count++] = page;
    }
}

static size_t begin_message(responder_t *responder, uint16_t rcode)
{
    const message_t *request = &responder->request;
    size_t start = frame_begin(&responder->out);
    packer_begin(&responder->packer, &responder->out, request->id, FLAGS | rcode, PAGE_LIMIT);
    packer_question(&responder->packer, request->qname.wire, request->qtype, request->qclass);
    return start;
}

static void sign_message(responder_t *responder, size_t start)
{
    signature_add(&responder->signature, &responder->out, start);
    frame_end(&responder->out, start);
}

static void end_message(responder_t *responder, size_t start)
{
    if (responder->request.has_edns) {
        responder->packer.limit = MESSAGE_SIZE_MAX;
        packer_edns(&responder->packer, RCODE_NOERROR, NULL);
    }
    sign_message(responder, start);
}

static bool flush(responder_t *responder)
{
    bool sent = net_write(responder->descriptor, &responder->out);
    responder->out.size = 0;
    return sent;
}

static void answer_axfr(responder_t *responder, const edition_t *edition)
{
    responder->primary->axfrs++;
    uint32_t end = responder->zone.records + 1;
    size_t next = 0;
    for (uint32_t position = 0; position < end;) {
        const page_t *page = next < edition->page_count ? &edition->pages[next] : NULL;
        if (page && page->first == position) {
            size_t start = frame_begin(&responder->out);
            buffer_put(&responder->out, edition->bytes.data + page->offset, page->size);
            save_u16(responder->out.data + start, responder->request.id);
            sign_message(responder, start);
            position = page->end;
            next++;
        } else {
            size_t start = begin_message(responder, RCODE_NOERROR);
            position = pack_records(&responder->packer, &responder->zone, edition,
                                    responder->serial, position, page ? page->first : end);
            end_message(responder, start);
        }
        if (responder->out.size >= FLUSH_SIZE && !flush(responder)) {
            return;
        }
    }
}

static void add_record(responder_t *responder, uint32_t serial, uint32_t index)
{
    record_space_t space;
    record_t record = zone_record(&responder->zone, serial, index, &space);
    packer_record(&responder->packer, SECTION_ANSWER, &record);
}

/* The difference since a serial, which for the current one is the SOA alone. */
static void answer_since(responder_t *responder, uint32_t since)
{
    size_t start = begin_message(responder, RCODE_NOERROR);
    add_record(responder, responder->serial, 0);
    if (since < responder->serial) {
        responder->primary->ixfrs++;
        add_record(responder, since, 0);
        add_record(responder, since, zone_changing_index(&responder->zone));
        add_record(responder, responder->serial, 0);
        add_record(responder, responder->serial, zone_changing_index(&responder->zone));
        add_record(responder, responder->serial, 0);
    }
    end_message(responder, start);
}

/* The serial that an IXFR request has; 0 for any other request. */
static uint32_t requester_serial(const message_t *request)
{
    record_cursor_t cursor;
    record_t record;
    fault_t fault;
    record_cursor_open(&cursor, request, SECTION_AUTHORITY);
    bool found = request->qtype == TYPE_IXFR && cursor.left &&
                 record_cursor_next(&cursor, &record, &fault) && record.type == TYPE_SOA &&
                 record.rdlength;
    return found ? record_soa(&record).serial : 0;
}

/* Sets the responder's zone and serial; the serial is 0 if we do not serve that name. */
static const edition_t *find_zone(responder_t *responder)
{
    const primary_t *primary = responder->primary;
    const uint8_t *name = responder->request.qname.wire;
    uint32_t number = zone_small_number(name);
    bool small = number < primary->small_count || !primary->large_records;
    const edition_t *edition = small ? &primary->small : &primary->large;
    responder->zone = small ? zone_small(number) : zone_large(primary->large_records);
    responder->serial = name_equal(name, responder->zone.name.wire) ? edition->serial : 0;
    return edition;
}

/* Leaves the response, or its last part, in `out`. A request that lacks the key gets none. */
static bool answer(responder_t *responder, const uint8_t *wire, size_t size)
{
    message_t *request = &responder->request;
    fault_t fault;
    signature_begin(&responder->signature, KEY_OWNER);
    if (!message_parse(request, wire, size, &fault) ||
        !signature_check(&responder->signature, request)) {
        return false;
    }
    const edition_t *edition = find_zone(responder);
    uint32_t since = requester_serial(request);
    bool is_transfer = request->qtype == TYPE_AXFR || request->qtype == TYPE_IXFR;
    if (!responder->serial || !(is_transfer || request->qtype == TYPE_SOA)) {
        end_message(responder, begin_message(responder, RCODE_REFUSED));
    } else if (!is_transfer || responder->descriptor < 0) {
        answer_since(responder, responder->serial);
    } else if (since && since >= edition->oldest) {
        answer_since(responder, since);
    } else {
        answer_axfr(responder, edition);
    }
    return true;
}

static void *serve_connection(void *context)
{
    responder_t *responder = context;
    responder->signature = signature_open();
    stream_t stream = stream_open(responder->descriptor);
    const uint8_t *wire = NULL;
    size_t size = 0;
    do {
        wire = stream_next(&stream, &size);
    } while (wire && answer(responder, wire, size) && flush(responder));
    responder->primary->open--;
    stream_close(&stream);
    signature_close(&responder->signature);
    buffer_free(&responder->out);
    free(responder);
    return NULL;
}

static void start_thread(void *(*run)(void *), void *context)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, run, context) != 0) {
        die("cannot start a thread");
    }
    pthread_detach(thread);
}

static void *accept_connections(void *context)
{
    primary_t *primary = context;
    for (;;) {
        int descriptor = accept(primary->listener, NULL, NULL);
        if (descriptor < 0) {
            die("accept: %s", strerror(errno));
        }
        primary->accepted++;
        unsigned open = ++primary->open;
        if (open > primary->most_open) {
            primary->most_open = open;
        }
        responder_t *responder = must_alloc(sizeof *responder);
        responder->primary = primary;
        responder->descriptor = descriptor;
        start_thread(serve_connection, responder);
    }
    return NULL;
}

static void *serve_datagrams(void *context)
{
    responder_t responder = {.primary = context, .descriptor = -1, .signature = signature_open()};
    int descriptor = responder.primary->datagrams;
    for (;;) {
        uint8_t wire[UDP_SIZE_EDNS];
        struct sockaddr_storage peer;
        socklen_t peer_size = sizeof peer;
        ssize_t size =
            recvfrom(descriptor, wire, sizeof wire, 0, (struct sockaddr *)&peer, &peer_size);
        responder.out.size = 0;
        if (size > 0 && answer(&responder, wire, (size_t)size)) {
            sendto(descriptor, responder.out.data + 2, responder.out.size - 2, 0,
                   (struct sockaddr *)&peer, peer_size);
        }
    }
    return NULL;
}

static void obey(primary_t *primary, const char *line)
{
    if (strcmp(line, "change large\n") == 0) {
        printf("{\"serial\": %u}\n", ++primary->large.serial);
    } else if (strcmp(line, "change small\n") == 0) {
        printf("{\"serial\": %u}\n", ++primary->small.serial);
    } else if (strcmp(line, "replace large\n") == 0) {
        primary->large.oldest = primary->large.serial + 1;
        printf("{\"serial\": %u}\n", ++primary->large.serial);
    } else if (strcmp(line, "counters\n") == 0) {
        printf("{\"most_open\": %u, \"accepted\": %u, \"axfrs\": %u, \"ixfrs\": %u}\n",
               atomic_exchange(&primary->most_open, primary->open),
               atomic_exchange(&primary->accepted, 0), atomic_exchange(&primary->axfrs, 0),
               atomic_exchange(&primary->ixfrs, 0));
    } else {
        die("unknown order: %s", line);
    }
}

/* port=N large=RECORDS small=ZONES shuffled=1 withheld=1; the last two concern the large zone.
 * Takes orders, a line each, until standard input ends. */
void run_primary(arguments_t arguments)
{
    /* Never freed: its threads run until the process ends. */
    primary_t *primary = must_alloc(sizeof *primary);
    primary->large_records = argument(arguments, "large");
    primary->small_count = argument(arguments, "small");
    primary->large.serial = !argument(arguments, "withheld");
    primary->small.serial = 1;
    primary->listener = net_listen(SOCK_STREAM, argument(arguments, "port"));
    primary->datagrams = net_listen(SOCK_DGRAM, argument(arguments, "port"));
    if (primary->large_records) {
        zone_t zone = zone_large(primary->large_records);
        render_pages(&primary->large, &zone, argument(arguments, "shuffled"));
    }
    start_thread(accept_connections, primary);
    start_thread(serve_datagrams, primary);
    puts("{}");
    char line[64];
    while (fgets(line, sizeof line, stdin)) {
        obey(primary, line);
    }
}
