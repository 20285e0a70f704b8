/* Signed requests over UDP. Responses must carry a TSIG, which is not checked: that keeps the
 * client light, and `verify` checks the server's signatures. */
#pragma once

#include "tests/bench/tool/signature.h"
#include "tests/bench/tool/zone.h"

typedef struct {
    int descriptor;
    signature_t signature;
    buffer_t out;
    uint8_t in[UDP_SIZE_EDNS];
} client_t;

client_t client_open(arguments_t arguments);
void client_close(client_t *client);

/* Sending ignores errors: the server may not be up yet. */
void client_query(client_t *client, uint16_t id, const zone_t *zone);
void client_notify(client_t *client, uint16_t id, const zone_t *zone, uint32_t serial);
/* Replaces the address of fox1.ns.ZONE. */
void client_update(client_t *client, uint16_t id, const zone_t *zone, uint32_t address);

/* A response, valid until the next call; false after `seconds`, or at once if the port is shut. */
bool client_receive(client_t *client, double seconds, message_t *response);

/* The serial in a successful response; 0 if it has none. */
uint32_t response_serial(const message_t *response);
