/* Who does what for a zone, as its owner signals with HSYNC and HSYNCPARAM. */
#pragma once

#include "policy/hsync.h"
#include "policy/notes.h"
#include "xfr/wire/record_list.h"

enum {
    ROLE_SERVER = 1,
    ROLE_SIGNER = 2,
    ROLE_AUDITOR = 4, /* never together with another */
};

/* One HSYNC record. Its labels and name are in lower case. */
typedef struct {
    label_t label;
    const uint8_t *identity;
    label_t upstream;
    bool off;
    unsigned roles; /* ROLE_ bits; none while it is staged or departing */
} provider_t;

/* Zeroed, it means a zone without signalling. May be moved by assignment. */
typedef struct {
    provider_t *providers; /* in canonical order of identity */
    size_t count;
    bool names_signer;     /* `signers` has a label that has an HSYNC record */
    bool nsmgmt_agent;     /* else the owner */
    bool parentsync_agent; /* else the owner */
    bool pubkey;
    bool pubcds;
    label_t suffix;
    notes_t notes;         /* what is odd but not broken, for the log and `status` */
    provider_t **by_label; /* the providers again, in order of label */
    buffer_t bytes;        /* the stored form, which all of the above points into */
    size_t params_at;      /* where the HSYNCPARAM RDATA starts in it */
} roles_t;

/* These four replace the content of `roles`, or on failure leave it as it was. */

/* Reads the owner's apex records. Fails on broken signalling. */
bool roles_read(roles_t *roles, const record_list_t *apex, record_types_t types, fault_t *fault);
/* Reads what roles_encode wrote; no bytes mean no roles. */
bool roles_decode(roles_t *roles, const uint8_t *data, size_t size, fault_t *fault);
/* Keeps the providers and takes everything else from HSYNCPARAM text. */
bool roles_set_params(roles_t *roles, const char *text, fault_t *fault);
void roles_copy(roles_t *roles, const roles_t *from);

void roles_encode(const roles_t *roles, buffer_t *out);
void roles_free(roles_t *roles);

/* NULL if there is no such provider. */
const provider_t *roles_find(const roles_t *roles, const uint8_t *identity);
const provider_t *roles_find_label(const roles_t *roles, label_t label);

/* Whether they mean the same and have the same notes. */
bool roles_equal(const roles_t *a, const roles_t *b);

/* "server", "signer" or "auditor", for one ROLE_ bit. */
const char *role_name(unsigned role);
/* Appends one printable line, such as "fox=server+signer hare=none nsmgmt=agent parentsync=owner".
 */
void roles_describe(const roles_t *roles, buffer_t *out);

/* Whether `name` is strictly below {suffix}.{zone}; false if there is no suffix. */
bool roles_below_suffix(const roles_t *roles, const uint8_t *zone, const uint8_t *name);
