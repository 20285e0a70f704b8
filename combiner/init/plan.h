/* A first set-up, as `init` is asked for it: who the servers are, and fresh keys between them. */
#pragma once

#include <sys/types.h>

#include "combiner/commands/command.h"
#include "combiner/init/software.h"
#include "xfr/address.h"
#include "xfr/wire/memory.h"

#define SERVICE_NAME "dns-combiner"
#define SERVICE_STORAGE "/var/lib/" SERVICE_NAME

typedef struct {
    const char *name;
    const char *secret; /* base64 */
    const char *path;   /* of its file, beside the configuration */
} plan_key_t;

typedef struct {
    const char *label;
    const char *identity;
    plan_key_t key;
} plan_provider_t;

typedef struct {
    const software_t *software;
    address_t address;
    address_t ours; /* where it reaches us */
    plan_key_t key;
} plan_peer_t;

/* Names and labels hold nothing that any server's configuration, or a shell, would need quoted. */
typedef struct {
    arena_t arena;
    const char *path; /* of the configuration; absolute */
    const char *storage;
    const char *group; /* that may read the files, or NULL */
    gid_t group_id;
    bool for_service; /* the configuration is under /etc */
    const char *zone;
    address_t *listen;
    size_t listen_count;
    plan_provider_t *providers; /* ours first */
    size_t provider_count;
    plan_peer_t primary;
    plan_peer_t signer;
} plan_t;

/* Fills a zeroed plan from the options. A fault is the user's. Free it whatever the result. */
bool plan_read(plan_t *plan, const invocation_t *invocation, fault_t *fault);
bool plan_make_keys(plan_t *plan, fault_t *fault);
/* The primary's key, the signer's, then each provider's; NULL past the last. */
const plan_key_t *plan_key_at(const plan_t *plan, size_t index);
void plan_free(plan_t *plan);
