/* Which DS records stand for the keys that the child asks for (RFC 7344 6.2.1). The digests are the
 * parent's choice; the keys never are. */
#pragma once

#include "policy/audit/verdict.h"

/* `wanted` has the SHA-256 DS of each key, which all servers have agreed on. Fills the empty list
 * `ds_set`, sorted. Fails if a chosen digest cannot be had for every key. */
bool ds_choose(record_list_t *ds_set, const record_list_t *wanted, const audit_input_t *input,
               fault_t *fault);
