#include "combiner/server/added.h"

#include <stdlib.h>

#include "xfr/wire/memory.h"

typedef struct {
    tsig_key_t *key;
    size_t users;
} shared_key_t;

struct added_primaries {
    name_map_t *keys;
    shared_key_t *shared; /* our entry there, or NULL */
    arena_t arena;
    tsig_key_t *key; /* the zone's own, which goes before a remote's; or NULL */
    remote_list_t list;
    const char *problem;
};

const tsig_key_t *added_key(const name_map_t *keys, const uint8_t *name)
{
    const shared_key_t *shared = name_map_get(keys, name);
    return shared ? shared->key : NULL;
}

static bool share_key(added_primaries_t *added, const origin_t *origin, fault_t *fault)
{
    shared_key_t *shared = name_map_get(added->keys, origin->key);
    if (!shared) {
        tsig_key_t *key = tsig_key_create(origin->key, origin->algorithm, origin->secret.data,
                                          origin->secret.size, fault);
        if (!key) {
            return false;
        }
        shared = must_copy(&(shared_key_t){key, 0}, sizeof *shared);
        name_map_put(added->keys, tsig_key_name(key), shared);
    }
    shared->users++;
    added->shared = shared;
    added->key = tsig_key_retain(shared->key);
    return true;
}

static bool find_key(added_primaries_t *added, const origin_t *origin, const config_t *config,
                     fault_t *fault)
{
    if (*origin->algorithm) {
        return share_key(added, origin, fault);
    }
    added->key = *origin->key ? tsig_key_retain(config_key(config, origin->key)) : NULL;
    return added->key || !*origin->key ||
           fault_set(fault, "the key %.300s is not configured", name_text(origin->key).text);
}

static bool lists(const remote_list_t *list, const remote_t *remote)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i] == remote) {
            return true;
        }
    }
    return false;
}

const remote_t *added_remote(const config_t *config, const address_t *address, const uint8_t *key)
{
    const zone_settings_t *settings =
        origin_settings(&(origin_t){.kind = ORIGIN_ADDED_SECONDARY}, config);
    const remote_t *best = NULL;
    int best_score = -1;
    for (size_t i = 0; i < config->remote_count; i++) {
        const remote_t *remote = &config->remotes[i];
        if (!address_same_host(&remote->address, address)) {
            continue;
        }
        bool has_the_key = remote->key && name_equal(key, tsig_key_name(remote->key));
        bool is_downstream =
            lists(&settings->secondaries, remote) || lists(&settings->allow_transfer, remote);
        int score = 4 * has_the_key + 2 * lists(&settings->primaries, remote) + !is_downstream;
        if (score > best_score) {
            best = remote;
            best_score = score;
        }
    }
    return best;
}

static void add_primary(added_primaries_t *added, const remote_t **items, const remote_t *model)
{
    remote_t *remote = arena_alloc(&added->arena, sizeof *remote);
    *remote = *model;
    remote->key = added->key ? added->key : remote->key;
    items[added->list.count++] = remote;
}

static bool list_primaries(added_primaries_t *added, const origin_t *origin, const config_t *config,
                           fault_t *fault)
{
    reader_t addresses = origin->addresses;
    size_t most = addresses.size / sizeof(struct in_addr);
    const remote_t **items = arena_alloc(&added->arena, most * sizeof(const remote_t *));
    added->list.items = items;
    remote_t plain = {.name = "added", .ixfr = true, .edns = true};
    bool all = true;
    for (bool guarded; origin_next_address(&addresses, &plain.address, &guarded);) {
        const remote_t *known = added_remote(config, &plain.address, origin->key);
        if (known && known->require_tls && !known->tls) {
            all = fault_set(fault, "the remote \"%s\" has require-tls but no tls to fetch by",
                            known->name);
        } else if (!known && guarded) {
            all = fault_set(fault,
                            "no remote has the address %s any more, and the zone is not fetched "
                            "from there without that remote's key and TLS",
                            address_host_text(&plain.address).text);
        } else {
            add_primary(added, items, known ? known : &plain);
        }
    }
    return all;
}

added_primaries_t *added_primaries_new(const origin_t *origin, const config_t *config,
                                       name_map_t *keys)
{
    added_primaries_t *added = must_alloc(sizeof *added);
    added->keys = keys;
    fault_t fault;
    if (!find_key(added, origin, config, &fault) ||
        !list_primaries(added, origin, config, &fault)) {
        added->problem = arena_printf(&added->arena, "%s", fault.text);
    }
    return added;
}

const char *added_primaries_problem(const added_primaries_t *added)
{
    return added ? added->problem : NULL;
}

void added_primaries_free(added_primaries_t *added)
{
    if (!added) {
        return;
    }
    if (added->shared && --added->shared->users == 0) {
        name_map_remove(added->keys, tsig_key_name(added->key));
        tsig_key_free(added->shared->key);
        free(added->shared);
    }
    tsig_key_free(added->key);
    arena_free(&added->arena);
    free(added);
}

remote_list_t added_primaries_list(const added_primaries_t *added)
{
    return added ? added->list : (remote_list_t){0};
}
