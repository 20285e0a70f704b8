#include "tests/bench/tool/client.h"

#include <sys/socket.h>
#include <unistd.h>

#include "tests/bench/tool/net.h"
#include "xfr/wire/packer.h"

enum {
    RECEIVE_BUFFER = 4 << 20,
    ADDRESS_TTL = 3600,
};

client_t client_open(arguments_t arguments)
{
    return (client_t){
        .descriptor = net_connect(SOCK_DGRAM, argument(arguments, "port"), RECEIVE_BUFFER),
        .signature = signature_open(),
    };
}

void client_close(client_t *client)
{
    close(client->descriptor);
    signature_close(&client->signature);
    buffer_free(&client->out);
}

static void begin(client_t *client, packer_t *packer, uint16_t id, uint16_t flags,
                  const zone_t *zone)
{
    client->out.size = 0;
    packer_begin(packer, &client->out, id, flags, UDP_SIZE_PLAIN);
    packer_question(packer, zone->name.wire, TYPE_SOA, CLASS_IN);
}

static void sign_and_send(client_t *client, const uint8_t *key)
{
    signature_begin(&client->signature, key);
    signature_add(&client->signature, &client->out, 0);
    net_write(client->descriptor, &client->out);
}

void client_query(client_t *client, uint16_t id, const zone_t *zone)
{
    packer_t packer;
    begin(client, &packer, id, 0, zone);
    sign_and_send(client, KEY_SIGNER);
}

void client_notify(client_t *client, uint16_t id, const zone_t *zone, uint32_t serial)
{
    packer_t packer;
    record_space_t space;
    record_t soa = zone_record(zone, serial, 0, &space);
    begin(client, &packer, id, OPCODE_NOTIFY << OPCODE_SHIFT | FLAG_AA, zone);
    packer_record(&packer, SECTION_ANSWER, &soa);
    sign_and_send(client, KEY_OWNER);
}

void client_update(client_t *client, uint16_t id, const zone_t *zone, uint32_t address)
{
    name_t host;
    uint8_t rdata[4];
    name_join(&host, (const uint8_t *)"\4fox1\2ns", zone->name.wire);
    save_u32(rdata, address);
    record_t removal = {.owner = host.wire, .rdata = rdata, .type = TYPE_A, .rclass = CLASS_ANY};
    record_t addition = removal;
    addition.rclass = CLASS_IN;
    addition.ttl = ADDRESS_TTL;
    addition.rdlength = sizeof rdata;

    packer_t packer;
    begin(client, &packer, id, OPCODE_UPDATE << OPCODE_SHIFT, zone);
    packer_record(&packer, SECTION_AUTHORITY, &removal);
    packer_record(&packer, SECTION_AUTHORITY, &addition);
    sign_and_send(client, KEY_AGENT);
}

bool client_receive(client_t *client, double seconds, message_t *response)
{
    ssize_t size = recv(client->descriptor, client->in, sizeof client->in, MSG_DONTWAIT);
    if (size < 0 && seconds > 0 && readable_within(client->descriptor, seconds)) {
        size = recv(client->descriptor, client->in, sizeof client->in, MSG_DONTWAIT);
    }
    if (size < 0) {
        return false;
    }
    fault_t fault;
    if (!message_parse(response, client->in, (size_t)size, &fault)) {
        die("malformed response: %s", fault.text);
    }
    if (response->rcode == RCODE_NOERROR && response->opcode != OPCODE_NOTIFY &&
        !response->tsig_at) {
        die("unsigned response for %s", name_text(response->qname.wire).text);
    }
    return true;
}

uint32_t response_serial(const message_t *response)
{
    if (response->rcode != RCODE_NOERROR || !response->counts[SECTION_ANSWER]) {
        return 0;
    }
    record_cursor_t cursor;
    record_t record;
    fault_t fault;
    record_cursor_open(&cursor, response, SECTION_ANSWER);
    bool is_soa = record_cursor_next(&cursor, &record, &fault) && record.type == TYPE_SOA;
    return is_soa ? record_soa(&record).serial : 0;
}
