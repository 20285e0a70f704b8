/* UDP sockets for sending requests, shared by all who use the same source address. */
#pragma once

#include <sys/queue.h>

#include "xfr/address.h"
#include "xfr/wire/bytes.h"

struct event_base;

typedef struct outlet outlet_t;

/* Fill in the first three members; the rest starts zeroed. */
typedef struct {
    struct event_base *base;
    /* Must not release an outlet. */
    void (*received)(void *context, const address_t *peer, const uint8_t *wire, size_t size);
    void *context;
    LIST_HEAD(, outlet) open;
} outlets_t;

/* A socket that reaches `peer` from `source`, which may be unset. It closes with its last user. */
outlet_t *outlet_acquire(outlets_t *outlets, const address_t *source, const address_t *peer,
                         fault_t *fault);
void outlet_release(outlet_t *outlet); /* accepts NULL */
bool outlet_send(const outlet_t *outlet, const address_t *peer, const buffer_t *message,
                 fault_t *fault);
