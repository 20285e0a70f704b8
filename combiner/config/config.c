#include "combiner/config/config.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <stdlib.h>

#include "combiner/config/owned.h"

enum {
    HOUR = 3600,
    DAY = 24 * HOUR
};

#define MEBIBYTE (UINT64_C(1) << 20)
#define GIBIBYTE (UINT64_C(1) << 30)

zone_settings_t zone_settings_default(void)
{
    return (zone_settings_t){
        .name = "default",
        .expire = EXPIRE_SOA,
        .refresh_min = 2,
        .refresh_max = DAY,
        .retry_min = 1,
        .retry_max = HOUR,
        .journal_size = 16 * MEBIBYTE,
        .journal_versions = 1000,
        .max_shrink = MAX_SHRINK_OFF,
        .record_size = 64 * MEBIBYTE,
    };
}

limits_t limits_default(void)
{
    return (limits_t){
        .transfer_size = 16 * GIBIBYTE,
        .provider_records = 256,
        .connections = 512,
        .connections_per_address = 64,
        .primary_connections = 8,
        .idle_time = 30,
        .transfer_time = HOUR,
        .http_body = MEBIBYTE,
        .catalog_members = 1000000,
        .store_size = 1024 * GIBIBYTE,
    };
}

owned_config_t *owned_config_create(void)
{
    owned_config_t *owned = must_alloc(sizeof *owned);
    zone_settings_t *settings = arena_alloc(&owned->arena, sizeof *settings);
    *settings = zone_settings_default();
    owned->config = (config_t){
        .log_level = CONFIG_LOG_INFO,
        .record_types = RECORD_TYPES_DEFAULT,
        .limits = limits_default(),
        .provisioning.settings = settings,
        .default_settings = settings,
    };
    atomic_init(&owned->references, 1);
    return owned;
}

const config_t *config_default(const uint8_t *identity)
{
    owned_config_t *owned = owned_config_create();
    owned->config.identity = arena_copy(&owned->arena, identity, name_size(identity));
    return &owned->config;
}

static owned_config_t *owned_of(const config_t *config)
{
    return (owned_config_t *)config;
}

const config_t *config_retain(const config_t *config)
{
    if (config) {
        atomic_fetch_add(&owned_of(config)->references, 1);
    }
    return config;
}

void config_release(const config_t *config)
{
    owned_config_t *owned = owned_of(config);
    if (!config || atomic_fetch_sub(&owned->references, 1) > 1) {
        return;
    }
    for (size_t i = 0; i < config->keys.count; i++) {
        tsig_key_free((tsig_key_t *)config->keys.items[i]);
    }
    for (size_t i = 0; i < config->remote_count; i++) {
        tls_context_free(config->remotes[i].tls);
    }
    tls_context_free(config->tls.tls);
    tls_context_free(config->http.tls);
    name_map_free(&owned->keys_by_name);
    name_map_free(&owned->remotes_by_name);
    name_map_free(&owned->remotes_by_identity);
    name_map_free(&owned->remotes_by_host);
    name_map_free(&owned->templates_by_name);
    name_map_free(&owned->agents_by_key);
    name_map_free(&owned->zones_by_name);
    free(owned->zones);
    arena_free(&owned->arena);
    free(owned);
}

bool handle_as_name(name_t *name, const char *handle)
{
    size_t size = strlen(handle);
    if (size == 0 || size > HANDLE_SIZE_MAX) {
        return false;
    }
    uint8_t *out = name->wire;
    for (size_t at = 0; at < size; at += LABEL_SIZE_MAX) {
        *out = (uint8_t)(size - at < LABEL_SIZE_MAX ? size - at : LABEL_SIZE_MAX);
        memcpy(out + 1, handle + at, *out);
        out += *out + 1;
    }
    *out = 0;
    return true;
}

/* One label of hex digits, since raw bytes would be folded like letters. */
name_t host_as_name(const address_t *address)
{
    bool is_v6 = address->any.sa_family == AF_INET6;
    const uint8_t *bytes =
        is_v6 ? address->v6.sin6_addr.s6_addr : (const uint8_t *)&address->v4.sin_addr;
    size_t size = is_v6 ? sizeof address->v6.sin6_addr : sizeof address->v4.sin_addr;
    if (is_v6 && IN6_IS_ADDR_V4MAPPED(&address->v6.sin6_addr)) {
        bytes += size - sizeof address->v4.sin_addr;
        size = sizeof address->v4.sin_addr;
    }
    name_t name = {.wire = {(uint8_t)(2 * size)}};
    for (size_t i = 0; i < size; i++) {
        name.wire[1 + 2 * i] = (uint8_t)('a' + (bytes[i] >> 4));
        name.wire[2 + 2 * i] = (uint8_t)('a' + (bytes[i] & 0xf));
    }
    return name;
}

static void *get_by_handle(const name_map_t *map, const char *handle)
{
    name_t name;
    return handle_as_name(&name, handle) ? name_map_get(map, name.wire) : NULL;
}

const tsig_key_t *config_key(const config_t *config, const uint8_t *name)
{
    return name_map_get(&owned_of(config)->keys_by_name, name);
}

const agent_t *config_agent_by_key(const config_t *config, const uint8_t *key_name)
{
    return name_map_get(&owned_of(config)->agents_by_key, key_name);
}

const zone_settings_t *config_template(const config_t *config, const char *name)
{
    return get_by_handle(&owned_of(config)->templates_by_name, name);
}

const remote_t *config_remote(const config_t *config, const char *name)
{
    return get_by_handle(&owned_of(config)->remotes_by_name, name);
}

const zone_config_t *config_zone(const config_t *config, const uint8_t *name)
{
    return name_map_get(&owned_of(config)->zones_by_name, name);
}

const remote_t *config_remote_by_identity(const config_t *config, const uint8_t *identity)
{
    return name_map_get(&owned_of(config)->remotes_by_identity, identity);
}

const remote_t *config_remote_by_host(const config_t *config, const address_t *address)
{
    name_t host = host_as_name(address);
    return name_map_get(&owned_of(config)->remotes_by_host, host.wire);
}

void token_digest(uint8_t *digest, const char *token, size_t size)
{
    if (!SHA256((const uint8_t *)token, size, digest)) {
        abort(); /* out of memory; going on would make all tokens equal */
    }
}

const agent_t *config_agent_by_token(const config_t *config, const char *token, size_t size)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    token_digest(digest, token, size);
    const agent_t *found = NULL;
    for (size_t i = 0; i < config->agent_count; i++) {
        const agent_t *agent = &config->agents[i];
        if (CRYPTO_memcmp(agent->token_digest, digest, sizeof digest) == 0 && agent->has_token) {
            found = agent;
        }
    }
    return found;
}
