/* Checking a zone against its ZONEMD records (RFC 8976): scheme SIMPLE, SHA-384 and SHA-512. */
#pragma once

#include "xfr/wire/record_list.h"

typedef struct zonemd zonemd_t;

/* Takes the sorted apex, which must outlive it. NULL if that has no ZONEMD that we can check. */
zonemd_t *zonemd_begin(const record_list_t *apex);
/* Takes the sorted records of each name below the apex, in canonical order. */
void zonemd_add(zonemd_t *zonemd, const record_list_t *records);
bool zonemd_verify(zonemd_t *zonemd, fault_t *fault);
void zonemd_free(zonemd_t *zonemd);
