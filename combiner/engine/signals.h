/* pubkey and pubcds: a zone's KEY at _sig0key.<zone>._signal.<ns>, and its CDS and CDNSKEY at
 * _dsboot.<zone>._signal.<ns>, published in the zone that encloses that name (its host).
 *
 * What a host holds at a name follows from the store alone, so a change only has to say which
 * names to look at again. */
#pragma once

#include "combiner/engine/zone_data.h"
#include "store/edit.h"

/* What is left to do when a transaction's own changes are made. Starts zeroed. */
typedef struct {
    record_list_t names; /* only their owners count */
    bool all;            /* a host has come or gone, so names may have moved */
} signal_work_t;

void signals_source_changed(signal_work_t *work, const config_t *config, const uint8_t *zone);
void signals_zone_came_or_went(signal_work_t *work, const config_t *config, const uint8_t *zone);

/* Lists, as the owners of sorted records, the hosts that the work concerns. */
void signals_hosts(txn_t *txn, const config_t *config, signal_work_t *work, record_list_t *hosts);

/* Both edit the host's tree of signals, for the zone version given, and append the difference.
 * The second is for a change of the owner's data, which always wins over a signal; NULL stands for
 * a change of anything. */
void signals_settle(zone_data_t *host, uint64_t version, const signal_work_t *work,
                    difference_t *difference);
void signals_follow_owner(zone_data_t *host, uint64_t version, const difference_t *owner,
                          difference_t *difference);

/* What keeps a zone from hosting any signal, as words to follow its name; or NULL. A record added
 * to a zone that is signed before it reaches us would make that zone bogus. */
const char *signals_obstacle(const zone_data_t *host);

/* Says where a zone's signals cannot be published. */
void signals_warnings(txn_t *txn, const uint8_t *zone, const zone_state_t *state,
                      const config_t *config, notes_t *warnings);
