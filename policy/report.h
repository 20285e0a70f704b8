/* What became of each RRset that an update touched. */
#pragma once

#include "policy/combine.h"

typedef struct {
    const uint8_t *name;
    uint16_t type; /* TYPE_ANY only for the rejected deletion of a name */
    verdict_t verdict;
    size_t position; /* of the first record of the update that touched it */
} report_entry_t;

/* Starts zeroed and owns its bytes; using it again saves allocations. */
typedef struct {
    unsigned rcode;    /* NOERROR, FORMERR, NOTZONE or REFUSED */
    outcome_t outcome; /* the worst of the entries; rejected unless NOERROR */
    fault_t cause;     /* unless the outcome is applied: why, for the log and the Extended Error */
    bool changed;      /* the contributions differ, and must be stored */
    const uint8_t *provider;
    report_entry_t *entries; /* in the order of the update; none for FORMERR and NOTZONE */
    size_t count;
    size_t capacity;
    arena_t arena;
} report_t;

/* Empties the report, for an update by `provider`. */
void report_begin(report_t *report, const uint8_t *provider);
/* The result is valid until the next addition. */
report_entry_t *report_add(report_t *report, const uint8_t *name, uint16_t type, size_t position);
/* Sets `outcome` and `cause` from the first of the worst entries. */
void report_sum_up(report_t *report);

/* Fills in the verdicts of an accepted update from the result of combining what it left. */
void report_resolve(report_t *report, const zone_view_t *view, const contributions_t *contributions,
                    const combined_t *combined);

/* The entry as a TXT record of type, outcome and reason. Its RDATA replaces the content of
 * `rdata`. */
record_t report_entry_record(const report_entry_t *entry, bool with_reason, buffer_t *rdata);

void report_free(report_t *report);
