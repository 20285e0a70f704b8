#include "policy/roles.h"

#include <stdlib.h>

#include "policy/hsync_text.h"

/* The stored form: this version byte; a 32-bit count of providers, each an OFF flag, a 16-bit
 * length and HSYNC RDATA; then the HSYNCPARAM RDATA. Both are in the draft form. */
enum {
    STORED_VERSION = 1,
    STORED_PROVIDER_SIZE_MIN = 7,
    NOTES_MAX = 16, /* an owner can list thousands of labels */
};

static const unsigned role_of_key[] = {
    [PARAM_SERVERS] = ROLE_SERVER,
    [PARAM_SIGNERS] = ROLE_SIGNER,
    [PARAM_AUDITORS] = ROLE_AUDITOR,
};

static int by_identity(const void *a, const void *b)
{
    return name_compare(((const provider_t *)a)->identity, ((const provider_t *)b)->identity);
}

static int by_label(const void *a, const void *b)
{
    return label_compare((*(provider_t *const *)a)->label, (*(provider_t *const *)b)->label);
}

const provider_t *roles_find(const roles_t *roles, const uint8_t *identity)
{
    provider_t key = {.identity = identity};
    return roles->count ? bsearch(&key, roles->providers, roles->count, sizeof key, by_identity)
                        : NULL;
}

static provider_t *find_label(const roles_t *roles, label_t label)
{
    const provider_t *key = &(provider_t){.label = label};
    provider_t **found =
        roles->count ? bsearch(&key, roles->by_label, roles->count, sizeof(provider_t *), by_label)
                     : NULL;
    return found ? *found : NULL;
}

const provider_t *roles_find_label(const roles_t *roles, label_t label)
{
    return find_label(roles, label);
}

/* `bytes` points into roles->bytes. */
static void lower_in_place(roles_t *roles, const uint8_t *bytes, size_t size)
{
    uint8_t *at = roles->bytes.data + (bytes - roles->bytes.data);
    for (size_t i = 0; i < size; i++) {
        at[i] = ascii_lower(at[i]);
    }
}

static bool read_providers(roles_t *roles, reader_t *reader, fault_t *fault)
{
    uint8_t version = reader_u8(reader);
    size_t count = reader_u32(reader);
    if (version != STORED_VERSION || reader->failed ||
        count > reader_left(reader) / STORED_PROVIDER_SIZE_MIN) {
        return fault_set(fault, "the stored roles are damaged or from a later version");
    }
    roles->providers = must_alloc(count * sizeof(provider_t));
    roles->by_label = must_alloc(count * sizeof(provider_t *));
    while (roles->count < count) {
        bool off = reader_u8(reader);
        uint16_t size = reader_u16(reader);
        const uint8_t *rdata = reader_bytes(reader, size);
        hsync_t hsync;
        if (!hsync_decode(&hsync, HSYNC_FORM_DRAFT, rdata, rdata ? size : 0, fault)) {
            return fault_prefix(fault, "the stored roles are damaged");
        }
        lower_in_place(roles, hsync.label.bytes, hsync.label.size);
        lower_in_place(roles, hsync.identity, name_size(hsync.identity));
        lower_in_place(roles, hsync.upstream.bytes, hsync.upstream.size);
        roles->providers[roles->count++] =
            (provider_t){hsync.label, hsync.identity, hsync.upstream, off, 0};
    }
    return true;
}

static bool index_providers(roles_t *roles, fault_t *fault)
{
    qsort(roles->providers, roles->count, sizeof(provider_t), by_identity);
    for (size_t i = 0; i < roles->count; i++) {
        roles->by_label[i] = &roles->providers[i];
    }
    qsort(roles->by_label, roles->count, sizeof(provider_t *), by_label);
    for (size_t i = 1; i < roles->count; i++) {
        if (by_label(&roles->by_label[i - 1], &roles->by_label[i]) == 0) {
            return fault_set(fault, "two HSYNC records have the label %s",
                             label_text(roles->by_label[i]->label).text);
        }
        if (by_identity(&roles->providers[i - 1], &roles->providers[i]) == 0) {
            return fault_set(fault, "two HSYNC records have the identity %s",
                             name_text(roles->providers[i].identity).text);
        }
    }
    return true;
}

static void assign_role(roles_t *roles, param_t param)
{
    for (label_t label; reader_label(&param.value, &label);) {
        provider_t *provider = find_label(roles, label);
        if (!provider) {
            if (roles->notes.count < NOTES_MAX) {
                notes_add(&roles->notes, "%s names %s, which has no HSYNC record",
                          param_name(param.key).text, label_text(label).text);
            }
            continue;
        }
        roles->names_signer |= param.key == PARAM_SIGNERS;
        if (!provider->off) {
            unsigned held = provider->roles | role_of_key[param.key];
            provider->roles = held & ROLE_AUDITOR ? ROLE_AUDITOR : held;
        }
    }
}

