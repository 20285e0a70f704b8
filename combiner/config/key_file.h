/* TSIG keys from the files that other tools write. Faults never quote a secret. */
#pragma once

#include "xfr/tsig_key.h"

/* `secret` is base64. */
tsig_key_t *key_from_base64(const uint8_t *name, const char *algorithm, const char *secret,
                            fault_t *fault);

/* Reads the output of tsig-keygen or `keymgr -t`, an NSD `key:` clause, or the one line
 * ALGORITHM:NAME:SECRET. `name` picks among several keys; if it is NULL there must be just one. */
tsig_key_t *key_file_read(const char *path, const uint8_t *name, fault_t *fault);
/* The same, and appends the secret's bytes to `secret`, which the caller should wipe. */
tsig_key_t *key_file_read_secret(const char *path, const uint8_t *name, buffer_t *secret,
                                 fault_t *fault);

/* Clears and frees a buffer that has held a secret. */
void buffer_wipe(buffer_t *buffer);
