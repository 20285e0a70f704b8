#include "policy/audit/providers.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "policy/audit/dnssec.h"
#include "xfr/wire/text_value.h"

enum {
    FIRST_SIGNALLING_RRSET = 5
};

void findings_add(finding_list_t *findings, bool error, const char *check, const server_t *server,
                  const char *format, ...)
{
    findings->items =
        must_grow(findings->items, findings->count, &findings->capacity, sizeof(finding_t));
    finding_t *finding = &findings->items[findings->count++];
    *finding = (finding_t){error, check, .server = server ? must_copy_text(server->label) : NULL};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding->detail.text, sizeof finding->detail.text, format, arguments);
    va_end(arguments);
}

bool findings_have_error(const finding_list_t *findings)
{
    for (size_t i = 0; i < findings->count; i++) {
        if (findings->items[i].error) {
            return true;
        }
    }
    return false;
}

void findings_free(finding_list_t *findings)
{
    for (size_t i = 0; i < findings->count; i++) {
        free(findings->items[i].server);
    }
    free(findings->items);
    *findings = (finding_list_t){0};
}

apex_rrset_t apex_rrset(size_t index, record_types_t types)
{
    const apex_rrset_t rrsets[APEX_RRSET_COUNT] = {
        {"DNSKEY", TYPE_DNSKEY, false},
        {"CDS", TYPE_CDS, false},
        {"CDNSKEY", TYPE_CDNSKEY, false},
        {"CSYNC", TYPE_CSYNC, false},
        {"NS", TYPE_NS, false},
        [FIRST_SIGNALLING_RRSET] = {"HSYNC", types.hsync, false},
        {"HSYNCPARAM", types.hsyncparam, false},
        {"tdns-HSYNC3", TYPE_TDNS_HSYNC, true},
        {"tdns-HSYNCPARAM", TYPE_TDNS_HSYNCPARAM, true},
    };
    return rrsets[index];
}

static const record_t *missing_key(const record_list_t *keys, const server_t *signer,
                                   bool of_zone_data)
{
    for (size_t i = 0; i < signer->count; i++) {
        const answer_t *answer = signer->answers[i];
        bool holds_keys =
            answer->rrset.count && (answer->type == TYPE_DNSKEY || answer->type == TYPE_CDS ||
                                    answer->type == TYPE_CDNSKEY);
        for (size_t j = 0; holds_keys != of_zone_data && j < answer->signers.count; j++) {
            if (!record_list_has(keys, &answer->signers.items[j])) {
                return &answer->signers.items[j];
            }
        }
    }
    return NULL;
}

const record_t *provider_missing_key(const record_list_t *keys, const server_t *signer)
{
    return missing_key(keys, signer, true);
}

static void check_answers(finding_list_t *findings, const audit_input_t *input,
                          const server_t *server)
{
    const answer_t *gap = server_first_gap(server);
    if (gap) {
        findings_add(findings, !server_is_left_out(server, input->policy), "unreachable", server,
                     "no answer for %s: %s", type_text(gap->type).text, gap->problem.text);
    }
    const answer_t *keys = server_answer(server, input->delegation->zone.wire, TYPE_DNSKEY);
    for (size_t i = 0; i < server->count; i++) {
        const answer_t *answer = server->answers[i];
        bool is_cause = answer == keys || answer_usable(keys);
        if (answer->status == ANSWER_BOGUS && is_cause && answer != server_closing_soa(server)) {
            findings_add(findings, true, "bogus", server, "%s %s does not validate: %s",
                         name_text(answer->name.wire).text, type_text(answer->type).text,
                         answer->problem.text);
        }
    }
}

/* Adds each key that it names to `known`, so that none is named twice. */
static void name_missing_keys(finding_list_t *findings, const server_list_t *signers,
                              const server_t *server, record_list_t *known, bool of_zone_data)
{
    for (size_t i = 0; i < signers->count; i++) {
        const server_t *signer = &signers->items[i];
        for (const record_t *key; (key = missing_key(known, signer, of_zone_data));) {
            record_list_add(known, key);
            findings_add(findings, of_zone_data, "missing-key", server,
                         "the DNSKEY RRset lacks key %u (algorithm %u), which %s signs %s with",
                         dnskey_tag(key), dnskey_algorithm(key), signer->label,
                         of_zone_data ? "the zone" : "only its keys");
        }
    }
}

/* Providers may keep their key-signing keys to themselves (RFC 8901, model 2): a DNSKEY RRset is
 * validated from the DS, never from another server's keys. */
static void check_keys(finding_list_t *findings, const audit_input_t *input, const server_t *server)
{
    const answer_t *keys = server_answer(server, input->delegation->zone.wire, TYPE_DNSKEY);
    if (!answer_received(keys)) {
        return;
    }
    record_list_t known = {0};
    record_list_add_all(&known, &keys->rrset);
    name_missing_keys(findings, input->servers, server, &known, true);
    name_missing_keys(findings, input->servers, server, &known, false);
    record_list_free(&known);
}

static bool has_algorithm(const record_list_t *keys, unsigned algorithm)
{
    for (size_t i = 0; i < keys->count; i++) {
        if (dnskey_may_sign(&keys->items[i]) && dnskey_algorithm(&keys->items[i]) == algorithm) {
            return true;
        }
    }
    return false;
}

