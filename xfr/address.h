/* An IPv4 or IPv6 address with a port, as a value. A zeroed one is "not set". */
#pragma once

#include <netinet/in.h>
#include <stdint.h>
#include <sys/socket.h>

#include "xfr/wire/fault.h"

enum {
    PORT_DNS = 53,
    PORT_DNS_TLS = 853,
};

typedef union {
    struct sockaddr_in6 v6; /* first and largest, so that {0} clears it all */
    struct sockaddr_in v4;
    struct sockaddr any;
} address_t;

/* Returned by value, for `printf("%s", address_text(address).text)`. */
typedef struct {
    char text[80];
} address_text_t;

static inline bool address_is_set(const address_t *address)
{
    return address->any.sa_family != AF_UNSPEC;
}

/* The length that socket calls want beside `&address->any`. */
static inline socklen_t address_size(const address_t *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->v4 : sizeof address->v6;
}

/* Reads `IP` or `IP@PORT`; an IPv6 address may end in `%INTERFACE`. A v4-mapped address becomes
 * plain IPv4. Port 0 is accepted only where it is the default. */
bool address_from_text(address_t *address, const char *text, uint16_t default_port, fault_t *fault);
/* From 4 or 16 bytes, as in A and AAAA records; false for any other size. */
bool address_from_bytes(address_t *address, const uint8_t *bytes, size_t size, uint16_t port);

address_text_t address_text(const address_t *address); /* `IP@PORT`, or `IP` if the port is 0 */
address_text_t address_host_text(const address_t *address);

uint16_t address_port(const address_t *address);
void address_set_port(address_t *address, uint16_t port);

/* These take ::ffff:192.0.2.1 for 192.0.2.1. Two addresses that are not set are equal. */
bool address_same_host(const address_t *a, const address_t *b);
bool address_equal(const address_t *a, const address_t *b);
bool address_is_loopback(const address_t *address);
bool address_is_wildcard(const address_t *address);
uint32_t address_host_hash(const address_t *address);
