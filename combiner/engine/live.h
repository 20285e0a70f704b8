/* Looking up names in the live zone. */
#pragma once

#include "store/tree.h"

typedef struct {
    txn_t *txn;
    const uint8_t *zone;
    zone_state_t state;
    record_list_t head;
} live_t;

/* False if the zone is not loaded. Close it either way; the transaction stays the caller's. */
bool live_open(live_t *live, txn_t *txn, const uint8_t *zone);
void live_close(live_t *live);

const record_t *live_soa(const live_t *live);

/* Appends the records of a name within the zone. Returns whether the name exists, which an empty
 * non-terminal does. */
bool live_find(const live_t *live, const uint8_t *name, record_list_t *records);

/* Whether the owner has data at a name below the apex, or a delegation or DNAME between them. */
bool owner_occupies(txn_t *txn, const zone_state_t *state, const uint8_t *zone,
                    const uint8_t *name);
