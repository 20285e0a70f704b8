/* `replay --serve`: plays a scenario to a secondary, one version after the other. */
#pragma once

#include "combiner/lab/account.h"
#include "combiner/lab/contents.h"
#include "xfr/address.h"

typedef struct {
    address_t listen;
    address_t notify;      /* may be left unset */
    const tsig_key_t *key; /* or NULL */
    contents_kind_t versions;
    uint32_t pause;   /* seconds between a fetch and the next version */
    uint32_t timeout; /* seconds to wait for one fetch; 0 for no limit */
    bool stay;        /* go on serving after the last fetch, until a signal */
    bool json;
} feed_options_t;

/* Prints to standard output as it goes. True once every version has been fetched. */
bool feed_run(account_t *account, const feed_options_t *options, fault_t *fault);
