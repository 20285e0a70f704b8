/* The audit's command line. */
#pragma once

#include "combiner/audit/settings.h"
#include "combiner/commands/command.h"

extern const command_option_t audit_options[];

/* Starts zeroed. */
typedef struct {
    audit_settings_t settings;
    name_t *zones; /* each once, in the order given */
    size_t zone_count;
    size_t zone_capacity;
} audit_plan_t;

/* Reads the options and the files they name, and opens a resolver if a zone needs one. Returns the
 * exit status, having printed any error. Free the plan whatever the result. */
int audit_plan_read(audit_plan_t *plan, const invocation_t *invocation);
void audit_plan_free(audit_plan_t *plan);
