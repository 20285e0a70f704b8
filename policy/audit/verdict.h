/* What the rules for CDS and for CSYNC have in common: their input and their result. */
#pragma once

#include "policy/audit/history.h"
#include "policy/audit/observation.h"
#include "policy/hsync.h"

typedef enum {
    DS_MODE_COPY,    /* the chosen digests, taken from CDS or calculated */
    DS_MODE_FULL,    /* the chosen digests, only calculated */
    DS_MODE_AUGMENT, /* the chosen digests, and the others that the child publishes */
} ds_mode_t;

/* The parent's local policy. */
typedef struct {
    ds_mode_t ds_mode;
    bool sha256; /* at least one digest is chosen */
    bool sha384;
    bool allow_unreachable;
    bool approved;          /* the zone's administrator has approved a CSYNC */
    uint32_t expiry_margin; /* seconds that each signature must have left */
    record_types_t types;
} audit_policy_t;

typedef struct {
    const audit_policy_t *policy;
    const delegation_t *delegation;
    const server_list_t *servers; /* validated */
} audit_input_t;

/* In rising order of precedence. */
typedef enum {
    VERDICT_NO_CHANGE,
    VERDICT_UPDATE,
    VERDICT_DELETE,
    VERDICT_NEEDS_APPROVAL,
    VERDICT_UNREACHABLE,
    VERDICT_INVALID,
    VERDICT_INCONSISTENT,
} verdict_t;

const char *verdict_text(verdict_t verdict);

/* Starts zeroed. The lists are empty once the verdict is a failure. */
typedef struct {
    verdict_t verdict;
    fault_t reason;
    record_list_t result; /* the parent's records after the change; empty if there is no change */
    record_list_t add;
    record_list_t remove;
    history_t seen; /* to merge into the history once the verdict is acted on */
} judgement_t;

/* Sets the verdict, unless one of the same or higher precedence has been given. */
void judgement_give(judgement_t *judgement, verdict_t verdict, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Fills the lists from the sorted `before` and `after`. False if they hold the same records. */
bool judgement_set_change(judgement_t *judgement, const record_list_t *before,
                          const record_list_t *after);
void judgement_free(judgement_t *judgement);

static inline bool judgement_failed(const judgement_t *judgement)
{
    return judgement->verdict >= VERDICT_UNREACHABLE;
}

/* Whether the parent is to change something now. */
static inline bool judgement_proposes(const judgement_t *judgement)
{
    return judgement->verdict == VERDICT_UPDATE || judgement->verdict == VERDICT_DELETE;
}

/* Only a server that never answered can be left out: one that did might have disagreed. */
static inline bool server_is_left_out(const server_t *server, const audit_policy_t *policy)
{
    return policy->allow_unreachable && !server->heard;
}

/* Whether the answer can be used. If not, gives `unreachable` or `invalid`. */
bool judgement_require(judgement_t *judgement, const server_t *server, const answer_t *answer);
/* Whether the server takes part, with a usable SOA and DNSKEY RRset. Gives a verdict as above,
 * unless the server is left out. */
bool judgement_admit(judgement_t *judgement, const audit_input_t *input, const server_t *server);
