/* Answering a query from the live zone (RFC 1034 4.3.2), with no DNSSEC processing. */
#pragma once

#include "combiner/engine/live.h"

/* Starts zeroed. */
typedef struct {
    uint16_t rcode;
    bool is_referral; /* and nothing else, so it is not authoritative */
    record_list_t answer;
    record_list_t authority;
    record_list_t additional; /* a referral's glue */
} answer_t;

/* The name is within the zone. */
void answer_query(const live_t *live, const uint8_t *name, uint16_t type, answer_t *answer);
void answer_free(answer_t *answer);
