/* One provider's RFC 2136 update of its contributions, and the report on it:
 *
 *     if (update_apply(&update, &before, &after, &report)) {
 *         combine(&view, &after, &combined);
 *         report_resolve(&report, &view, &after, &combined);
 *     }
 */
#pragma once

#include "policy/report.h"

enum {
    /* An RRset must fit one DNS message, and no provider may take all of the room. */
    PROVIDER_RRSET_SIZE_MAX = 32 * 1024,
    MERGED_RRSET_SIZE_MAX = 60000,
};

typedef struct {
    const uint8_t *zone;
    const roles_t *roles;
    const uint8_t *provider; /* the contributor's Identity */
    /* The update section, in order: class IN adds a record, NONE deletes one, and ANY deletes an
     * RRset or, with type ANY, a name. */
    const record_list_t *records;
    size_t record_limit; /* the most records that one provider may hold */
    bool replace;        /* first withdraw all that the provider holds */
} update_t;

/* Replaces the content of `report`, and of `after` with the contributions that result. On false
 * the report is complete, and `after` is to be discarded. */
bool update_apply(const update_t *update, const contributions_t *before, contributions_t *after,
                  report_t *report);
