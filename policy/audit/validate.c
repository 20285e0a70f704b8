#include "policy/audit/validate.h"

#include "policy/audit/denial.h"
#include "policy/audit/dnssec.h"

enum {
    /* For one answer. Colliding key tags would otherwise let a server keep us busy for hours. */
    VERIFICATIONS_MAX = 64
};

typedef struct {
    const uint8_t *zone;
    const record_list_t *keys;
    uint32_t now;
    answer_t *answer;
    unsigned verifications;
} validation_t;

static void note_signer(answer_t *answer, const signature_t *signature, const record_t *key)
{
    bool first = answer->signers.count == 0;
    if (first || serial_newer(signature->inception, answer->inception)) {
        answer->inception = signature->inception;
    }
    if (first || serial_newer(answer->expiration, signature->expiration)) {
        answer->expiration = signature->expiration;
    }
    if (!record_list_has(&answer->signers, key)) {
        record_list_add(&answer->signers, key);
    }
}

static bool check_signature(validation_t *validation, const signature_t *signature,
                            const record_list_t *rrset, fault_t *fault)
{
    unsigned tag = signature->tag;
    if (!name_equal(signature->signer, validation->zone)) {
        return fault_set(fault, "it is signed by another zone, %s",
                         name_text(signature->signer).text);
    }
    if (signature->expiration - validation->now > INT32_MAX) {
        return fault_set(fault, "the signature by key %u has expired", tag);
    }
    if (validation->now - signature->inception > INT32_MAX) {
        return fault_set(fault, "the signature by key %u is not valid yet", tag);
    }
    fault_format(fault, "it is signed by key %u, which the DNSKEY RRset lacks", tag);
    for (size_t i = 0; i < validation->keys->count; i++) {
        const record_t *key = &validation->keys->items[i];
        if (!dnskey_may_sign(key) || dnskey_algorithm(key) != signature->algorithm ||
            dnskey_tag(key) != tag) {
            continue;
        }
        if (validation->verifications++ >= VERIFICATIONS_MAX) {
            return fault_set(fault, "it has too many signatures to check");
        }
        if (signature_verifies(signature, rrset, key)) {
            note_signer(validation->answer, signature, key);
            return true;
        }
        fault_format(fault, "the signature by key %u does not verify", tag);
    }
    return false;
}

/* Checks all signatures that count `labels` labels, so as to learn each key that signs. */
static bool check_rrset(validation_t *validation, const record_list_t *rrset,
                        const record_list_t *section, size_t labels, fault_t *fault)
{
    const record_t *first = &rrset->items[0];
    bool good = false;
    for (size_t i = 0; i < section->count; i++) {
        signature_t signature;
        if (signature_read(&signature, &section->items[i]) && signature.covered == first->type &&
            signature.labels == labels && name_equal(section->items[i].owner, first->owner)) {
            good |= check_signature(validation, &signature, rrset, fault);
        }
    }
    return good;
}

/* As an RRSIG counts them, when no wildcard was expanded. */
static size_t signed_labels(const uint8_t *name)
{
    return name_labels(name) - (name[0] == 1 && name[1] == '*');
}

/* Gathers the NSEC and NSEC3 records that validate. */
static void gather_proof(validation_t *validation, record_list_t *proof, fault_t *fault)
{
    const record_list_t *section = &validation->answer->sections[SECTION_AUTHORITY];
    record_list_t rrset = {0};
    for (size_t i = 0; i < section->count; i++) {
        const record_t *record = &section->items[i];
        if ((record->type != TYPE_NSEC && record->type != TYPE_NSEC3) ||
            !name_within(record->owner, validation->zone)) {
            continue;
        }
        record_list_clear(&rrset);
        record_list_add(&rrset, record);
        fault_t cause = {"it is not signed"};
        if (check_rrset(validation, &rrset, section, signed_labels(record->owner), &cause)) {
            record_list_add(proof, record);
        } else {
            fault_format(fault, "the %s that should prove absence fails: %s",
                         type_text(record->type).text, cause.text);
        }
    }
    record_list_free(&rrset);
}

