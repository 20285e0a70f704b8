/* The commands that transfer zones out of the server. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/bench/tool/net.h"
#include "tests/bench/tool/signature.h"
#include "tests/bench/tool/zone.h"
#include "xfr/wire/packer.h"

enum {
    STALLED_RECEIVE_BUFFER = 128 * 1024,
    ANSWER_COUNT_AT = 6,
    RCODE_MASK = 0xf,
};

typedef struct {
    stream_t stream;
    signature_t signature;
    zone_t zone;
    uint32_t records; /* taken so far; the SOA comes twice */
    uint64_t sum;     /* of their hashes, so that their order does not matter */
} transfer_t;

static transfer_t transfer_open(arguments_t arguments, int receive_buffer)
{
    int descriptor = net_connect(SOCK_STREAM, argument(arguments, "port"), receive_buffer);
    return (transfer_t){.stream = stream_open(descriptor), .signature = signature_open()};
}

static void transfer_close(transfer_t *transfer)
{
    stream_close(&transfer->stream);
    signature_close(&transfer->signature);
}

static _Noreturn void fail(const transfer_t *transfer, const char *cause)
{
    die("AXFR of %s, after %u of %u records: %s", name_text(transfer->zone.name.wire).text,
        transfer->records, transfer->zone.records + 1, cause);
}

static void request(transfer_t *transfer, const zone_set_t *zones, uint32_t number)
{
    transfer->zone = zone_set_get(zones, number);
    transfer->records = 0;
    transfer->sum = 0;
    buffer_t out = {0};
    packer_t packer;
    size_t start = frame_begin(&out);
    packer_begin(&packer, &out, (uint16_t)number, 0, UDP_SIZE_PLAIN);
    packer_question(&packer, transfer->zone.name.wire, TYPE_AXFR, CLASS_IN);
    signature_begin(&transfer->signature, KEY_SIGNER);
    signature_add(&transfer->signature, &out, start);
    frame_end(&out, start);
    if (!net_write(transfer->stream.descriptor, &out)) {
        fail(transfer, "cannot send the request");
    }
    buffer_free(&out);
}

static uint64_t hash_bytes(uint64_t hash, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        hash = hash * 257 + bytes[i];
    }
    return scramble(hash);
}

static uint64_t hash_record(const record_t *record)
{
    uint64_t hash = scramble((uint64_t)record->ttl << 32 | record->rclass << 16 | record->type);
    hash = hash_bytes(hash, record->owner, name_size(record->owner));
    return hash_bytes(hash, record->rdata, record->rdlength);
}

/* Reads, authenticates and sums until there are `records`. False if the connection ends first. */
static bool read_checked(transfer_t *transfer, uint32_t records)
{
    record_cursor_t cursor;
    message_t message;
    fault_t fault;
    while (transfer->records < records) {
        size_t size = 0;
        const uint8_t *wire = stream_next(&transfer->stream, &size);
        if (!wire) {
            return false;
        }
        if (!message_parse(&message, wire, size, &fault)) {
            fail(transfer, fault.text);
        }
        if (message.rcode != RCODE_NOERROR) {
            fail(transfer, rcode_text(message.rcode).text);
        }
        for (record_cursor_open(&cursor, &message, SECTION_ANSWER); cursor.left;) {
            record_t record;
            if (!record_cursor_next(&cursor, &record, &fault)) {
                fail(transfer, fault.text);
            }
            transfer->sum += hash_record(&record);
            transfer->records++;
        }
        bool is_last = transfer->records > transfer->zone.records;
        if (!signature_check(&transfer->signature, &message) || (is_last && !message.tsig_at)) {
            fail(transfer, "bad or missing TSIG");
        }
    }
    return true;
}

/* Reads the rest and compares the whole with the zone. False if the connection ends first. */
static bool finish_checked(transfer_t *transfer, uint32_t serial)
{
    const zone_t *zone = &transfer->zone;
    if (!read_checked(transfer, zone->records + 1)) {
        return false;
    }
    uint64_t sum = 0;
    record_space_t space;
    for (uint32_t i = 0; i <= zone->records; i++) {
        record_t record = zone_record(zone, serial, i % zone->records, &space);
        sum += hash_record(&record);
    }
    if (sum != transfer->sum || transfer->records != zone->records + 1) {
        fail(transfer, "the records are not the primary's");
    }
    return true;
}

/* serial=N. Transfers each zone and checks every record and signature; not for timing. */
void run_verify(arguments_t arguments)
{
    zone_set_t zones = zone_set_of(arguments);
    transfer_t transfer = transfer_open(arguments, 0);
    for (uint32_t number = 0; number < zones.count; number++) {
        request(&transfer, &zones, number);
        if (!finish_checked(&transfer, argument(arguments, "serial"))) {
            fail(&transfer, "the connection ended");
        }
    }
    transfer_close(&transfer);
    puts("{}");
}

/* Times one transfer, looking only at the headers of its messages. */
void run_axfr(arguments_t arguments)
{
    zone_set_t zones = zone_set_of(arguments);
    transfer_t transfer = transfer_open(arguments, 0);
    size_t bytes = 0;
    double start = now();
    request(&transfer, &zones, 0);
    while (transfer.records <= transfer.zone.records) {
        size_t size = 0;
        const uint8_t *wire = stream_next(&transfer.stream, &size);
        if (!wire || size < HEADER_SIZE || load_u16(wire + 2) & RCODE_MASK) {
            fail(&transfer, "refused or cut short");
        }
        transfer.records += load_u16(wire + ANSWER_COUNT_AT);
        bytes += size;
    }
    double seconds = now() - start;
    if (transfer.records != transfer.zone.records + 1) {
        fail(&transfer, "too many records");
    }
    printf("{\"seconds\": %.6f, \"bytes\": %zu}\n", seconds, bytes);
    transfer_close(&transfer);
}

/* clients=N serial=N seconds=LIMIT. Each client stops reading a quarter into its transfer, until
 * standard input ends. The server may hang up on it, but what it completes must be that serial. */
void run_stall(arguments_t arguments)
{
    zone_set_t zones = zone_set_of(arguments);
    uint32_t count = argument(arguments, "clients");
    transfer_t *transfers = must_alloc(count * sizeof *transfers);
    for (uint32_t i = 0; i < count; i++) {
        transfers[i] = transfer_open(arguments, STALLED_RECEIVE_BUFFER);
        request(&transfers[i], &zones, 0);
        if (!read_checked(&transfers[i], transfers[i].zone.records / 4)) {
            fail(&transfers[i], "the connection ended");
        }
    }
    puts("{}");
    readable_within(STDIN_FILENO, argument(arguments, "seconds"));
    uint32_t completed = 0;
    for (uint32_t i = 0; i < count; i++) {
        completed += finish_checked(&transfers[i], argument(arguments, "serial"));
        transfer_close(&transfers[i]);
    }
    free(transfers);
    printf("{\"completed\": %u}\n", completed);
}
