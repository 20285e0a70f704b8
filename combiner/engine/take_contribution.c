/* Storing a provider's update of its contributions. */
#include "combiner/engine/live.h"
#include "combiner/engine/revision.h"
#include "policy/prerequisites.h"
#include "policy/update.h"

static bool records_at(void *context, const uint8_t *name, record_list_t *records, fault_t *fault)
{
    const live_t *live = context;
    live_find(live, name, records);
    return !txn_failed(live->txn) || fault_set(fault, "the zone cannot be read");
}

bool revision_admit_update(revision_t *revision)
{
    change_t *change = revision->change;
    if (!revision->data.state.loaded) {
        change_fail(change, CHANGE_REFUSED, "the zone is not loaded yet");
        change->result.rcode = RCODE_SERVFAIL;
        return false;
    }
    if (change->update->prerequisites.count == 0) {
        return true;
    }
    live_t live;
    fault_t fault;
    live_open(&live, revision->data.txn, change->zone);
    unsigned rcode = prerequisites_check(change->zone, &change->update->prerequisites, records_at,
                                         &live, &fault);
    live_close(&live);
    if (rcode != RCODE_NOERROR) {
        change_fail(change, CHANGE_REFUSED, "%s", fault.text);
        change->result.rcode = rcode;
    }
    return rcode == RCODE_NOERROR;
}

void revision_take_contribution(revision_t *revision)
{
    if (!revision_admit_update(revision)) {
        return;
    }
    change_t *change = revision->change;
    zone_data_t *data = &revision->data;
    report_t *report = &change->result.report;
    update_t update = {.zone = change->zone,
                       .roles = &data->roles,
                       .provider = change->update->provider.wire,
                       .records = &change->update->records,
                       .record_limit = change->config->limits.provider_records,
                       .replace = change->update->replace};
    contributions_t after = {0};
    if (!update_apply(&update, &data->contributions, &after, report)) {
        contributions_free(&after);
        change_fail(change, CHANGE_REFUSED, "%s", report->cause.text);
        change->result.rcode = report->rcode;
        return;
    }
    contributions_free(&data->contributions);
    data->contributions = after;
    if (report->changed) {
        revision_put_contributions(revision);
        revision_publish(revision);
    } else {
        zone_data_combine(data);
    }
    report_resolve(report, &data->view, &data->contributions, &data->combined);
}
