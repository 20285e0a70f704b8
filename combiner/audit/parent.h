/* Finding a zone's delegation, and the addresses of its servers. */
#pragma once

#include "combiner/audit/settings.h"
#include "policy/audit/providers.h"

/* Each fills a delegation that has only its `zone` set. The caller frees it, whatever the result.
 */
bool delegation_from_file(delegation_t *delegation, const audit_settings_t *settings,
                          fault_t *fault);
/* NS and glue come from a server of the parent, since resolvers prefer the child's; the DS from the
 * resolver, validated. On failure, `failure` is the verdict that the fault leads to. */
bool delegation_from_parent(delegation_t *delegation, const audit_settings_t *settings,
                            finding_list_t *findings, verdict_t *failure, fault_t *fault);

/* Whether glue and overrides give an address for each of the servers. */
bool delegation_has_all_addresses(const delegation_t *delegation, const audit_settings_t *settings);

/* Appends each address of `host` with its first question, the SOA: the overrides if there are any,
 * else those in `glue` and, unless it is NULL, those that `resolver` knows. Where addresses cannot
 * be found, a server without one stands for them. */
void servers_add_host(server_list_t *servers, const uint8_t *zone, const uint8_t *host,
                      const record_list_t *glue, resolver_t *resolver,
                      const audit_settings_t *settings);
