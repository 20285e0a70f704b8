/* Whom to ask for a zone, and in which order. */
#pragma once

#include "combiner/server/zone.h"

typedef struct {
    remote_t remote;  /* its key is retained; the rest lives as long as the configuration */
    bool is_upstream; /* we ask it as the provider that our HSYNC record names */
    bool is_new;      /* the data we hold came from another source, whose serials do not compare */
    bool notified;
    bool last_resort; /* a primary that is asked only if no upstream answers */
} source_choice_t;

typedef struct {
    source_choice_t *items;
    size_t count;
} source_list_t;

/* The source that the zone should have, then, until it has moved there, the one that it has.
 * After an upstream come the primaries, so that the owner can lead us away from one that is dead.
 * Within each, `notifier` (which may be NULL) goes first. */
source_list_t sources_of(const zone_t *zone, const remote_t *notifier);
void source_list_free(source_list_t *list);

/* The primary or upstream that sent the request, or NULL. */
const remote_t *source_of_request(const zone_t *zone, const request_t *request);
