/* What a careful parent makes of CDS and CDNSKEY: RFC 7344, the delete signal of RFC 8078, and the
 * requirement that all servers agree. */
#pragma once

#include "policy/audit/verdict.h"

/* Reads each server's SOA, DNSKEY, CDS and CDNSKEY at the apex. `judgement` starts zeroed. */
void cds_judge(judgement_t *judgement, const audit_input_t *input, const history_t *history);
