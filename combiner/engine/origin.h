/* How a zone came to be here. Those that the configuration does not list have this stored. */
#pragma once

#include "combiner/config/config.h"
#include "xfr/wire/bytes.h"

typedef enum {
    ORIGIN_CONFIGURATION,
    ORIGIN_CATALOG,
    ORIGIN_ADDED_SECONDARY, /* by whole-of-zone UPDATE */
    ORIGIN_ADDED_PRIMARY,
} origin_kind_t;

/* A view: it points into the stored bytes, or into what it is to be encoded from. */
typedef struct {
    origin_kind_t kind;
    const uint8_t *catalog; /* for a member: these three */
    const uint8_t *label;
    const char *group;     /* the one that picks its template, or "" */
    const uint8_t *key;    /* for an added secondary: the TSIG key's name, or the root for none */
    const char *algorithm; /* with the secret, if the key is not a configured one; else "" */
    reader_t secret;
    reader_t addresses; /* of its primaries; see origin_put_address */
} origin_t;

/* `guarded` says that, when the zone was added, a remote gave this address a key or TLS. */
void origin_put_address(buffer_t *addresses, const uint8_t *bytes, size_t size, bool guarded);
/* Reads the next one, with port 53. False at the end. */
bool origin_next_address(reader_t *addresses, address_t *address, bool *guarded);

/* Appends nothing for ORIGIN_CONFIGURATION. */
void origin_encode(const origin_t *origin, buffer_t *out);
bool origin_decode(origin_t *origin, reader_t stored);

/* The settings that a zone takes by its origin. A configured zone has its own instead. */
const zone_settings_t *origin_settings(const origin_t *origin, const config_t *config);
