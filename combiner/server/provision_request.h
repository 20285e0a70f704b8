/* Reading a whole-of-zone UPDATE (draft-daley-updatezones): one whose zone section has type NS. */
#pragma once

#include "combiner/server/zone.h"

typedef enum {
    PROVISION_ADD_SECONDARIES,
    PROVISION_ADD_PRIMARY,
    PROVISION_REMOVE,
} provision_kind_t;

/* Starts zeroed. */
typedef struct {
    provision_kind_t kind;
    record_list_t zones;   /* as the owners of sorted records */
    record_list_t records; /* of a primary zone */
    buffer_t origin;       /* of the zones to add, as it is stored */
} provision_t;

/* Gives NOERROR, or else an RCODE and its reason. Checks all but which zones exist. */
unsigned provision_read(provision_t *provision, const server_t *server, const request_t *request,
                        fault_t *fault);
void provision_free(provision_t *provision);
