/* The configuration: checked, with defaults filled in and references resolved. It never changes
 * once loaded, and all that it points to lives as long as it does. Times are in seconds, sizes in
 * bytes, and paths are absolute. docs/configuration.md says what each key means. */
#pragma once

#include "policy/edit_table.h"
#include "policy/hsync.h"
#include "xfr/remote.h"

typedef struct {
    const remote_t *const *items;
    size_t count;
} remote_list_t;

typedef struct {
    const tsig_key_t *const *items;
    size_t count;
} key_list_t;

typedef struct {
    const address_t *items;
    size_t count;
} address_list_t;

typedef struct {
    const uint8_t *const *items;
    size_t count;
} name_list_t;

typedef enum {
    EXPIRE_SOA,
    EXPIRE_NEVER,
    EXPIRE_AFTER, /* `expire_after` */
} expire_mode_t;

enum {
    MAX_SHRINK_OFF = 100
};

/* What a template holds. Zones that override nothing point to their template's. */
typedef struct {
    const char *name; /* of the template that it is, or that it overrides */
    remote_list_t primaries;
    remote_list_t secondaries;
    remote_list_t allow_transfer; /* besides the secondaries */
    bool has_key_ttl;
    uint32_t key_ttl;
    edit_set_t withhold_own;
    expire_mode_t expire;
    uint32_t expire_after;
    uint32_t refresh_min; /* at least 1, and no more than refresh_max; the same for retry */
    uint32_t refresh_max;
    uint32_t retry_min;
    uint32_t retry_max;
    uint64_t journal_size;
    uint32_t journal_versions;
    uint32_t max_shrink; /* percent; MAX_SHRINK_OFF holds nothing back */
    bool verify_zonemd;
    bool verify_signer;
    const char *record; /* the directory to record a scenario in, or NULL */
    uint64_t record_size;
} zone_settings_t;

typedef enum {
    CATALOG_NONE,
    CATALOG_CONSUME,
    CATALOG_PRODUCE,
} catalog_mode_t;

/* Its source is `file` if set, ourselves with CATALOG_PRODUCE, else the settings' primaries, of
 * which there is then at least one. */
typedef struct {
    const uint8_t *name; /* in lower case */
    const zone_settings_t *settings;
    const char *file;       /* or NULL */
    const char *defined_in; /* the configuration file, and the line there, for messages */
    uint32_t line;
    catalog_mode_t catalog;
} zone_config_t;

/* Has a key, a token or both. Several agents may share an identity. */
typedef struct {
    const uint8_t *identity;
    const tsig_key_t *key; /* or NULL */
    bool relay;
    bool has_token;
    uint8_t token_digest[32]; /* SHA-256; the token itself is not kept */
} agent_t;

/* Each is at least 1. */
typedef struct {
    uint64_t transfer_size;
    uint32_t provider_records;
    uint32_t connections;
    uint32_t connections_per_address;
    uint32_t primary_connections;
    uint32_t idle_time;
    uint32_t transfer_time;
    uint64_t http_body;
    uint32_t catalog_members;
    uint64_t store_size;
} limits_t;

typedef enum {
    CONFIG_LOG_DEBUG,
    CONFIG_LOG_INFO,
    CONFIG_LOG_WARNING,
    CONFIG_LOG_ERROR,
} config_log_level_t;

/* Off when `listen` is empty. */
typedef struct {
    address_list_t listen;
    tls_context_t *tls; /* a server context, or NULL for clear text */
} listener_config_t;

typedef struct {
    key_list_t keys; /* empty when provisioning is off */
    const zone_settings_t *settings;
} provisioning_t;

typedef struct {
    const char *path; /* of the main file; NULL for config_default */
    const uint8_t *identity;
    address_list_t listen;
    const char *storage;
    config_log_level_t log_level;
    record_types_t record_types;
    limits_t limits;
    listener_config_t tls; /* DNS over TLS; has a context whenever it is on */
    listener_config_t http;
    provisioning_t provisioning;
    name_list_t signaling_nameservers;

    /* All in the order written. */
    key_list_t keys;
    const remote_t *remotes;
    size_t remote_count;
    const agent_t *agents;
    size_t agent_count;
    const zone_settings_t *templates;
    size_t template_count;
    const zone_config_t *zones;
    size_t zone_count;

    /* The template `default`, or the built-in settings if there is none. */
    const zone_settings_t *default_settings;
} config_t;

/* Reads the file, what it includes, and the key, secret and certificate files that they name, but
 * no zone file. Changes nothing on disk. A fault reads "FILE:LINE: cause" and holds no secret. */
const config_t *config_load(const char *path, fault_t *fault);

/* A configuration with no file: this identity, all defaults, and no storage, remotes or zones. */
const config_t *config_default(const uint8_t *identity);

/* Any thread may call these. Both accept NULL. */
const config_t *config_retain(const config_t *config);
void config_release(const config_t *config);

/* Only the `storage` path, for the caller to free. Stops reading once it has it, opens no secret
 * and checks nothing else. */
char *config_storage_path(const char *path, fault_t *fault);

zone_settings_t zone_settings_default(void);
limits_t limits_default(void);

/* Look-ups take constant time, ignore letter case in names, and give NULL for no match. */
const tsig_key_t *config_key(const config_t *config, const uint8_t *name);
const agent_t *config_agent_by_key(const config_t *config, const uint8_t *key_name);
const zone_settings_t *config_template(const config_t *config, const char *name);
const remote_t *config_remote(const config_t *config, const char *name);
const zone_config_t *config_zone(const config_t *config, const uint8_t *name);
/* These two give the first such remote. */
const remote_t *config_remote_by_identity(const config_t *config, const uint8_t *identity);
const remote_t *config_remote_by_host(const config_t *config, const address_t *address);

/* Compares with every agent's, in a time that tells nothing about the tokens. */
const agent_t *config_agent_by_token(const config_t *config, const char *token, size_t size);
