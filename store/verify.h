/* Checks a database file before LMDB sees it. LMDB trusts its file: on a damaged one it may crash,
 * miss entries, or write over pages that are in use. */
#pragma once

#include "xfr/wire/bytes.h"

/* Fails if the file is damaged or of a newer format. It only reads, and nobody may be writing.
 * It checks every tree page, that no page has two uses, and the checksums, except those of large
 * values after the first 64 MiB: those are checked whenever they are read, as all are. */
bool verify_file(int fd, fault_t *fault);
