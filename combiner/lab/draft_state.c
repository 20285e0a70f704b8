/* Writing all that is stored of a zone as one step. */
#include "combiner/engine/engine.h"
#include "combiner/engine/zone_data.h"
#include "combiner/lab/draft.h"
#include "store/tree.h"

enum {
    ATTEMPTS_MAX = 20
};

/* All of one version. */
typedef struct {
    snapshot_t *owner;
    zone_data_t data; /* its transaction has ended */
    record_list_t head;
    record_list_t signals;
} capture_t;

static void capture_free(capture_t *capture)
{
    snapshot_close(capture->owner);
    zone_data_close(&capture->data);
    record_list_free(&capture->head);
    record_list_free(&capture->signals);
    *capture = (capture_t){0};
}

static bool capture_take(capture_t *capture, const draft_t *draft)
{
    const zone_state_t *state = &capture->data.state;
    for (size_t attempt = 0; attempt < ATTEMPTS_MAX; attempt++) {
        capture_free(capture);
        capture->owner = snapshot_open(draft->store, draft->zone, draft->fault);
        if (!capture->owner) {
            return false;
        }
        txn_t *txn = store_read(draft->store);
        zone_data_open(&capture->data, txn, draft->zone, draft->entry->config,
                       draft->entry->settings);
        if (state->loaded) {
            zone_records_get(txn, state, PART_HEAD, &capture->head);
            tree_read_all(txn, &state->trees[TREE_SIGNALS], &capture->signals);
        }
        if (!txn_finish(txn, draft->fault)) {
            return false;
        }
        const zone_state_t *pinned = snapshot_state(capture->owner);
        if (pinned->id == state->id && pinned->owner_version == state->owner_version) {
            return true;
        }
    }
    return fault_set(draft->fault, "a zone changes faster than its state can be read");
}

static bool roles_follow_from_apex(const zone_data_t *data)
{
    roles_t roles = {0};
    fault_t ignored;
    bool same = roles_read(&roles, &data->apex, data->config->record_types, &ignored)
                    ? roles_equal(&roles, &data->roles)
                    : data->roles.bytes.size == 0;
    roles_free(&roles);
    return same;
}

/* Whether loading the owner's zone into an empty store gives all of it. */
static bool is_first_load(const capture_t *capture)
{
    const zone_data_t *data = &capture->data;
    return data->contributions.count == 0 && capture->signals.count == 0 &&
           !data->state.serial_not_ahead && record_list_identical(&capture->head, &data->apex) &&
           data->state.settings_stamp == engine_settings_stamp(data->config, data->settings) &&
           roles_follow_from_apex(data);
}

static void add_signalling(record_list_t *records, const uint8_t *zone, uint16_t type,
                           buffer_t *rdata)
{
    record_list_add(records,
                    &(record_t){zone, rdata->data, 0, type, CLASS_IN, (uint16_t)rdata->size});
    rdata->size = 0;
}

/* Only the tdns form can say that a provider is off, and then that is the form they came in. */
static void draft_roles(draft_t *draft, const roles_t *roles)
{
    hsync_form_t form = HSYNC_FORM_DRAFT;
    for (size_t i = 0; i < roles->count; i++) {
        form = roles->providers[i].off ? HSYNC_FORM_TDNS : form;
    }
    record_types_t types = hsync_form_types(form, draft->entry->config->record_types);
    record_list_t records = {0};
    buffer_t rdata = {0};
    for (size_t i = 0; i < roles->count && !draft->failed; i++) {
        const provider_t *provider = &roles->providers[i];
        hsync_t hsync = {provider->label, provider->identity, provider->upstream, provider->off};
        draft->failed = !hsync_encode(&hsync, form, &rdata, draft->fault);
        add_signalling(&records, draft->zone, types.hsync, &rdata);
    }
    if (roles->bytes.size > roles->params_at && !draft->failed) {
        reader_t params =
            reader_of(roles->bytes.data + roles->params_at, roles->bytes.size - roles->params_at);
        draft->failed = !hsyncparam_encode(params, form, &rdata, draft->fault);
        add_signalling(&records, draft->zone, types.hsyncparam, &rdata);
    }
    buffer_printf(&draft->yaml, "      roles:%s", records.count ? "" : " []\n");
    if (records.count) {
        draft_records(draft, 8, &records);
    }
    buffer_free(&rdata);
    record_list_free(&records);
}

static void draft_provider(draft_t *draft, const contributions_t *all, const uint8_t *provider)
{
    buffer_printf(&draft->yaml, "        - agent: ");
    draft_name(draft, provider);
    buffer_put_u8(&draft->yaml, '\n');
    for (int admitted = 1; admitted >= 0; admitted--) {
        record_list_t records = {0};
        for (size_t i = 0; i < all->count; i++) {
            if (all->items[i].admitted == admitted &&
                name_equal(all->items[i].provider, provider)) {
                record_list_add(&records, &all->items[i].record);
            }
        }
        if (records.count) {
            buffer_printf(&draft->yaml, "          %s:", admitted ? "admitted" : "waiting");
            draft_records(draft, 12, &records);
        }
        record_list_free(&records);
    }
}

static void draft_contributions(draft_t *draft, const contributions_t *all)
{
    record_list_t providers = {0};
    for (size_t i = 0; i < all->count; i++) {
        record_list_add(&providers, &(record_t){.owner = all->items[i].provider});
    }
    record_list_sort(&providers);
    buffer_printf(&draft->yaml, "      contributions:%s\n", providers.count ? "" : " []");
    for (size_t i = 0; i < providers.count; i++) {
        draft_provider(draft, all, providers.items[i].owner);
    }
    record_list_free(&providers);
}

static void draft_whole_state(draft_t *draft, const capture_t *capture)
{
    const zone_state_t *state = &capture->data.state;
    buffer_t *yaml = &draft->yaml;
    buffer_printf(yaml, "  - state:\n");
    if (state->has_serial) {
        buffer_printf(yaml, "      serial: %u\n", state->serial);
    }
    if (state->has_serial && state->highest_serial != state->serial) {
        buffer_printf(yaml, "      highest-serial: %u\n", state->highest_serial);
    }
    if (state->loaded) {
        buffer_printf(yaml, "      owner:");
        draft_owner_zone(draft, 8, capture->owner);
        buffer_printf(yaml, "      live-apex:");
        draft_records(draft, 8, &capture->head);
    }
    if (capture->signals.count) {
        buffer_printf(yaml, "      signals:");
        draft_records(draft, 8, &capture->signals);
    }
    if (!roles_follow_from_apex(&capture->data)) {
        draft_roles(draft, &capture->data.roles);
    }
    draft_contributions(draft, &capture->data.contributions);
}

void draft_state(draft_t *draft)
{
    capture_t capture = {0};
    const zone_state_t *state = &capture.data.state;
    draft->failed = !capture_take(&capture, draft);
    if (!draft->failed && (draft->tape->begun || state->loaded)) {
        draft_settings(draft, false);
        if (!draft->tape->begun && is_first_load(&capture)) {
            buffer_printf(&draft->yaml, "  - owner:");
            draft_owner_zone(draft, 6, capture.owner);
        } else {
            draft_whole_state(draft, &capture);
        }
        draft_note(draft, draft->tape->begun ? "after changes that have no step of their own"
                                             : "the recording begins");
        draft_expectations(draft, state);
        draft_digest(draft, state);
        draft->position.id = state->id;
        draft->position.version = state->version;
    }
    capture_free(&capture);
}
