/* What a careful parent makes of CSYNC: RFC 7477, and the requirement that all servers agree. */
#pragma once

#include "policy/audit/verdict.h"

/* Adds to a validated server the address questions that its CSYNC and NS answers call for. */
void csync_ask_glue(server_t *server, const delegation_t *delegation);

/* Reads each server's SOA, DNSKEY, CSYNC, NS, glue and closing SOA. `judgement` starts zeroed. If
 * its `result` (NS and the glue within the zone) is not empty, csync_confirm has the last word. */
void csync_judge(judgement_t *judgement, const audit_input_t *input, const history_t *history);

/* Checks that the servers of the new delegation serve the zone, by their validated SOA, DNSKEY and
 * NS. `next_ds` is the DS set that is being proposed at the same time, or empty. */
void csync_confirm(judgement_t *judgement, const audit_input_t *input,
                   const server_list_t *successors, const record_list_t *next_ds);
