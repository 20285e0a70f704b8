/* DNSSEC validation of one server's answers, from the parent's DS and that server's own keys. */
#pragma once

#include "policy/audit/observation.h"

/* Gives each received answer its status, RRset and signers, as of `now` (Unix time). May be called
 * again after more answers have come. */
void server_validate(server_t *server, const delegation_t *delegation, uint32_t now);