static bool read_params(roles_t *roles, reader_t *reader, fault_t *fault)
{
    for (param_t param; reader_param(reader, &param);) {
        if (!param_check(&param, fault)) {
            return false;
        }
        if (param_kind(param.key) == PARAM_KIND_LIST) {
            assign_role(roles, param);
        } else if (param.key == PARAM_SUFFIX) {
            lower_in_place(roles, param.value.data, param.value.size);
            roles->suffix = (label_t){param.value.data, (uint8_t)param.value.size};
        }
        roles->nsmgmt_agent |= param.key == PARAM_NSMGMT && param_is_agent(&param);
        roles->parentsync_agent |= param.key == PARAM_PARENTSYNC && param_is_agent(&param);
        roles->pubkey |= param.key == PARAM_PUBKEY;
        roles->pubcds |= param.key == PARAM_PUBCDS;
    }
    return !reader->failed || fault_set(fault, "the stored roles are cut short");
}

static void note_upstreams(roles_t *roles)
{
    for (size_t i = 0; i < roles->count && roles->notes.count < NOTES_MAX; i++) {
        const provider_t *provider = &roles->providers[i];
        const provider_t *upstream = find_label(roles, provider->upstream);
        if (provider->upstream.size && (!upstream || upstream == provider)) {
            notes_add(&roles->notes, "the upstream of %s is %s, which %s",
                      label_text(provider->label).text, label_text(provider->upstream).text,
                      upstream ? "is itself" : "has no HSYNC record");
        }
    }
}

/* Replaces `roles` by what the stored form says. Takes over `bytes` even on failure. */
static bool adopt(roles_t *roles, buffer_t bytes, fault_t *fault)
{
    roles_t fresh = {.bytes = bytes};
    if (bytes.size) {
        reader_t reader = reader_of(bytes.data, bytes.size);
        bool ok = read_providers(&fresh, &reader, fault) && index_providers(&fresh, fault);
        fresh.params_at = reader.at;
        if (!ok || !read_params(&fresh, &reader, fault)) {
            roles_free(&fresh);
            return false;
        }
        note_upstreams(&fresh);
    }
    roles_free(roles);
    *roles = fresh;
    return true;
}

static void begin_stored(buffer_t *bytes, size_t providers)
{
    buffer_put_u8(bytes, STORED_VERSION);
    buffer_put_u32(bytes, (uint32_t)providers);
}

static size_t count_type(const record_list_t *apex, uint16_t type)
{
    size_t count = 0;
    for (size_t i = 0; i < apex->count; i++) {
        count += apex->items[i].type == type;
    }
    return count;
}

static bool store_provider(buffer_t *bytes, const record_t *record, hsync_form_t form,
                           fault_t *fault)
{
    hsync_t hsync;
    if (!hsync_decode(&hsync, form, record->rdata, record->rdlength, fault)) {
        return false;
    }
    buffer_put_u8(bytes, hsync.off);
    buffer_put_u16(
        bytes, (uint16_t)(2 + hsync.label.size + name_size(hsync.identity) + hsync.upstream.size));
    hsync.off = false;
    return hsync_encode(&hsync, HSYNC_FORM_DRAFT, bytes, fault);
}

static bool store_signalling(buffer_t *bytes, const record_list_t *apex, hsync_form_t form,
                             record_types_t types, fault_t *fault)
{
    size_t providers = count_type(apex, types.hsync);
    size_t params = count_type(apex, types.hsyncparam);
    if (params > 1) {
        return fault_set(fault, "there are %zu HSYNCPARAM records (TYPE%u), and one is allowed",
                         params, types.hsyncparam);
    }
    if (providers + params > 0) {
        begin_stored(bytes, providers);
    }
    for (size_t i = 0; i < apex->count; i++) {
        const record_t *record = &apex->items[i];
        if (record->type == types.hsync && !store_provider(bytes, record, form, fault)) {
            return fault_prefix(fault, "bad HSYNC record (TYPE%u)", types.hsync);
        }
    }
    const record_t *param = record_list_find(apex, NULL, types.hsyncparam);
    return !param || hsyncparam_decode(bytes, form, param->rdata, param->rdlength, fault) ||
           fault_prefix(fault, "bad HSYNCPARAM record (TYPE%u)", types.hsyncparam);
}