/* With an encloser, proves that its wildcard applies; without, that there are no such records. */
static bool check_denial(validation_t *validation, const uint8_t *encloser, fault_t *fault)
{
    const answer_t *answer = validation->answer;
    const uint8_t *name = answer->name.wire;
    record_list_t proof = {0};
    fault_format(fault, "no NSEC or NSEC3 proves %s",
                 encloser ? "that the wildcard applies" : "its absence");
    gather_proof(validation, &proof, fault);
    bool proven = encloser ? denial_proves_wildcard(&proof, validation->zone, name, encloser)
                           : denial_proves_absence(&proof, validation->zone, name, answer->type);
    record_list_free(&proof);
    return proven;
}

static bool check_answer(validation_t *validation, fault_t *fault)
{
    const answer_t *answer = validation->answer;
    const record_list_t *section = &answer->sections[SECTION_ANSWER];
    const uint8_t *name = answer->name.wire;
    if (!answer->authoritative) {
        return fault_set(fault, "the name lies in a zone further down");
    }
    if (record_list_find(section, name, TYPE_CNAME)) {
        return fault_set(fault, "the name is an alias");
    }
    if (answer->rcode == RCODE_NXDOMAIN && answer->rrset.count) {
        return fault_set(fault, "it comes with NXDOMAIN");
    }
    if (answer->rrset.count == 0) {
        return check_denial(validation, NULL, fault);
    }
    fault_format(fault, "it is not signed");
    if (check_rrset(validation, &answer->rrset, section, signed_labels(name), fault)) {
        return true;
    }
    while (name_below(name, validation->zone)) {
        name = name_parent(name);
        if (check_rrset(validation, &answer->rrset, section, name_labels(name), fault)) {
            return check_denial(validation, name, fault);
        }
    }
    return false;
}

/* Picks out the RRset, and tells a server that lacks the zone from one that has it. */
static void read_answer(answer_t *answer, const uint8_t *zone)
{
    record_list_clear(&answer->rrset);
    record_list_clear(&answer->signers);
    records_select(&answer->rrset, &answer->sections[SECTION_ANSWER], answer->name.wire,
                   answer->type);
    if (name_equal(answer->name.wire, zone) &&
        (!answer->authoritative || (answer->type == TYPE_SOA && answer->rrset.count != 1))) {
        record_list_clear(&answer->rrset);
        answer->status = ANSWER_LAME;
        fault_format(&answer->problem, "it is not authoritative for the zone");
    } else if (name_equal(answer->name.wire, zone) && answer->rcode == RCODE_NXDOMAIN) {
        /* No signature covers the RCODE, and resolvers take it for the whole zone (RFC 8020). */
        answer->status = ANSWER_LAME;
        fault_format(&answer->problem, "it answers NXDOMAIN for the zone's own name");
    }
}

static void validate_answer(answer_t *answer, const answer_t *keys, const delegation_t *delegation,
                            uint32_t now)
{
    validation_t validation = {delegation->zone.wire, &keys->rrset, now, answer, 0};
    bool good = check_answer(&validation, &answer->problem);
    if (delegation->ds.count == 0) {
        answer->status = ANSWER_INSECURE;
        return;
    }
    if (answer != keys && keys->status != ANSWER_SECURE) {
        good = fault_set(&answer->problem, "the server gave no valid DNSKEY RRset");
    } else if (answer == keys && keys->rrset.count == 0) {
        good = fault_set(&answer->problem, "there is none, though the parent has a DS");
    } else if (answer == keys && good &&
               !ds_set_reaches(&delegation->ds, &keys->signers, ANY_ALGORITHM)) {
        good = fault_set(&answer->problem, "no key that the parent's DS refers to has signed it");
    }
    answer->status = good ? ANSWER_SECURE : ANSWER_BOGUS;
}

void server_validate(server_t *server, const delegation_t *delegation, uint32_t now)
{
    const answer_t *keys = server_answer(server, delegation->zone.wire, TYPE_DNSKEY);
    for (size_t i = 0; i < server->count; i++) {
        answer_t *answer = server->answers[i];
        if (answer_received(answer)) {
            read_answer(answer, delegation->zone.wire);
        }
        if (answer_received(answer) && answer == keys) {
            validate_answer(answer, keys, delegation, now);
        }
        server->heard |= answer_received(answer);
    }
    for (size_t i = 0; i < server->count; i++) {
        if (answer_received(server->answers[i]) && server->answers[i] != keys) {
            validate_answer(server->answers[i], keys, delegation, now);
        }
    }
}
