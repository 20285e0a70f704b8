/* All that the policy works on for one zone, read from the store. Do not move it once open. */
#pragma once

#include "combiner/config/config.h"
#include "policy/combine.h"
#include "store/zone.h"

typedef struct {
    txn_t *txn;
    const uint8_t *zone;
    const config_t *config;
    const zone_settings_t *settings;
    zone_state_t state; /* zeroed if nothing is stored */
    record_list_t apex; /* the owner's; empty unless loaded */
    roles_t roles;
    contributions_t contributions;
    zone_view_t view;    /* of the above */
    combined_t combined; /* after zone_data_combine */
} zone_data_t;

void zone_data_open(zone_data_t *data, txn_t *txn, const uint8_t *zone, const config_t *config,
                    const zone_settings_t *settings);
void zone_data_close(zone_data_t *data);

/* Needs the owner's apex. */
void zone_data_combine(zone_data_t *data);

/* After zone_data_combine: appends the records of the head that come from contributions. */
void zone_data_applied(const zone_data_t *data, record_list_t *records);

/* The Identity of the provider that our HSYNC record names as upstream, or NULL. */
const uint8_t *roles_upstream(const roles_t *roles, const uint8_t *identity);
/* Providers that take the zone from each other in a ring would never hear from the owner again, so
 * they count as having no upstream. */
bool roles_upstream_loops(const roles_t *roles, const uint8_t *identity);
/* The remote to take the zone from by that record; NULL for the configured source. */
const remote_t *upstream_remote(const roles_t *roles, const config_t *config);

/* Adds all that `status` should warn of. */
void zone_warnings(txn_t *txn, const uint8_t *zone, const zone_state_t *state,
                   const config_t *config, notes_t *warnings);
