/* A change to one zone: the only way anything gets into the store. See engine.h for its course. */
#pragma once

#include <stdatomic.h>

#include "combiner/config/config.h"
#include "combiner/engine/owner_version.h"
#include "policy/report.h"

typedef enum {
    CHANGE_OWNER,        /* `owner`: a version from the owner, whole or as a difference */
    CHANGE_CONTRIBUTION, /* `update`: a provider's records */
    CHANGE_OWNER_UPDATE, /* `update`: RFC 2136 on the owner's data of a zone we are primary for */
    CHANGE_SETTINGS,     /* combine again, under this change's configuration */
    CHANGE_REFRESHED,    /* only note `now` as the last successful refresh */
    CHANGE_ORIGIN,       /* `origin`: note how the zone came to be here */
    CHANGE_REMOVE,       /* free the owner's data; keep the contributions and our serial */
    CHANGE_PURGE,        /* forget a removed zone altogether */
    CHANGE_SIGNALS,      /* made by the engine: what other zones publish in this one has changed */
} change_kind_t;

typedef enum {
    CHANGE_DONE,
    CHANGE_REFUSED,   /* it is not acceptable; nothing was stored */
    CHANGE_MISFIT,    /* a difference that does not fit what we hold: fetch the whole zone */
    CHANGE_STALE,     /* the owner's version is not newer than ours */
    CHANGE_HELD,      /* it would remove more than max-shrink; set `approved` to commit it */
    CHANGE_DISAGREES, /* it is from a new source, but does not name that source itself */
    CHANGE_FAILED,    /* the store failed */
} change_outcome_t;

typedef struct {
    name_t provider;
    record_list_t prerequisites;
    record_list_t records; /* in the form of an update section */
    bool replace;          /* first withdraw all that the provider holds */
} change_update_t;

typedef struct {
    change_outcome_t outcome;
    fault_t fault;      /* unless it is done */
    unsigned rcode;     /* for an update */
    report_t report;    /* for a contribution, unless a prerequisite or the store failed */
    zone_state_t state; /* afterwards, if it is done */
    bool published;     /* there is a new live version */
    bool roles_changed;
    buffer_t roles_text; /* if they changed: a line for the log */
    notes_t notes;       /* new things that the operator should hear of */
} change_result_t;

typedef struct change change_t;

struct change {
    change_t *next;      /* in a batch or a queue */
    bool binds_next;     /* it and the next one are stored together or not at all */
    bool in_transaction; /* the engine's own */
    change_kind_t kind;
    const config_t *config; /* retained; the settings are part of it */
    const zone_settings_t *settings;
    uint64_t now;           /* Unix time; the engine reads no clock */
    atomic_bool cancelled;  /* any thread may set it; if it is in time, the change is refused */
    owner_version_t *owner; /* each kind has one of these three, or none */
    change_update_t *update;
    buffer_t origin;
    change_result_t result;
    void (*done)(change_t *change); /* these two are for whoever queues it */
    void *context;
    uint8_t zone[];
};

/* Comes with an empty `owner` or `update` if its kind has one. */
change_t *change_new(change_kind_t kind, const uint8_t *zone, const config_t *config,
                     const zone_settings_t *settings, uint64_t now);
/* Frees this one only, not those that follow it. */
void change_free(change_t *change);

void change_clear_result(change_t *change);
/* Sets the outcome, and the fault from the format. */
void change_fail(change_t *change, change_outcome_t outcome, const char *format, ...)
    PRINTF_LIKE(3, 4);
