/* The edit policy: which RRsets providers may contribute, and when they are applied. */
#pragma once

#include "policy/roles.h"

/* What must hold for a row to be applied. */
enum {
    NEEDS_SIGNED = 1,     /* the zone is signed */
    NEEDS_NSMGMT = 2,     /* nsmgmt=agent */
    NEEDS_PARENTSYNC = 4, /* parentsync=agent */
};

typedef enum {
    MERGE_JOIN,    /* with the owner's RRset */
    MERGE_REPLACE, /* the owner's RRset */
    MERGE_SINGLE,  /* replace it by one record made of all */
    MERGE_GLUE,    /* below the suffix, where the owner has nothing */
} merge_t;

/* Every row also needs the zone to be unsigned or signed by us. */
typedef struct {
    uint16_t type;
    unsigned needs;        /* NEEDS_ bits */
    unsigned contributors; /* ROLE_ bits, any of which admits a record */
    unsigned expected;     /* ROLE_ bits of the providers whose absence is worth a warning */
    merge_t merge;
    bool takes_key_ttl;
    bool names_host; /* the RDATA is a name which, inside the zone, must be below the suffix */
    bool lists_keys; /* the signers' algorithms are read from it */
    /* False, with the cause, for RDATA that a signer or a parent could not use. */
    bool (*check)(const record_t *record, fault_t *fault);
    /* Recognises the delete signal of RFC 8078; NULL if the type has none. */
    bool (*is_delete_signal)(const record_t *record);
} edit_rule_t;

/* NULL for a type that providers may not contribute. */
const edit_rule_t *edit_rule(uint16_t type);
/* The rows in turn, then NULL. */
const edit_rule_t *edit_rule_at(size_t index);

/* A set of the table's types, as `withhold-own` is. 0 is empty. */
typedef uint32_t edit_set_t;

/* The set of that one type; empty if the table lacks it. */
edit_set_t edit_set_of(uint16_t type);

typedef enum {
    OUTCOME_APPLIED,
    OUTCOME_IGNORED,
    OUTCOME_REJECTED,
} outcome_t;

typedef struct {
    outcome_t outcome;
    const char *reason; /* a constant, printable string */
} verdict_t;

const char *outcome_name(outcome_t outcome);

/* Whether the row holds for us, who are `we` (NULL without an HSYNC record), and why. */
verdict_t edit_rule_verdict(const edit_rule_t *rule, const roles_t *roles, const provider_t *we,
                            bool zone_signed);

/* Each gives NULL, or the reason why the roles allow no record of the row at that name, or none
 * with that RDATA. The name is within the zone. */
const char *edit_rule_bars_name(const edit_rule_t *rule, const roles_t *roles, const uint8_t *zone,
                                const uint8_t *name);
const char *edit_rule_bars_data(const edit_rule_t *rule, const roles_t *roles, const uint8_t *zone,
                                const record_t *record);
