/* A primary that serves versions from memory, and spoils a transfer when told to. */
#pragma once

#include "combiner/lab/scenario.h"
#include "xfr/listener.h"

typedef struct primary primary_t;

/* Valid during the call. */
typedef struct {
    const char *op;      /* "axfr", "ixfr" or "request" */
    const uint8_t *zone; /* or NULL */
    const address_t *peer;
    const char *outcome; /* "ok", "current", "fault", "failed" or "refused" */
    const char *detail;  /* or NULL */
    bool has_serial;
    uint32_t serial;
    bool fetched; /* the peer now has that serial */
} primary_event_t;

/* May call nothing here but primary_soa. */
typedef void primary_report_t(void *context, const primary_event_t *event);

/* With a key, which must outlive it, transfers need that key. */
primary_t *primary_open(struct event_base *base, const address_t *address, const tsig_key_t *key,
                        primary_report_t *report_to, void *context, fault_t *fault);
/* Reports nothing more. Accepts NULL. */
void primary_close(primary_t *primary);

/* Takes over the sorted records of a zone's next version. The name must outlive the primary. */
void primary_publish(primary_t *primary, const uint8_t *zone, record_list_t *records,
                     mishap_t mishap, uint32_t stall_seconds);
/* Of the version being served, or NULL. */
const record_t *primary_soa(const primary_t *primary, const uint8_t *zone);
