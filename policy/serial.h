/* Our serial for each version of the live zone. */
#pragma once

#include "xfr/wire/record_list.h"

/* To be stored with each version, and kept when the zone is removed. Starts zeroed. */
typedef struct {
    bool served;      /* we have published a serial; else the others mean nothing */
    uint32_t serial;  /* the last one */
    uint32_t highest; /* the same, unless a signed zone took us back to the owner's serial */
} serial_state_t;

typedef struct {
    uint32_t owner_serial;
    bool new_owner_version; /* the owner's serial or data changed, or the zone was added again */
    bool content_changed;   /* of the live zone, apart from the serial: see head_content_equal */
    bool keep_owner_soa;    /* the zone arrived signed and nothing is applied */
} serial_change_t;

typedef struct {
    serial_state_t state; /* afterwards; the same as before unless `publish` */
    bool publish;         /* there is a new version to store and announce */
    bool retransfer;      /* its serial is not ahead: drop the journal and tell the operator */
} serial_decision_t;

serial_decision_t serial_decide(serial_state_t state, serial_change_t change);

/* Whether two sorted heads, finished or not, are the same but for what head_finish changes. */
bool head_content_equal(const record_list_t *a, const record_list_t *b);

/* Gives the head from combine our serial. Drops an apex ZONEMD and its signatures if that is not
 * the owner's serial, or if the live zone `differs` from the owner's in any other way. */
void head_finish(record_list_t *head, uint32_t serial, bool differs);
