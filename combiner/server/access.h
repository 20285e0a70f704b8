/* Who may do what. Nothing is allowed by default. */
#pragma once

#include "combiner/server/zone.h"

/* By source address, whatever the port, and by key if the remote has one. */
bool remote_matches(const remote_t *remote, const request_t *request);
/* Prefers a remote that matches by key too. NULL for none. */
const remote_t *remote_list_match(const remote_list_t *remotes, const request_t *request);

/* The remote as which the sender may transfer the zone, or NULL. */
const remote_t *access_transfer(const zone_t *zone, const request_t *request);
bool access_query(const zone_t *zone, const request_t *request);
/* The agent whose key signed it, or NULL. */
const agent_t *access_agent(const server_t *server, const request_t *request);
bool access_provisioning(const server_t *server, const request_t *request);
