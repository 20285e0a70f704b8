/* What all providers have contributed to one zone, whether it is applied or not. */
#pragma once

#include "policy/roles.h"

/* All names are in lower case, so that no result depends on who spelled one first. */
typedef struct {
    const uint8_t *provider; /* its Identity */
    record_t record;         /* of a type in the edit table */
    bool admitted;
} contribution_t;

/* Starts zeroed and owns its bytes. May be moved by assignment. */
typedef struct {
    contribution_t *items; /* in the order of contribution_compare, without duplicates */
    size_t count;
    size_t capacity;
    arena_t arena;
} contributions_t;

/* Canonical order by owner name, type, provider and RDATA. */
int contribution_compare(const contribution_t *a, const contribution_t *b);

/* Adds a copy of an item, which must come after all that are there. */
void contributions_append(contributions_t *contributions, const contribution_t *item);
void contributions_clear(contributions_t *contributions);
void contributions_free(contributions_t *contributions);

/* The index just past the RRset that item `first` is in, and just past its provider's part. */
size_t contributions_rrset_end(const contributions_t *contributions, size_t first);
size_t contributions_part_end(const contributions_t *contributions, size_t first);

/* Appends the stored form, which is empty for no contributions. */
void contributions_encode(const contributions_t *contributions, buffer_t *out);
/* Replaces the content; on failure it is empty. */
bool contributions_decode(contributions_t *contributions, const uint8_t *data, size_t size,
                          fault_t *fault);

/* Call whenever the roles change: admits the records of providers that hold the role for them,
 * and ends the admission of providers without an HSYNC record. True if anything changed. */
bool contributions_readmit(contributions_t *contributions, const roles_t *roles);
