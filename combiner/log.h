/* The daemon's log: one line of key=value pairs for each event. For the event loop's thread. */
#pragma once

#include "combiner/config/config.h"
#include "combiner/log_outlet.h"

/* Fields that are left zeroed are not written. */
typedef struct {
    config_log_level_t level;
    const uint8_t *zone;
    const char *op;
    const address_t *peer;
    bool tls;
    const uint8_t *key;
    const uint8_t *provider;
    const uint32_t *from; /* the serials of a transfer */
    const uint32_t *to;
    const uint32_t *serial; /* ours, afterwards */
    const char *outcome;
    bool from_stranger; /* anyone can cause it, so only a few a second are written */
} log_event_t;

/* Starts zeroed but for `level` and `fd`. */
typedef struct {
    config_log_level_t level;
    int fd;
    log_outlet_t *outlet;
    buffer_t pending;
    uint64_t second; /* of `stamp` */
    char stamp[24];
    unsigned strangers;  /* their lines that count against the allowance */
    uint64_t suppressed; /* their lines left out since that was last said */
} log_t;

void log_event(log_t *log, const log_event_t *event);
/* The same with a detail, which may hold any bytes. */
void log_detail(log_t *log, const log_event_t *event, const char *format, ...) PRINTF_LIKE(3, 4);

/* Lines are gathered, so that a burst costs one write. */
void log_flush(log_t *log);
void log_close(log_t *log);

static inline const uint8_t *log_key(const tsig_key_t *key)
{
    return key ? tsig_key_name(key) : NULL;
}
