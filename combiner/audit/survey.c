#include "combiner/audit/survey.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "combiner/audit/parent.h"
#include "combiner/audit/probe.h"
#include "policy/audit/cds_rules.h"
#include "policy/audit/csync_rules.h"
#include "policy/audit/successors.h"
#include "policy/audit/validate.h"

/* Sends each server's questions from the index in `sent` on, and moves that index. */
static void send_round(server_list_t *servers, size_t *sent, const audit_settings_t *settings)
{
    probe_t *probes = NULL;
    size_t count = 0;
    size_t capacity = 0;
    for (size_t i = 0; i < servers->count; i++) {
        const server_t *server = &servers->items[i];
        address_t address;
        fault_t ignored;
        if (!address_from_text(&address, server->address, PORT_DNS, &ignored)) {
            continue;
        }
        while (sent[i] < server->count) {
            probes = must_grow(probes, count, &capacity, sizeof *probes);
            probes[count++] = (probe_t){address, server->answers[sent[i]++], false};
        }
    }
    probes_run(probes, count, settings->timeout);
    free(probes);
}

/* Adds a round's questions for a server that has the zone. */
typedef void (*round_t)(server_t *server, const delegation_t *delegation, record_types_t types);

static void ask_apex(server_t *server, const delegation_t *delegation, record_types_t types)
{
    for (size_t i = 0; i < APEX_RRSET_COUNT; i++) {
        server_ask(server, delegation->zone.wire, apex_rrset(i, types).type);
    }
}

static void ask_glue(server_t *server, const delegation_t *delegation, record_types_t types)
{
    (void)types;
    if (server_answer(server, delegation->zone.wire, TYPE_CSYNC)->sections[SECTION_ANSWER].count) {
        server_validate(server, delegation, (uint32_t)time(NULL));
        csync_ask_glue(server, delegation);
    }
}

static void ask_closing_soa(server_t *server, const delegation_t *delegation, record_types_t types)
{
    (void)types;
    if (server_answer(server, delegation->zone.wire, TYPE_CSYNC)->rrset.count) {
        server_ask(server, delegation->zone.wire, TYPE_SOA);
    }
}

static void ask_essentials(server_t *server, const delegation_t *delegation, record_types_t types)
{
    (void)types;
    server_ask(server, delegation->zone.wire, TYPE_DNSKEY);
    server_ask(server, delegation->zone.wire, TYPE_NS);
}

/* The SOA first, then round after round up to the NULL; each goes to all servers at once. */
static void interview(server_list_t *servers, const round_t *rounds, const delegation_t *delegation,
                      const audit_settings_t *settings)
{
    size_t *sent = must_alloc(servers->count * sizeof *sent);
    send_round(servers, sent, settings);
    for (; *rounds; rounds++) {
        for (size_t i = 0; i < servers->count; i++) {
            const answer_t *soa = servers->items[i].answers[0];
            if (answer_received(soa) && soa->authoritative) {
                (*rounds)(&servers->items[i], delegation, settings->policy.types);
            }
        }
        send_round(servers, sent, settings);
    }
    free(sent);
    for (size_t i = 0; i < servers->count; i++) {
        server_validate(&servers->items[i], delegation, (uint32_t)time(NULL));
    }
}

/* A delegation file is taken at its word, and a complete one keeps us off the default resolver. */
static void add_host(server_list_t *servers, const uint8_t *host, const delegation_t *delegation,
                     const audit_settings_t *settings)
{
    const record_list_t *glue = &delegation->glue;
    resolver_t *resolver = settings->resolver;
    if (settings->delegation_path) {
        glue = &settings->delegation_records;
        server_list_t listed = {0};
        servers_add_host(&listed, delegation->zone.wire, host, glue, NULL, settings);
        if (*listed.items[0].address ||
            (!settings->resolver_named && delegation_has_all_addresses(delegation, settings))) {
            resolver = NULL;
        }
        server_list_free(&listed);
    }
    servers_add_host(servers, delegation->zone.wire, host, glue, resolver, settings);
}

static void confirm_csync(survey_t *survey, const audit_input_t *input,
                          const audit_settings_t *settings)
{
    const delegation_t *delegation = &survey->delegation;
    const record_list_t *next = &survey->csync.result;
    server_list_t successors = {0};
    for (size_t i = 0; i < next->count; i++) {
        const uint8_t *host = next->items[i].rdata;
        if (next->items[i].type != TYPE_NS) {
            continue;
        }
        if (name_within(host, delegation->zone.wire)) {
            servers_add_host(&successors, delegation->zone.wire, host, next, NULL, settings);
        } else {
            add_host(&successors, host, delegation, settings);
        }
    }
    interview(&successors, (const round_t[]){ask_essentials, NULL}, delegation, settings);
    successors_check(&survey->csync, input, &successors, &survey->cds.result, (uint32_t)time(NULL));
    server_list_free(&successors);
}