bool provider_signs_for(const server_t *server, const uint8_t *zone, const record_list_t *ds_set,
                        fault_t *fault)
{
    const record_list_t *key_signers = &server_answer(server, zone, TYPE_DNSKEY)->signers;
    uint8_t algorithm;
    if (!ds_set_fully_reaches(ds_set, key_signers, &algorithm)) {
        return fault_set(fault, "no DS of algorithm %u has a key that signs the DNSKEY RRset at %s",
                         algorithm, server->label);
    }
    for (size_t i = 0; i < ds_set->count; i++) {
        algorithm = ds_algorithm(&ds_set->items[i]);
        if (ds_set_reaches(ds_set, key_signers, algorithm) &&
            !has_algorithm(&server_answer(server, zone, TYPE_SOA)->signers, algorithm)) {
            return fault_set(fault, "no key of algorithm %u signs the SOA at %s", algorithm,
                             server->label);
        }
    }
    return true;
}

/* RFC 4035 2.2: each algorithm in the DNSKEY or the DS RRset must sign the zone. */
static void check_algorithms(finding_list_t *findings, const audit_input_t *input,
                             const server_t *server)
{
    const uint8_t *zone = input->delegation->zone.wire;
    const answer_t *keys = server_answer(server, zone, TYPE_DNSKEY);
    const answer_t *soa = server_answer(server, zone, TYPE_SOA);
    if (!answer_usable(keys) || !answer_usable(soa)) {
        return;
    }
    for (unsigned algorithm = 1; algorithm <= UINT8_MAX; algorithm++) {
        if (has_algorithm(&keys->rrset, algorithm) && !has_algorithm(&soa->signers, algorithm)) {
            findings_add(findings, true, "algorithm", server,
                         "the DNSKEY RRset has algorithm %u, but the SOA is not signed with it",
                         algorithm);
        }
    }
    uint8_t algorithm;
    if (!ds_set_fully_reaches(&input->delegation->ds, &keys->signers, &algorithm)) {
        findings_add(findings, true, "algorithm", server,
                     "the parent has a DS of algorithm %u, but no such key signs the DNSKEY RRset",
                     algorithm);
    }
}

bool provider_signatures_last(const server_t *server, uint32_t margin, uint32_t now, fault_t *fault)
{
    const answer_t *first = NULL;
    for (size_t i = 0; i < server->count; i++) {
        const answer_t *answer = server->answers[i];
        if (answer->signers.count &&
            (!first || serial_newer(first->expiration, answer->expiration))) {
            first = answer;
        }
    }
    if (!first) {
        return true;
    }
    uint32_t left = serial_newer(first->expiration, now) ? first->expiration - now : 0;
    return left >= margin ||
           fault_set(fault, "a signature for %s %s expires in %s", name_text(first->name.wire).text,
                     type_text(first->type).text, duration_text(left).text);
}

/* Returns the RRset if all servers that gave it agree, else NULL. */
static const record_list_t *check_agreement(finding_list_t *findings, const audit_input_t *input,
                                            const char *check, apex_rrset_t rrset)
{
    const server_t *first = NULL;
    const record_list_t *expected = NULL;
    bool agreed = true;
    for (size_t i = 0; i < input->servers->count; i++) {
        const server_t *server = &input->servers->items[i];
        const answer_t *answer = server_answer(server, input->delegation->zone.wire, rrset.type);
        if (answer_received(answer) && !first) {
            first = server;
            expected = &answer->rrset;
        } else if (answer_received(answer) && !records_equal(expected, &answer->rrset)) {
            agreed = false;
            findings_add(findings, true, check, server, "the %s RRset differs from that of %s",
                         rrset.name, first->label);
        }
    }
    return agreed ? expected : NULL;
}

static bool check_signalling_record(const record_t *record, record_types_t types, fault_t *fault)
{
    bool tdns = record->type == TYPE_TDNS_HSYNC || record->type == TYPE_TDNS_HSYNCPARAM;
    hsync_form_t form = tdns ? HSYNC_FORM_TDNS : HSYNC_FORM_DRAFT;
    if (record->type == hsync_form_types(form, types).hsync) {
        hsync_t hsync;
        return hsync_decode(&hsync, form, record->rdata, record->rdlength, fault);
    }
    buffer_t decoded = {0};
    bool good = hsyncparam_decode(&decoded, form, record->rdata, record->rdlength, fault);
    buffer_free(&decoded);
    return good;
}

static void check_signalling(finding_list_t *findings, const audit_input_t *input)
{
    for (size_t index = FIRST_SIGNALLING_RRSET; index < APEX_RRSET_COUNT; index++) {
        apex_rrset_t rrset = apex_rrset(index, input->policy->types);
        const record_list_t *records = check_agreement(findings, input, "hsync", rrset);
        for (size_t i = 0; records && i < records->count; i++) {
            fault_t fault;
            if (!check_signalling_record(&records->items[i], input->policy->types, &fault)) {
                findings_add(findings, true, "hsync", NULL, "malformed %s record: %s", rrset.name,
                             fault.text);
            }
        }
    }
}

void providers_check(finding_list_t *findings, const audit_input_t *input, uint32_t now)
{
    for (size_t i = 0; i < input->servers->count; i++) {
        const server_t *server = &input->servers->items[i];
        check_answers(findings, input, server);
        check_keys(findings, input, server);
        check_algorithms(findings, input, server);
        fault_t fault;
        if (!provider_signatures_last(server, input->policy->expiry_margin, now, &fault)) {
            findings_add(findings, true, "expiry", server, "%s", fault.text);
        }
    }
    const record_list_t *ns =
        check_agreement(findings, input, "ns", (apex_rrset_t){"NS", TYPE_NS, false});
    if (ns && !records_equal(ns, &input->delegation->ns)) {
        findings_add(
            findings, false, "delegation", NULL,
            "the zone's NS RRset differs from the parent's, whose servers alone are audited");
    }
    check_signalling(findings, input);
}
