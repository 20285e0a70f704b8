/* The primaries of a secondary zone that was added by UPDATE. An address that is a configured
 * remote's takes that remote's port, key and TLS; any other uses port 53. */
#pragma once

#include "combiner/engine/origin.h"
#include "xfr/wire/name_map.h"

typedef struct added_primaries added_primaries_t;

/* Valid for as long as the configuration. NULL if the zone's key is not configured any more. A key
 * that came with the zone is in `keys` for as long as a zone uses it. */
added_primaries_t *added_primaries_new(const origin_t *origin, const config_t *config,
                                       name_map_t *keys, fault_t *fault);
void added_primaries_free(added_primaries_t *added);
remote_list_t added_primaries_list(const added_primaries_t *added);

const tsig_key_t *added_key(const name_map_t *keys, const uint8_t *name);
