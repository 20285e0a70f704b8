/* For the store's tests: a store in a temporary folder, with one zone. */
#pragma once

#include "store/tree.h"
#include "tests/unit/unit.h"

#define SHELF_ZONE ((const uint8_t *)"\4zone\7example")

enum {
    SHELF_SIZE_LIMIT = 1 << 30
};

typedef struct {
    char directory[40];
    char file[56]; /* the database */
    store_t *store;
    uint64_t chance;
    fault_t fault;
} shelf_t;

void shelf_open(shelf_t *shelf);
/* Removes the folder too. */
void shelf_close(shelf_t *shelf);
/* Closes the store, if it is open, and says whether it opens again. */
bool shelf_reopen(shelf_t *shelf);
void shelf_finish(shelf_t *shelf, txn_t *txn);

/* Below `bound`, and the same in each run. */
size_t shelf_random(shelf_t *shelf, size_t bound);

/* Adds a record of `size` bytes (at least 4) that follow from `seed`. Hosts sort by number. */
record_t *add_host_record(record_list_t *list, size_t host, uint32_t seed, size_t size);
/* One record each for `count` hosts. */
void add_hosts(record_list_t *list, size_t first, size_t count, uint32_t seed, size_t size);

zone_state_t shelf_state(shelf_t *shelf);
/* Makes these sorted records the owner's tree: by edits in place, or by staging. */
void shelf_edit_to(shelf_t *shelf, const record_list_t *records);
void shelf_stage(shelf_t *shelf, const record_list_t *records);
/* Whether the owner's tree holds just these, by its pages and by its counts. */
bool shelf_holds(shelf_t *shelf, const record_list_t *records);

/* Appends a line for each entry with a checksum: the table's number, the key and the value. */
bool shelf_dump(shelf_t *shelf, buffer_t *text);
size_t shelf_entries(shelf_t *shelf, unsigned table);
