/* What answers each kind of request. Each handler finishes its request, now or later. */
#pragma once

#include "combiner/server/zone.h"

/* For listener_create, with the server as the context. */
extern const listener_handlers_t server_handlers;

void handle_query(server_t *server, request_t *request);
void handle_transfer(server_t *server, request_t *request);
void handle_update(server_t *server, request_t *request);
void handle_provisioning(server_t *server, request_t *request);

/* A log event with the request's zone, peer and key. */
log_event_t request_event(const request_t *request, config_log_level_t level, const char *op,
                          const char *outcome);
/* Logs the reason, and answers with it. */
void request_refuse(server_t *server, request_t *request, const char *op, uint16_t rcode,
                    const char *reason);

/* Appends the records of a section, without OPT and TSIG. */
bool request_records(const request_t *request, section_t section, record_list_t *records,
                     fault_t *fault);

/* Logs a contribution that is back from the store, and counts it. `event` names who sent it. */
void contribution_log(server_t *server, const change_t *change, log_event_t event);
