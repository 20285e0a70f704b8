/* What attempt.c and attempt_log.c share. */
#pragma once

#include "combiner/server/attempt.h"
#include "combiner/server/intake.h"
#include "combiner/server/sources.h"

struct attempt {
    zone_t *zone; /* NULL once cancelled */
    const config_t *config;
    attempt_options_t options; /* `notifier` only says whether there was one */
    attempt_done_t *done;
    source_list_t sources;
    size_t next_source;
    const source_choice_t *source; /* NULL for a file or a catalog of ours */
    query_kind_t asked;
    fetch_t *check; /* at most one of these three is under way */
    intake_t *intake;
    change_t *committing;
    transfer_progress_t progress; /* of the last reply */
    uint32_t from_serial;
    bool was_loaded;
    bool redirected;
    bool confirmed; /* a source has our version, or a newer one that is now stored or held */
    bool saw_held;  /* a source still has the version that is held */
    const source_choice_t *owing; /* the last source that failed to give what it has */
    char *failure;
};

/* These four are about the last reply. */
log_event_t attempt_event(const attempt_t *attempt, config_log_level_t level, const char *outcome);
void attempt_count(const attempt_t *attempt, bool ok);
/* Also adds the cause to `failure`. */
void attempt_note_failure(attempt_t *attempt, const char *cause);
void attempt_note_stored(const attempt_t *attempt, const change_t *change);
