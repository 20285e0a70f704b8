/* What an attempt says in the log, the counters and `status`. */
#include <inttypes.h>
#include <stdlib.h>

#include "combiner/server/attempt_state.h"

/* What came, which for an IXFR request may be the whole zone. */
static traffic_t traffic_of(const attempt_t *attempt)
{
    const transfer_progress_t *progress = &attempt->progress;
    if (attempt->asked == QUERY_SOA) {
        return TRAFFIC_REFRESH;
    }
    bool came_whole = progress->state == TRANSFER_COMPLETE && progress->style == TRANSFER_FULL;
    return attempt->asked == QUERY_AXFR || came_whole ? TRAFFIC_AXFR_IN : TRAFFIC_IXFR_IN;
}

log_event_t attempt_event(const attempt_t *attempt, config_log_level_t level, const char *outcome)
{
    const zone_t *zone = attempt->zone;
    const remote_t *remote = attempt->source ? &attempt->source->remote : NULL;
    return (log_event_t){.level = level,
                         .zone = zone->name,
                         .op = remote ? traffic_name(traffic_of(attempt)) : "load",
                         .peer = remote ? &remote->address : NULL,
                         .tls = remote && remote->tls,
                         .key = remote ? log_key(remote->key) : NULL,
                         .from = attempt->was_loaded ? &attempt->from_serial : NULL,
                         .to = attempt->progress.has_serial ? &attempt->progress.serial : NULL,
                         .serial = zone->state.loaded ? &zone->state.serial : NULL,
                         .outcome = outcome};
}

void attempt_count(const attempt_t *attempt, bool ok)
{
    if (attempt->source) {
        server_count(attempt->zone->server, traffic_of(attempt), ok, attempt->progress.bytes);
    }
}

void attempt_note_failure(attempt_t *attempt, const char *cause)
{
    log_event_t event = attempt_event(attempt, CONFIG_LOG_WARNING, "failed");
    log_detail(&attempt->zone->server->log, &event, "%s", cause);
    attempt_count(attempt, false);
    buffer_t text = {0};
    if (attempt->failure && strlen(attempt->failure) < sizeof(fault_t) / 2) {
        buffer_printf(&text, "%s; ", attempt->failure);
    }
    if (attempt->source) {
        static const char *const kinds[] = {"SOA query to", "IXFR from", "AXFR from"};
        buffer_printf(&text, "%s %s: ", kinds[attempt->asked], address_text(event.peer).text);
    }
    buffer_printf(&text, "%s", cause);
    free(attempt->failure);
    attempt->failure = must_copy_text(buffer_text(&text));
    buffer_free(&text);
}

void attempt_note_stored(const attempt_t *attempt, const change_t *change)
{
    const zone_t *zone = attempt->zone;
    const transfer_progress_t *progress = &attempt->progress;
    bool changed = attempt->source || change->result.published;
    log_event_t event = attempt_event(attempt, changed ? CONFIG_LOG_INFO : CONFIG_LOG_DEBUG,
                                      changed ? "ok" : "current");
    event.to = &zone->state.owner_soa.serial;
    if (!attempt->source) {
        log_event(&zone->server->log, &event);
    } else if (progress->dropped) {
        log_detail(&zone->server->log, &event,
                   "%" PRIu64 " records, %" PRIu64 " bytes; dropped %" PRIu64 " outside the zone",
                   progress->records, progress->bytes, progress->dropped);
    } else {
        log_detail(&zone->server->log, &event, "%" PRIu64 " records, %" PRIu64 " bytes",
                   progress->records, progress->bytes);
    }
    attempt_count(attempt, true);
}
