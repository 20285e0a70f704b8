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

/* Several remotes may share a host. One with the zone's key is the likeliest, then
 * one that is a primary in the template. */
static const remote_t *remote_at(const config_t *config, const origin_t *origin,
                                 const address_t *address, const tsig_key_t *key)
{
    const remote_list_t *primaries = &origin_settings(origin, config)->primaries;
    const remote_t *best = NULL;
    int best_score = -1;
    for (size_t i = 0; i < config->remote_count; i++) {
        const remote_t *remote = &config->remotes[i];
        int score = key && tsig_key_equal(key, remote->key) ? 2 : 0;
        for (size_t p = 0; p < primaries->count; p++) {
            score |= primaries->items[p] == remote;
        }
        if (address_same_host(&remote->address, address) && score > best_score) {
            best = remote;
            best_score = score;
        }
    }
    return best;
}

added_primaries_t *added_primaries_new(const origin_t *origin, const config_t *config,
                                       name_map_t *keys, fault_t *fault)
{
    added_primaries_t *added = must_alloc(sizeof *added);
    added->keys = keys;
    if (!find_key(added, origin, config, fault)) {
        added_primaries_free(added);
        return NULL;
    }
    reader_t addresses = origin->addresses;
    size_t most = addresses.size / (1 + sizeof(struct in_addr));
    const remote_t **items = arena_alloc(&added->arena, most * sizeof(const remote_t *));
    added->list.items = items;
    while (added->list.count < most && reader_left(&addresses)) {
        size_t size = reader_u8(&addresses);
        const uint8_t *bytes = reader_bytes(&addresses, size);
        remote_t *remote = arena_alloc(&added->arena, sizeof *remote);
        *remote = (remote_t){.name = "added", .ixfr = true, .edns = true};
        if (!bytes || !address_from_bytes(&remote->address, bytes, size, PORT_DNS)) {
            break;
        }
        const remote_t *known = remote_at(config, origin, &remote->address, added->key);
        *remote = known ? *known : *remote;
        remote->key = added->key ? added->key : remote->key;
        items[added->list.count++] = remote;
    }
    return added;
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
