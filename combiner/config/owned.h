/* Private to config/: a configuration with all that it owns. */
#pragma once

#include <stdatomic.h>

#include "combiner/config/config.h"
#include "xfr/wire/memory.h"
#include "xfr/wire/name_map.h"

typedef struct {
    config_t config; /* first, so that each is a pointer to the other */
    atomic_size_t references;
    arena_t arena; /* holds all but the maps, the zone array, the keys and the TLS contexts */
    zone_config_t *zones;
    name_map_t keys_by_name;
    name_map_t remotes_by_name; /* by handle_as_name */
    name_map_t remotes_by_identity;
    name_map_t remotes_by_host;   /* by host_as_name */
    name_map_t templates_by_name; /* by handle_as_name */
    name_map_t agents_by_key;
    name_map_t zones_by_name;
} owned_config_t;

enum {
    HANDLE_SIZE_MAX = 240
};

#define STORAGE_DEFAULT "/var/lib/dns-combiner"

/* With the defaults and one reference. */
owned_config_t *owned_config_create(void);

/* These dress other things as domain names, to serve as keys of a name map. A handle is the name
 * of a remote or a template; false if it is empty or too long. */
bool handle_as_name(name_t *name, const char *handle);
name_t host_as_name(const address_t *address);

void token_digest(uint8_t *digest, const char *token, size_t size);