bool roles_read(roles_t *roles, const record_list_t *apex, record_types_t types, fault_t *fault)
{
    bool draft =
        record_list_find(apex, NULL, types.hsync) || record_list_find(apex, NULL, types.hsyncparam);
    hsync_form_t form = draft ? HSYNC_FORM_DRAFT : HSYNC_FORM_TDNS;
    buffer_t bytes = {0};
    if (!store_signalling(&bytes, apex, form, hsync_form_types(form, types), fault)) {
        buffer_free(&bytes);
        return false;
    }
    return adopt(roles, bytes, fault);
}

bool roles_decode(roles_t *roles, const uint8_t *data, size_t size, fault_t *fault)
{
    buffer_t bytes = {0};
    buffer_put(&bytes, data, size);
    return adopt(roles, bytes, fault);
}

bool roles_set_params(roles_t *roles, const char *text, fault_t *fault)
{
    buffer_t bytes = {0};
    buffer_put(&bytes, roles->bytes.data, roles->params_at);
    if (bytes.size == 0) {
        begin_stored(&bytes, 0);
    }
    if (!hsyncparam_from_text(&bytes, HSYNC_FORM_DRAFT, text, fault)) {
        buffer_free(&bytes);
        return false;
    }
    return adopt(roles, bytes, fault);
}

void roles_copy(roles_t *roles, const roles_t *from)
{
    fault_t never; /* these bytes have been read before */
    roles_decode(roles, from->bytes.data, from->bytes.size, &never);
}

void roles_encode(const roles_t *roles, buffer_t *out)
{
    buffer_put(out, roles->bytes.data, roles->bytes.size);
}

void roles_free(roles_t *roles)
{
    free(roles->providers);
    free(roles->by_label);
    notes_free(&roles->notes);
    buffer_free(&roles->bytes);
    *roles = (roles_t){0};
}

static bool provider_equal(const provider_t *a, const provider_t *b)
{
    return a->roles == b->roles && a->off == b->off && label_compare(a->label, b->label) == 0 &&
           label_compare(a->upstream, b->upstream) == 0 && name_equal(a->identity, b->identity);
}

bool roles_equal(const roles_t *a, const roles_t *b)
{
    bool equal = a->count == b->count && a->notes.count == b->notes.count &&
                 a->names_signer == b->names_signer && a->nsmgmt_agent == b->nsmgmt_agent &&
                 a->parentsync_agent == b->parentsync_agent && a->pubkey == b->pubkey &&
                 a->pubcds == b->pubcds && label_compare(a->suffix, b->suffix) == 0;
    for (size_t i = 0; equal && i < a->count; i++) {
        equal = provider_equal(&a->providers[i], &b->providers[i]);
    }
    for (size_t i = 0; equal && i < a->notes.count; i++) {
        equal = strcmp(a->notes.items[i], b->notes.items[i]) == 0;
    }
    return equal;
}

const char *role_name(unsigned role)
{
    if (role == ROLE_AUDITOR) {
        return "auditor";
    }
    return role == ROLE_SIGNER ? "signer" : "server";
}

static void describe_provider(const provider_t *provider, buffer_t *out)
{
    buffer_printf(out, "%s=%s", label_text(provider->label).text, provider->roles ? "" : "none");
    for (unsigned role = ROLE_SERVER; role <= ROLE_AUDITOR; role *= 2) {
        if (provider->roles & role) {
            buffer_printf(out, "%s%s", provider->roles & (role - 1) ? "+" : "", role_name(role));
        }
    }
    if (provider->upstream.size) {
        buffer_printf(out, "(upstream %s)", label_text(provider->upstream).text);
    }
}

void roles_describe(const roles_t *roles, buffer_t *out)
{
    if (roles->count == 0) {
        buffer_printf(out, "no HSYNC records");
        return;
    }
    for (size_t i = 0; i < roles->count; i++) {
        describe_provider(roles->by_label[i], out);
        buffer_put_u8(out, ' ');
    }
    buffer_printf(out, "nsmgmt=%s parentsync=%s", roles->nsmgmt_agent ? "agent" : "owner",
                  roles->parentsync_agent ? "agent" : "owner");
    if (roles->suffix.size) {
        buffer_printf(out, " suffix=%s", label_text(roles->suffix).text);
    }
    buffer_printf(out, "%s%s", roles->pubkey ? " pubkey" : "", roles->pubcds ? " pubcds" : "");
}

bool roles_below_suffix(const roles_t *roles, const uint8_t *zone, const uint8_t *name)
{
    if (roles->suffix.size == 0 || !name_below(name, zone)) {
        return false;
    }
    const uint8_t *apex = name + name_size(name) - name_size(zone);
    const uint8_t *child = name;
    while (name_parent(child) != apex) {
        child = name_parent(child);
    }
    return child != name && label_compare((label_t){child + 1, *child}, roles->suffix) == 0;
}
