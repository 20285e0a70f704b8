/* What is kept for each zone besides its pages and journal: a small state, and a few parts. */
#pragma once

#include "store/store.h"
#include "xfr/wire/record_list.h"

/* A sorted set of names below the apex, held as pages. */
typedef struct {
    uint64_t id; /* 0 while it has never had a record */
    uint64_t records;
    uint64_t bytes; /* of the records, uncompressed */
} tree_t;

typedef enum {
    TREE_OWNER,   /* the owner's data */
    TREE_SIGNALS, /* what we publish here for other zones (pubkey, pubcds) */
    TREE_COUNT,
} tree_kind_t;

typedef struct {
    uint64_t first; /* number of the oldest entry */
    uint64_t count;
    uint64_t bytes;
} journal_extent_t;

typedef struct {
    uint64_t id;
    uint64_t version;       /* rises with every change */
    uint64_t owner_version; /* the `version` at which the owner's data last changed */
    tree_t trees[TREE_COUNT];
    journal_extent_t journal;
    uint32_t head_records;
    bool has_serial; /* these three outlive the zone's removal */
    uint32_t serial;
    uint32_t highest_serial;
    bool serial_not_ahead; /* it went out signed, with a serial that secondaries will not follow */
    bool loaded;           /* it has the owner's data */
    soa_t owner_soa;       /* the numbers of the owner's SOA */
    uint64_t refreshed_at; /* Unix time from which expiry is counted */
    uint32_t settings_stamp; /* stands for the settings that the head was made with */
    bool has_warnings;       /* these say which parts are worth reading */
    bool has_origin;
    bool has_upstream; /* our HSYNC record names one */
    bool has_source;
    bool signals_key; /* pubkey and pubcds, while we hold a role */
    bool signals_cds;
} zone_state_t;

typedef enum {
    PART_OWNER_APEX,    /* the owner's records at the apex */
    PART_HEAD,          /* the live apex and the contributed glue */
    PART_ROLES,         /* the last good roles */
    PART_CONTRIBUTIONS, /* every provider's records */
    PART_WARNINGS,      /* lines of text for `status` */
    PART_ORIGIN,        /* how a zone that is not in the configuration came to be here */
    PART_ROLES_ERROR,   /* what is wrong with the signalling in the owner's apex */
    PART_SOURCE,        /* the upstream provider that the owner's data came from, if one */
    PART_COUNT,
} zone_part_t;

/* False, with a zeroed state, if nothing is stored under that name. */
bool zone_state_get(txn_t *txn, const uint8_t *zone, zone_state_t *state);
/* Gives a new zone its id. Call before writing any of its parts. */
void zone_state_claim(txn_t *txn, zone_state_t *state);
void zone_state_put(txn_t *txn, const uint8_t *zone, const zone_state_t *state);

/* Steps through all stored zones. Start with `first` set; `zone` carries the position. */
bool zone_state_next(txn_t *txn, bool first, name_t *zone, zone_state_t *state);

/* Forgets the state and all parts. Its trees and journal are the caller's to drop. */
void zone_erase(txn_t *txn, const uint8_t *zone, const zone_state_t *state);

/* Empty if there is none. Valid until the transaction's next write. */
reader_t zone_part_get(txn_t *txn, const zone_state_t *state, zone_part_t part);
/* Writes only if the bytes differ from those stored, and says whether they did. */
bool zone_part_put(txn_t *txn, const zone_state_t *state, zone_part_t part, const buffer_t *bytes);

/* Appends the records of PART_OWNER_APEX or PART_HEAD. */
void zone_records_get(txn_t *txn, const zone_state_t *state, zone_part_t part, record_list_t *list);
/* Writes both, since the owner's apex is not stored while the head is the same. */
void zone_apex_put(txn_t *txn, const zone_state_t *state, const record_list_t *owner_apex,
                   const record_list_t *head);
