/* What this folder needs of the system: clocks, randomness, sockets and events. */
#pragma once

#include <event2/event.h>

#include "xfr/address.h"

enum {
    MS_PER_SECOND = 1000
};

uint64_t system_monotonic_ms(void);
uint64_t system_unix_seconds(void);

/* Unpredictable message IDs, fetched from the kernel in batches. Starts zeroed. */
typedef struct {
    uint16_t ids[128];
    size_t left;
} id_supply_t;

uint16_t id_supply_take(id_supply_t *supply);

/* A non-blocking socket of `type` for the family of `address`, or -1. An IPv6 one is IPv6 only. */
int socket_open(const address_t *address, int type, fault_t *fault);
/* The same for reaching `peer`, bound to `source` if that is set. */
int socket_open_from(const address_t *source, const address_t *peer, int type, fault_t *fault);
/* For options that we can do without. */
void socket_try_option(int fd, int level, int option, int value);
/* Asks for buffers of `size` bytes each way, past the system's cap if we are allowed. */
void socket_enlarge(int fd, int size);

/* As event_new, but it cannot fail. */
struct event *must_create_event(struct event_base *base, int fd, short what,
                                event_callback_fn callback, void *context);
void timer_start(struct event *timer, uint64_t ms);
