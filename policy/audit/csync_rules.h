/* What a careful parent makes of CSYNC: RFC 7477, and the requirement that all servers agree. */
#pragma once

#include "policy/audit/verdict.h"

/* Adds to a validated server the address questions that its CSYNC and NS answers call for. */
void csync_ask_glue(server_t *server, const delegation_t *delegation);

/* Reads each server's SOA, DNSKEY, CSYNC, NS, glue and closing SOA. `judgement` starts zeroed. If
 * its `result` (NS and the glue within the zone) is not empty, successors.h has the last word. */
void csync_judge(judgement_t *judgement, const audit_input_t *input, const history_t *history);