static bool find_delegation(survey_t *survey, const audit_settings_t *settings)
{
    verdict_t failure = VERDICT_INVALID;
    fault_t fault;
    bool found = settings->delegation_path
                     ? delegation_from_file(&survey->delegation, settings, &fault)
                     : delegation_from_parent(&survey->delegation, settings, &survey->findings,
                                              &failure, &fault);
    if (!found) {
        delegation_free(&survey->delegation);
        judgement_give(&survey->cds, failure, "%s", fault.text);
        judgement_give(&survey->csync, failure, "%s", fault.text);
    }
    return found;
}

/* Whether the host has answered at an address that this attempt did not find. */
static bool lost_an_address(const server_list_t *servers, const server_list_t *heard,
                            const uint8_t *host)
{
    for (size_t i = 0; i < heard->count; i++) {
        if (name_equal(heard->items[i].name.wire, host) &&
            !server_list_find(servers, heard->items[i].label)) {
            return true;
        }
    }
    return false;
}

/* `heard` lists the servers that have answered in any attempt. */
static void carry_over_heard(server_list_t *servers, server_list_t *heard)
{
    for (size_t i = 0; i < servers->count; i++) {
        server_t *server = &servers->items[i];
        if (server_list_find(heard, server->label) ||
            (!*server->address && lost_an_address(servers, heard, server->name.wire))) {
            server->heard = true;
        } else if (server->heard) {
            server_list_add(heard, server->name.wire, server->address);
        }
    }
}

static void attempt(survey_t *survey, const audit_settings_t *settings,
                    const zone_history_t *history, server_list_t *heard)
{
    const delegation_t *delegation = &survey->delegation;
    if (!find_delegation(survey, settings)) {
        return;
    }
    for (size_t i = 0; i < delegation->ns.count; i++) {
        add_host(&survey->servers, delegation->ns.items[i].rdata, delegation, settings);
    }
    interview(&survey->servers, (const round_t[]){ask_apex, ask_glue, ask_closing_soa, NULL},
              delegation, settings);
    carry_over_heard(&survey->servers, heard);
    audit_input_t input = {&settings->policy, delegation, &survey->servers};
    providers_check(&survey->findings, &input, (uint32_t)time(NULL));
    cds_judge(&survey->cds, &input, &history->cds);
    csync_judge(&survey->csync, &input, &history->csync);
    if (survey->csync.result.count) {
        confirm_csync(survey, &input, settings);
    }
}

static bool verdict_may_pass(verdict_t verdict, const audit_settings_t *settings)
{
    return verdict == VERDICT_UNREACHABLE ||
           (verdict == VERDICT_INCONSISTENT && settings->retry_inconsistent);
}

static bool worth_another_attempt(const survey_t *survey, const audit_settings_t *settings)
{
    for (size_t i = 0; i < survey->servers.count; i++) {
        const server_t *server = &survey->servers.items[i];
        if (server_first_gap(server) || server_changed_meanwhile(server)) {
            return true;
        }
    }
    return verdict_may_pass(survey->cds.verdict, settings) ||
           verdict_may_pass(survey->csync.verdict, settings);
}

static void remember(history_t *history, const judgement_t *judgement)
{
    if (judgement_proposes(judgement) || judgement->verdict == VERDICT_NO_CHANGE) {
        history_merge(history, &judgement->seen);
    }
}

void survey_run(survey_t *survey, const uint8_t *zone, const audit_settings_t *settings,
                zone_history_t *history)
{
    server_list_t heard = {0};
    /* Each attempt asks everything anew, so that no verdict rests on answers from before a wait. */
    for (unsigned done = 0;; done++) {
        *survey = (survey_t){.attempts = done + 1};
        name_copy_lower(&survey->delegation.zone, zone);
        attempt(survey, settings, history, &heard);
        if (done == settings->retry_count || !worth_another_attempt(survey, settings)) {
            break;
        }
        survey_free(survey);
        sleep(settings->retries[done]);
    }
    server_list_free(&heard);
    remember(&history->cds, &survey->cds);
    remember(&history->csync, &survey->csync);
}

void survey_free(survey_t *survey)
{
    delegation_free(&survey->delegation);
    server_list_free(&survey->servers);
    judgement_free(&survey->cds);
    judgement_free(&survey->csync);
    findings_free(&survey->findings);
}

bool survey_is_sound(const survey_t *survey)
{
    return !judgement_failed(&survey->cds) && !judgement_failed(&survey->csync) &&
           !findings_have_error(&survey->findings);
}
