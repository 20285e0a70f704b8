/* What each kind of primary and signer must be told, and what it needs of us. */
#pragma once

#include "xfr/wire/fault.h"

/* `lines` and `commands` are forms, with the fields that steps.c gives a peer. */
typedef struct {
    const char *name;
    const char *file; /* where its lines go */
    const char *lines;
    const char *commands; /* or NULL */
    const char *caveat;   /* or NULL */
    const char *withhold; /* signers: the types that it publishes its own records of */
    bool transfers_only;  /* signers: no IXFR, no EDNS and no queries */
} software_t;

typedef struct {
    const char *option;
    const char *address_option;
    const char *address;       /* the default */
    const software_t *choices; /* the default first; ends with {0} */
} software_role_t;

extern const software_role_t software_primaries;
extern const software_role_t software_signers;

/* By name in any case; NULL gives the default. */
const software_t *software_find(const software_role_t *role, const char *name, fault_t *fault);
