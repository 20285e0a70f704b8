#include "combiner/engine/change.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

change_t *change_new(change_kind_t kind, const uint8_t *zone, const config_t *config,
                     const zone_settings_t *settings, uint64_t now)
{
    change_t *change = must_alloc(sizeof *change + name_size(zone));
    memcpy(change->zone, zone, name_size(zone));
    change->kind = kind;
    change->config = config_retain(config);
    change->settings = settings;
    change->now = now;
    if (kind == CHANGE_OWNER) {
        change->owner = owner_version_new(change->zone);
    } else if (kind == CHANGE_CONTRIBUTION || kind == CHANGE_OWNER_UPDATE) {
        change->update = must_alloc(sizeof *change->update);
    }
    return change;
}

void change_clear_result(change_t *change)
{
    report_free(&change->result.report);
    buffer_free(&change->result.roles_text);
    notes_free(&change->result.notes);
    change->result = (change_result_t){0};
}

void change_free(change_t *change)
{
    if (!change) {
        return;
    }
    change_clear_result(change);
    owner_version_free(change->owner);
    if (change->update) {
        record_list_free(&change->update->prerequisites);
        record_list_free(&change->update->records);
        free(change->update);
    }
    buffer_free(&change->origin);
    config_release(change->config);
    free(change);
}

void change_fail(change_t *change, change_outcome_t outcome, const char *format, ...)
{
    fault_t fault; /* the arguments may point into the old one */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fault.text, sizeof fault.text, format, arguments);
    va_end(arguments);
    change->result.fault = fault;
    change->result.outcome = outcome;
    change->result.rcode = outcome == CHANGE_FAILED ? RCODE_SERVFAIL : RCODE_REFUSED;
}
