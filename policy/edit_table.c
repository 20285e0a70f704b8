#include "policy/edit_table.h"

#include "policy/rdata_check.h"

enum {
    SERVER_OR_SIGNER = ROLE_SERVER | ROLE_SIGNER
};

// clang-format off
static const edit_rule_t rules[] = {
    {TYPE_NS,      NEEDS_NSMGMT,                    SERVER_OR_SIGNER, .merge = MERGE_REPLACE,
     .check = check_layout, .expected = ROLE_SERVER, .names_host = true},
    {TYPE_A,       NEEDS_NSMGMT,                    SERVER_OR_SIGNER, .merge = MERGE_GLUE,
     .check = check_layout},
    {TYPE_AAAA,    NEEDS_NSMGMT,                    SERVER_OR_SIGNER, .merge = MERGE_GLUE,
     .check = check_layout},
    {TYPE_DNSKEY,  NEEDS_SIGNED,                    ROLE_SIGNER,      .merge = MERGE_JOIN,
     .check = check_dnskey, .takes_key_ttl = true, .lists_keys = true},
    {TYPE_CDS,     NEEDS_SIGNED | NEEDS_PARENTSYNC, ROLE_SIGNER,      .merge = MERGE_REPLACE,
     .check = check_cds, .takes_key_ttl = true, .expected = ROLE_SIGNER,
     .is_delete_signal = is_cds_delete},
    {TYPE_CDNSKEY, NEEDS_SIGNED | NEEDS_PARENTSYNC, ROLE_SIGNER,      .merge = MERGE_REPLACE,
     .check = check_cdnskey, .takes_key_ttl = true, .expected = ROLE_SIGNER,
     .is_delete_signal = is_cdnskey_delete},
    {TYPE_CSYNC,   NEEDS_SIGNED | NEEDS_PARENTSYNC, SERVER_OR_SIGNER, .merge = MERGE_SINGLE,
     .check = check_csync},
    {TYPE_KEY,     NEEDS_PARENTSYNC,                SERVER_OR_SIGNER, .merge = MERGE_JOIN,
     .check = check_key},
};
// clang-format on

const edit_rule_t *edit_rule(uint16_t type)
{
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        if (rules[i].type == type) {
            return &rules[i];
        }
    }
    return NULL;
}

const edit_rule_t *edit_rule_at(size_t index)
{
    return index < COUNT_OF(rules) ? &rules[index] : NULL;
}

edit_set_t edit_set_of(uint16_t type)
{
    const edit_rule_t *rule = edit_rule(type);
    return rule ? 1U << (rule - rules) : 0;
}

const char *outcome_name(outcome_t outcome)
{
    static const char *const names[] = {
        [OUTCOME_APPLIED] = "applied",
        [OUTCOME_IGNORED] = "ignored",
        [OUTCOME_REJECTED] = "rejected",
    };
    return names[outcome];
}

verdict_t edit_rule_verdict(const edit_rule_t *rule, const roles_t *roles, const provider_t *we,
                            bool zone_signed)
{
    if (!we) {
        return (verdict_t){OUTCOME_IGNORED, "no HSYNC record has our identity"};
    }
    if (rule->needs & NEEDS_NSMGMT && !roles->nsmgmt_agent) {
        return (verdict_t){OUTCOME_IGNORED, "the owner manages NS (nsmgmt=owner)"};
    }
    if (rule->needs & NEEDS_SIGNED && !zone_signed) {
        return (verdict_t){OUTCOME_IGNORED, "the zone is not signed"};
    }
    if (rule->needs & NEEDS_PARENTSYNC && !roles->parentsync_agent) {
        return (verdict_t){OUTCOME_IGNORED, "the owner updates the parent (parentsync=owner)"};
    }
    if (zone_signed && !(we->roles & ROLE_SIGNER)) {
        return (verdict_t){OUTCOME_IGNORED, "we do not sign this zone"};
    }
    if (rule->needs & NEEDS_NSMGMT) {
        return (verdict_t){OUTCOME_APPLIED, "the agents manage NS (nsmgmt=agent)"};
    }
    if (rule->needs & NEEDS_PARENTSYNC) {
        return (verdict_t){OUTCOME_APPLIED, "the agents update the parent (parentsync=agent)"};
    }
    return (verdict_t){OUTCOME_APPLIED, "we sign this zone"};
}

const char *edit_rule_bars_name(const edit_rule_t *rule, const roles_t *roles, const uint8_t *zone,
                                const uint8_t *name)
{
    if (rule->merge != MERGE_GLUE) {
        return name_equal(name, zone) ? NULL : "this type may be contributed only at the apex";
    }
    if (roles_below_suffix(roles, zone, name)) {
        return NULL;
    }
    return roles->suffix.size ? "the name is not below the suffix"
                              : "an address needs a suffix, and HSYNCPARAM has none";
}

const char *edit_rule_bars_data(const edit_rule_t *rule, const roles_t *roles, const uint8_t *zone,
                                const record_t *record)
{
    if (!rule->names_host || !name_within(record->rdata, zone) ||
        roles_below_suffix(roles, zone, record->rdata)) {
        return NULL;
    }
    return roles->suffix.size
               ? "a name server inside the zone is not below the suffix"
               : "a name server inside the zone needs a suffix, and HSYNCPARAM has none";
}
