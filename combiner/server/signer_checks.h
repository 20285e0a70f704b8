/* `verify-signer`: asks each secondary that has fetched a version whether it serves the applied
 * records. A signer that drops a foreign key says nothing, and its zone still validates. */
#pragma once

#include "combiner/server/zone.h"

typedef struct signer_checks signer_checks_t;

signer_checks_t *signer_checks_start(server_t *server);
/* Accepts NULL. */
void signer_checks_free(signer_checks_t *checks);

/* Adds the zone's lasting misses. */
void signer_checks_warn(const signer_checks_t *checks, const zone_t *zone, notes_t *warnings);
/* The pairs of a zone and a signer that have a lasting miss; of one zone, or with NULL of all. */
size_t signer_checks_misses(const signer_checks_t *checks, const zone_t *zone);
