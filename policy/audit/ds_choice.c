#include "policy/audit/ds_choice.h"

#include "policy/audit/dnssec.h"

static const record_list_t *apex_records(const audit_input_t *input, size_t server, uint16_t type)
{
    return &server_answer(&input->servers->items[server], input->delegation->zone.wire, type)
                ->rrset;
}

/* The digest vouches for the key, so any server's copy will do. */
static const record_t *find_public_key(const audit_input_t *input, const record_t *ds)
{
    const record_t *key = NULL;
    for (size_t i = 0; !key && i < input->servers->count; i++) {
        key = ds_find_key(ds, apex_records(input, i, TYPE_CDNSKEY));
        key = key ? key : ds_find_key(ds, apex_records(input, i, TYPE_DNSKEY));
    }
    return key;
}

static bool all_publish(const audit_input_t *input, const record_t *ds)
{
    record_t cds = *ds;
    cds.type = TYPE_CDS;
    for (size_t i = 0; i < input->servers->count; i++) {
        if (!server_is_left_out(&input->servers->items[i], input->policy) &&
            !record_list_has(apex_records(input, i, TYPE_CDS), &cds)) {
            return false;
        }
    }
    return true;
}

/* A standby key may be known by its digests alone. Only tag and algorithm then link them. */
static bool copy_for_hidden_key(record_list_t *to, const audit_input_t *input,
                                const record_t *wanted, uint8_t digest_type)
{
    if (digest_type == DIGEST_SHA256) {
        record_list_add(to, wanted);
        return true;
    }
    for (size_t server = 0; server < input->servers->count; server++) {
        const record_list_t *published = apex_records(input, server, TYPE_CDS);
        for (size_t i = 0; i < published->count; i++) {
            const record_t *cds = &published->items[i];
            if (ds_digest_type(cds) == digest_type && ds_tag(cds) == ds_tag(wanted) &&
                ds_algorithm(cds) == ds_algorithm(wanted) && all_publish(input, cds)) {
                record_list_add(to, cds)->type = TYPE_DS;
                return true;
            }
        }
    }
    return false;
}

static bool add_digest(record_list_t *to, const record_list_t *wanted, const audit_input_t *input,
                       uint8_t digest_type, fault_t *fault)
{
    for (size_t i = 0; i < wanted->count; i++) {
        const record_t *key = find_public_key(input, &wanted->items[i]);
        bool added = key ? ds_calculate(to, key, digest_type)
                         : input->policy->ds_mode != DS_MODE_FULL &&
                               copy_for_hidden_key(to, input, &wanted->items[i], digest_type);
        if (!added) {
            return fault_set(fault,
                             "cannot calculate a DS of digest type %u for key %u, which is in "
                             "neither CDNSKEY nor DNSKEY",
                             digest_type, ds_tag(&wanted->items[i]));
        }
    }
    return true;
}

/* For all keys or for none: a validator may look at its favourite digest type only. */
static void keep_published_digest(record_list_t *to, const record_list_t *wanted,
                                  const audit_input_t *input, uint8_t digest_type)
{
    record_list_t candidates = {0};
    fault_t ignored;
    bool published = add_digest(&candidates, wanted, input, digest_type, &ignored);
    for (size_t i = 0; published && i < candidates.count; i++) {
        published = all_publish(input, &candidates.items[i]);
    }
    if (published) {
        record_list_add_all(to, &candidates);
    }
    record_list_free(&candidates);
}

bool ds_choose(record_list_t *ds_set, const record_list_t *wanted, const audit_input_t *input,
               fault_t *fault)
{
    const audit_policy_t *policy = input->policy;
    const struct {
        uint8_t type;
        bool chosen;
    } digests[] = {{DIGEST_SHA256, policy->sha256}, {DIGEST_SHA384, policy->sha384}};
    for (size_t i = 0; i < COUNT_OF(digests); i++) {
        if (digests[i].chosen && !add_digest(ds_set, wanted, input, digests[i].type, fault)) {
            return false;
        }
        if (!digests[i].chosen && policy->ds_mode == DS_MODE_AUGMENT) {
            keep_published_digest(ds_set, wanted, input, digests[i].type);
        }
    }
    for (size_t i = 0; i < ds_set->count; i++) {
        ds_set->items[i].ttl = input->delegation->ds.items[0].ttl;
    }
    record_list_sort(ds_set);
    return true;
}
