/* How an audit is to be run. Constant once it has begun. */
#pragma once

#include "combiner/audit/resolver.h"
#include "policy/audit/verdict.h"

enum {
    RETRIES_MAX = 32
};

/* Where to ask a name server, in place of its own addresses. */
typedef struct {
    name_t name;
    address_t address;
} server_override_t;

typedef struct {
    audit_policy_t policy;
    uint16_t port;
    uint32_t timeout;              /* seconds */
    uint32_t retries[RETRIES_MAX]; /* seconds to wait before each further attempt */
    size_t retry_count;
    bool retry_inconsistent;
    server_override_t *overrides;
    size_t override_count;

    const char *delegation_path;      /* NULL to ask the parent */
    record_list_t delegation_records; /* that file's, sorted */
    bool has_parent;                  /* else the file's SOA names it, or the zone's own name */
    name_t parent;

    resolver_t *resolver; /* NULL if no zone needs one */
    bool resolver_named;  /* by the user, who thus wants it used even beside a complete file */
} audit_settings_t;
