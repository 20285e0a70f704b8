/* Which handler takes which request, and who may make it. docs/openapi.yaml describes each. */
#pragma once

#include "combiner/control/call.h"

/* Answers the call, now or later. */
void routes_dispatch(call_t *call);

void api_health(call_t *call);
void api_metrics(call_t *call);

void api_list_zones(call_t *call);
void api_list_removed(call_t *call);
void api_status(call_t *call);
void api_preview(call_t *call);
void api_dump(call_t *call);

void api_read_contributions(call_t *call);
void api_replace_contributions(call_t *call);
void api_edit_contributions(call_t *call);

void api_refresh(call_t *call);
void api_retransfer(call_t *call);
void api_notify(call_t *call);
void api_approve(call_t *call);
void api_purge(call_t *call);
void api_reload(call_t *call);
void api_backup(call_t *call);
