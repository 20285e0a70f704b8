/* The audit of one zone, from the look-ups to the verdicts. */
#pragma once

#include "combiner/audit/settings.h"
#include "policy/audit/providers.h"

/* What is kept about a zone from one audit to the next. Starts zeroed. */
typedef struct {
    history_t cds;
    history_t csync;
} zone_history_t;

typedef struct {
    delegation_t delegation;
    server_list_t servers;
    judgement_t cds;
    judgement_t csync;
    finding_list_t findings;
    unsigned attempts;
} survey_t;

/* Blocks until it is done, retries included, and adds to the history what it has accepted. */
void survey_run(survey_t *survey, const uint8_t *zone, const audit_settings_t *settings,
                zone_history_t *history);
void survey_free(survey_t *survey);

/* No verdict is a failure and no finding an error. */
bool survey_is_sound(const survey_t *survey);
