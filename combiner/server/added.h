/* The primaries of a secondary zone that was added by UPDATE. An address that is a configured
 * remote's takes that remote's port, key and TLS; any other uses port 53. */
#pragma once

#include "combiner/engine/origin.h"
#include "xfr/wire/name_map.h"

typedef struct added_primaries added_primaries_t;

/* Valid for as long as the configuration. A key that came with the zone is in `keys` for as long as
 * a zone uses it. */
added_primaries_t *added_primaries_new(const origin_t *origin, const config_t *config,
                                       name_map_t *keys);
/* These three accept NULL. */
void added_primaries_free(added_primaries_t *added);
remote_list_t added_primaries_list(const added_primaries_t *added);
/* Why primaries are missing from the list, or NULL. One whose key or remote has gone from the
 * configuration is left out rather than asked without them. */
const char *added_primaries_problem(const added_primaries_t *added);

/* The remote for a primary's address, or NULL. Among several on one host it prefers one with the
 * key of that name, then a primary of the provisioning template, then one that it does not serve.
 */
const remote_t *added_remote(const config_t *config, const address_t *address, const uint8_t *key);

const tsig_key_t *added_key(const name_map_t *keys, const uint8_t *name);
