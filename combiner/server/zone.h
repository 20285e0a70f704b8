/* A zone that the daemon carries. Its records are in the store; this is what steers it. Do not keep
 * a pointer to one across turns of the loop: keep its name. */
#pragma once

#include "combiner/engine/origin.h"
#include "combiner/server/server.h"

typedef enum {
    ZONE_LOADING, /* it has no data yet, and no attempt has failed */
    ZONE_OK,
    ZONE_FAILING, /* the last refresh failed */
    ZONE_HELD,    /* a version waits for `approve` */
    ZONE_EXPIRED,
    ZONE_CONDITION_COUNT,
} zone_condition_t;

/* The last version that a secondary is known to have, since the start. */
typedef struct taken {
    struct taken *next;
    uint32_t serial;
    uint64_t at; /* Unix time */
    char remote[];
} taken_t;

/* What only a catalog zone needs. */
typedef struct {
    catalog_t content; /* of the stored version */
    bool known;        /* false until that is loaded and sound */
    size_t clashes;    /* members left alone because they are here by another source */
} zone_catalog_t;

struct zone {
    alarm_t alarm; /* for the next refresh, or expiry; first, so that it leads to the zone */
    server_t *server;
    const zone_config_t *configured; /* or NULL */
    const zone_settings_t *settings;
    remote_list_t primaries; /* the configured source; empty if it has none */
    buffer_t origin;         /* as stored; see zone_origin */
    zone_catalog_t *catalog;
    struct added_primaries *added; /* owns `primaries` for a secondary added by UPDATE */
    zone_state_t state;            /* as last committed */
    taken_t *taken;

    struct attempt *attempt; /* the refresh under way */
    change_t *held;
    const remote_t *notifier_again; /* with `refresh_again`; a reload clears it */
    char *last_error;
    uint8_t *source;             /* the upstream provider that the data came from, or NULL */
    uint8_t *wanted_source;      /* the one that our HSYNC record names, or NULL */
    uint64_t refreshed_at;       /* like the state's, which is written only now and then */
    uint64_t next_refresh;       /* on clock_millis; 0 for none */
    uint32_t failures;           /* refreshes in a row */
    uint32_t refused_serial;     /* of the wanted source, which did not name itself */
    uint32_t last_resort_serial; /* likewise, of a primary asked because the upstream failed */
    uint32_t announced_serial;   /* by the last NOTIFY */
    uint8_t rechecks_left;       /* for as long as we are behind that */
    bool has_refused_serial;
    bool has_last_resort_serial;
    bool refresh_again; /* something came up during the attempt */
    bool refreshing;    /* between refresh_start and refresh_stop */
    bool force_next;
    bool ask_all_next; /* several primaries have sent NOTIFY, and any may be the furthest ahead */
    bool owed;         /* a primary has announced or shown a version that we could not get */
    bool settings_failed; /* the present settings could not be stored: each refresh tries again */
    bool expiry_logged;
    bool announce_due; /* a NOTIFY may have been lost with the last process */
    bool pending;      /* being added or removed by UPDATE: neither served nor refreshed */
    bool claimed;      /* the roster's mark */
    uint8_t name[];    /* in lower case */
};

/* NULL if we do not carry it, or it is pending. */
zone_t *server_zone(const server_t *server, const uint8_t *name);

/* Its data is made here, from a file or as a catalog of ours. */
bool zone_is_local(const zone_t *zone);
origin_t zone_origin(const zone_t *zone);
/* A change to this zone under the present configuration. */
change_t *zone_change(const zone_t *zone, change_kind_t kind);

/* Seconds from a successful refresh until it expires, if it does. */
uint32_t zone_lifetime(const zone_t *zone);
/* Unix time at which it expires; 0 if it never does. */
uint64_t zone_expires_at(const zone_t *zone);
bool zone_is_expired(const zone_t *zone);
/* NULL if it is served, or else why it answers SERVFAIL. */
const char *zone_unavailable(const zone_t *zone);
/* The value for EDNS EXPIRE. */
uint32_t zone_seconds_left(const zone_t *zone);

zone_condition_t zone_condition(const zone_t *zone);
const char *zone_condition_name(zone_condition_t condition);
/* Adds all that `status` should warn of. */
void zone_list_warnings(const zone_t *zone, txn_t *txn, notes_t *warnings);

/* NULL if that secondary has not been heard from. */
const taken_t *zone_taken(const zone_t *zone, const remote_t *secondary);
void zone_note_taken(zone_t *zone, const remote_t *secondary, uint32_t serial);

/* NULL clears it. */
void zone_set_error(zone_t *zone, const char *text);
/* Reads `source` and `wanted_source` from the store. */
void zone_read_sources(zone_t *zone);
/* Sets `wanted_source` until the next version is stored. */
void zone_want_source(zone_t *zone, const uint8_t *identity);

/* Sends NOTIFY to the secondaries that want it, and returns how many. */
size_t zone_announce(zone_t *zone);
