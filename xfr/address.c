#include "xfr/address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>

#include "xfr/wire/bytes.h"

enum {
    V4_SIZE = 4,
    V6_SIZE = 16
};

static reader_t host_bytes(const address_t *address)
{
    if (address->any.sa_family == AF_INET) {
        return reader_of(&address->v4.sin_addr, V4_SIZE);
    }
    if (address->any.sa_family != AF_INET6) {
        return reader_of(NULL, 0);
    }
    size_t size = IN6_IS_ADDR_V4MAPPED(&address->v6.sin6_addr) ? V4_SIZE : V6_SIZE;
    return reader_of(address->v6.sin6_addr.s6_addr + V6_SIZE - size, size);
}

bool address_from_bytes(address_t *address, const uint8_t *bytes, size_t size, uint16_t port)
{
    static const uint8_t mapped[V6_SIZE - V4_SIZE] = {[10] = 0xff, [11] = 0xff};
    *address = (address_t){0};
    if (size == V4_SIZE || (size == V6_SIZE && memcmp(bytes, mapped, sizeof mapped) == 0)) {
        address->v4.sin_family = AF_INET;
        memcpy(&address->v4.sin_addr, bytes + size - V4_SIZE, V4_SIZE);
    } else if (size == V6_SIZE) {
        address->v6.sin6_family = AF_INET6;
        memcpy(&address->v6.sin6_addr, bytes, size);
    } else {
        return false;
    }
    address_set_port(address, port);
    return true;
}

static bool read_port(const char *digits, uint16_t lowest, uint16_t *port)
{
    size_t count = strspn(digits, "0123456789");
    unsigned long value = strtoul(digits, NULL, 10);
    *port = (uint16_t)value;
    return count > 0 && !digits[count] && value >= lowest && value <= UINT16_MAX;
}

bool address_from_text(address_t *address, const char *text, uint16_t default_port, fault_t *fault)
{
    uint16_t port = default_port;
    size_t size = strcspn(text, "@");
    if (text[size] && !read_port(text + size + 1, default_port ? 1 : 0, &port)) {
        return fault_set(fault, "the port in \"%.100s\" is not a number from 1 to 65535", text);
    }
    char host[sizeof(address_text_t)] = "";
    if (size < sizeof host) {
        memcpy(host, text, size);
    }
    char *interface = strchr(host, '%');
    if (interface) {
        *interface++ = '\0';
    }
    uint8_t bytes[V6_SIZE];
    if (!interface && inet_pton(AF_INET, host, bytes) == 1) {
        return address_from_bytes(address, bytes, V4_SIZE, port);
    }
    if (inet_pton(AF_INET6, host, bytes) != 1) {
        return fault_set(fault,
                         "\"%.100s\" is not an address: write IP or IP@PORT, "
                         "such as 192.0.2.1@53 or 2001:db8::1@53",
                         text);
    }
    address_from_bytes(address, bytes, V6_SIZE, port);
    if (interface && address->any.sa_family == AF_INET6) {
        address->v6.sin6_scope_id = if_nametoindex(interface);
        if (!address->v6.sin6_scope_id) {
            return fault_set(fault, "there is no network interface \"%s\"", interface);
        }
    }
    return true;
}

address_text_t address_host_text(const address_t *address)
{
    address_text_t result = {""};
    reader_t host = host_bytes(address);
    if (host.size) {
        inet_ntop(host.size == V4_SIZE ? AF_INET : AF_INET6, host.data, result.text,
                  sizeof result.text);
    }
    char interface[IF_NAMESIZE];
    if (host.size == V6_SIZE && address->v6.sin6_scope_id &&
        if_indextoname(address->v6.sin6_scope_id, interface)) {
        size_t used = strlen(result.text);
        snprintf(result.text + used, sizeof result.text - used, "%%%s", interface);
    }
    return result;
}

address_text_t address_text(const address_t *address)
{
    address_text_t result = address_host_text(address);
    if (address_port(address)) {
        size_t used = strlen(result.text);
        snprintf(result.text + used, sizeof result.text - used, "@%u", address_port(address));
    }
    return result;
}

uint16_t address_port(const address_t *address)
{
    return ntohs(address->any.sa_family == AF_INET ? address->v4.sin_port : address->v6.sin6_port);
}

void address_set_port(address_t *address, uint16_t port)
{
    if (address->any.sa_family == AF_INET) {
        address->v4.sin_port = htons(port);
    } else {
        address->v6.sin6_port = htons(port);
    }
}

bool address_same_host(const address_t *a, const address_t *b)
{
    reader_t left = host_bytes(a);
    reader_t right = host_bytes(b);
    if (bytes_compare(left.data, left.size, right.data, right.size) != 0) {
        return false;
    }
    /* One link-local address on two links is two hosts. */
    return left.size != V6_SIZE || !a->v6.sin6_scope_id || !b->v6.sin6_scope_id ||
           a->v6.sin6_scope_id == b->v6.sin6_scope_id;
}

bool address_equal(const address_t *a, const address_t *b)
{
    return address_port(a) == address_port(b) && address_same_host(a, b);
}

bool address_is_loopback(const address_t *address)
{
    reader_t host = host_bytes(address);
    return host.size == V4_SIZE
               ? host.data[0] == IN_LOOPBACKNET
               : host.size == V6_SIZE && IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
}

bool address_is_wildcard(const address_t *address)
{
    reader_t host = host_bytes(address);
    return host.size && memcmp(host.data, &in6addr_any, host.size) == 0;
}

uint32_t address_host_hash(const address_t *address)
{
    uint32_t hash = 0;
    for (reader_t host = host_bytes(address); reader_left(&host);) {
        hash = (hash ^ reader_u32(&host)) * 2654435761U;
        hash ^= hash >> 16;
    }
    return hash;
}
