/* live zone = combine(owner's zone, every provider's contributions, the roles) */
#pragma once

#include "policy/contributions.h"
#include "policy/edit_table.h"

/* All that the policy needs to know of a zone. */
typedef struct {
    const uint8_t *zone;
    const uint8_t *identity; /* ours */
    const roles_t *roles;
    const record_list_t *apex; /* the owner's records at the apex, sorted, with the SOA */
    bool has_key_ttl;
    uint32_t key_ttl;
    edit_set_t withhold_own;
    /* True where the owner has data at `name`, which is below the apex, or a delegation or DNAME
     * between it and the apex. Asked only about glue. */
    bool (*owner_occupies)(void *context, const uint8_t *name);
    void *context;
} zone_view_t;

/* One provider's part of one RRset. */
typedef struct {
    size_t first; /* index of its first contribution, which gives provider, name and type */
    size_t count;
    verdict_t verdict; /* applied only if all of it is */
} combined_rrset_t;

/* Starts zeroed; using it again saves allocations. */
typedef struct {
    record_list_t head;  /* the live apex, then the applied glue; sorted. See head_finish */
    bool applied;        /* some contribution is applied */
    bool differs;        /* the head is not the owner's apex, byte for byte */
    bool arrived_signed; /* the owner's SOA has an RRSIG */
    bool zone_signed;
    const provider_t *we;     /* in the view's roles; NULL if no HSYNC record is ours */
    verdict_t *verdicts;      /* one for each contribution, by index */
    combined_rrset_t *rrsets; /* in the order of the contributions */
    size_t rrset_count;
    size_t capacity; /* of both arrays */
} combined_t;

/* Replaces the content of `result`. Admission must be up to date with the view's roles. */
void combine(const zone_view_t *view, const contributions_t *contributions, combined_t *result);
void combined_free(combined_t *result);

/* Adds the warnings for `status`, other than the notes of the roles. Takes what combine took and
 * gave, before or after head_finish. */
void combine_warnings(const zone_view_t *view, const contributions_t *contributions,
                      const combined_t *result, notes_t *warnings);
