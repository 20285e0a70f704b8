/* Puts a zone's records, however many, into canonical order of their names in bounded memory.
 * Records of one name keep the order they came in. What does not fit in memory goes to a file
 * without a name, so a crash leaves nothing behind. One thread at a time may use it. */
#pragma once

#include "xfr/wire/record_list.h"

enum {
    SORTER_BATCH_BYTES = 2 << 20,    /* a good size for a batch */
    SORTER_NAME_BYTES_MAX = 8 << 20, /* one name's records are held in memory together */
};

typedef struct sorter sorter_t;

sorter_t *sorter_new(const char *directory, const uint8_t *origin);
void sorter_free(sorter_t *sorter);

/* Takes uncompressed records, all within the origin. The last batch stays in memory. */
bool sorter_add(sorter_t *sorter, const buffer_t *batch, bool last, fault_t *fault);

/* Goes to the first name; call it after the last batch, and again for another pass. */
bool sorter_rewind(sorter_t *sorter, fault_t *fault);
/* Replaces `node` by the next name's records and gives its key; `node` is empty at the end. */
bool sorter_next(sorter_t *sorter, record_list_t *node, name_key_t *key, fault_t *fault);
/* Whether sorter_next has failed on a name over SORTER_NAME_BYTES_MAX. Accepts NULL. */
bool sorter_met_crowded_name(const sorter_t *sorter);
