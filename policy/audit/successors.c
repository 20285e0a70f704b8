#include "policy/audit/successors.h"

#include "policy/audit/dnssec.h"
#include "policy/audit/providers.h"

/* Resolvers will check the answers of one with the keys of the other. */
static bool check_shared_keys(const server_t *holder, const server_t *signer, const uint8_t *zone,
                              fault_t *fault)
{
    const answer_t *keys = server_answer(holder, zone, TYPE_DNSKEY);
    const record_t *key = provider_missing_key(&keys->rrset, signer);
    return !key || !answer_usable(keys) ||
           !answer_usable(server_answer(signer, zone, TYPE_DNSKEY)) ||
           fault_set(fault, "the DNSKEY RRset of %s lacks key %u, which %s signs with",
                     holder->label, dnskey_tag(key), signer->label);
}

static bool check_successor(const server_t *server, const server_list_t *successors,
                            const uint8_t *zone, const record_list_t *next_ds, fault_t *fault)
{
    const answer_t *keys = server_answer(server, zone, TYPE_DNSKEY);
    const answer_t *answers[] = {keys, server_answer(server, zone, TYPE_SOA),
                                 server_answer(server, zone, TYPE_NS)};
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        if (answers[i]->status != ANSWER_SECURE) {
            return fault_set(fault, "%s: %s", type_text(answers[i]->type).text,
                             answers[i]->problem.text);
        }
    }
    if (!provider_signs_for(server, zone, next_ds, fault)) {
        return fault_prefix(fault, "it would not validate from the DS RRset that CDS asks for");
    }
    for (size_t i = 0; i < successors->count; i++) {
        if (!check_shared_keys(server, &successors->items[i], zone, fault)) {
            return false;
        }
    }
    return true;
}

static bool is_newcomer(const server_t *server, const server_list_t *current)
{
    for (size_t i = 0; i < current->count; i++) {
        if (strcmp(current->items[i].address, server->address) == 0) {
            return false;
        }
    }
    return true;
}

/* Caches outlast the change, so it must also fit the servers that leave. Faults among the present
 * servers are findings, and do not count here: the change may be what cures them. */
static bool check_newcomer(const server_t *server, const audit_input_t *input, uint32_t now,
                           fault_t *fault)
{
    const uint8_t *zone = input->delegation->zone.wire;
    const record_list_t *ns = &server_answer(server, zone, TYPE_NS)->rrset;
    for (size_t i = 0; i < input->servers->count; i++) {
        const server_t *present = &input->servers->items[i];
        if (!check_shared_keys(server, present, zone, fault) ||
            !check_shared_keys(present, server, zone, fault)) {
            return false;
        }
        /* Resolvers prefer the zone's NS RRset to the parent's. */
        const answer_t *theirs = server_answer(present, zone, TYPE_NS);
        if (answer_usable(theirs) && !records_equal(ns, &theirs->rrset)) {
            return fault_set(fault, "its NS RRset differs from that of %s", present->label);
        }
    }
    return provider_signs_for(server, zone, &input->delegation->ds, fault) &&
           provider_signatures_last(server, input->policy->expiry_margin, now, fault);
}

void successors_check(judgement_t *judgement, const audit_input_t *input,
                      const server_list_t *successors, const record_list_t *next_ds, uint32_t now)
{
    bool any = false;
    for (size_t i = 0; i < successors->count; i++) {
        const server_t *server = &successors->items[i];
        const server_t *current = server_list_find(input->servers, server->label);
        const answer_t *gap = server_first_gap(server);
        fault_t fault;
        if (gap && current && server_is_left_out(current, input->policy)) {
            continue;
        }
        any = true;
        if (gap) {
            judgement_give(judgement,
                           gap->status == ANSWER_LAME ? VERDICT_INVALID : VERDICT_UNREACHABLE,
                           "%s, of the new delegation, does not serve the zone: %s", server->label,
                           gap->problem.text);
        } else if (!check_successor(server, successors, input->delegation->zone.wire, next_ds,
                                    &fault) ||
                   (is_newcomer(server, input->servers) &&
                    !check_newcomer(server, input, now, &fault))) {
            judgement_give(judgement, VERDICT_INVALID,
                           "%s, of the new delegation, would break the zone: %s", server->label,
                           fault.text);
        }
    }
    if (!any) {
        judgement_give(judgement, VERDICT_UNREACHABLE, "no server of the new delegation answered");
    }
}
