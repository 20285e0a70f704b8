/* Changing a provider's contributions. The body becomes the update section of an UPDATE. */
#include "combiner/control/routes.h"
#include "combiner/engine/zone_data.h"
#include "combiner/server/handlers.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_rdata.h"
#include "xfr/wire/text_value.h"

static bool read_text(const json_t *object, const char *key, bool needed, const char **text,
                      fault_t *fault)
{
    *text = member_text(object, key);
    if (*text || (!needed && !json_object_get(object, key))) {
        return true;
    }
    return fault_set(fault, "\"%s\" must be %sa string", key, needed ? "given, as " : "");
}

static bool read_ttl(const json_t *item, uint32_t *ttl, fault_t *fault)
{
    long long number = member_number(item, "ttl");
    *ttl = (uint32_t)number;
    return (json_is_integer(json_object_get(item, "ttl")) && number >= 0 && number <= INT32_MAX) ||
           fault_set(fault, "\"ttl\" must be given, as a whole number from 0 to 2147483647");
}

/* What was read back lists every provider's records, and must not become one provider's. */
static bool check_holder(const change_t *change, const char *text, fault_t *fault)
{
    name_t holder;
    if (text && !name_from_text(&holder, text, NAME_ROOT, fault)) {
        return false;
    }
    return !text || name_equal(holder.wire, change->update->provider.wire) ||
           fault_set(fault, "it is another provider's record");
}

static bool read_record(change_t *change, json_t *item, bool adds, fault_t *fault)
{
    static const char *const keys[] = {"name",     "type",    "ttl",    "data", "provider",
                                       "admitted", "outcome", "reason", NULL};
    if (!json_is_object(item)) {
        return fault_set(fault, "a record is an object with name, type, ttl and data");
    }
    const char *name;
    const char *type;
    const char *data;
    const char *holder;
    name_t owner;
    buffer_t rdata = {0};
    record_t record = {.owner = owner.wire, .type = TYPE_ANY};
    bool valid =
        object_check_keys(item, keys, fault) && read_text(item, "name", true, &name, fault) &&
        read_text(item, "data", adds, &data, fault) &&
        read_text(item, "type", data != NULL, &type, fault) &&
        read_text(item, "provider", false, &holder, fault) && check_holder(change, holder, fault) &&
        name_from_token(&owner, &(text_token_t){.text = name}, change->zone, fault) &&
        (!type || type_from_text(&record.type, type, fault)) &&
        (!adds || read_ttl(item, &record.ttl, fault)) &&
        (!data || rdata_from_text(&rdata, record.type, data, change->zone, fault));
    if (valid) {
        record.rclass = data ? CLASS_NONE : CLASS_ANY;
        record.rclass = adds ? CLASS_IN : record.rclass;
        record.rdata = (const uint8_t *)buffer_text(&rdata);
        record.rdlength = (uint16_t)rdata.size;
        record_list_add(&change->update->records, &record);
    }
    buffer_free(&rdata);
    return valid;
}

static bool read_list(change_t *change, const json_t *body, const char *key, bool adds,
                      fault_t *fault)
{
    const json_t *list = json_object_get(body, key);
    if (!json_is_array(list) && (list || change->update->replace)) {
        return fault_set(fault, "\"%s\" must be a list of records", key);
    }
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (!read_record(change, json_array_get(list, i), adds, fault)) {
            return fault_prefix(fault, "%s[%zu]", key, i);
        }
    }
    return true;
}

static bool read_records(change_t *change, json_t *body, fault_t *fault)
{
    if (change->update->replace) {
        return object_check_keys(body, (const char *[]){"provider", "records", NULL}, fault) &&
               read_list(change, body, "records", true, fault);
    }
    return object_check_keys(body, (const char *[]){"provider", "remove", "add", NULL}, fault) &&
           read_list(change, body, "remove", false, fault) &&
           read_list(change, body, "add", true, fault) &&
           (change->update->records.count || fault_set(fault, "nothing to \"add\" or \"remove\""));
}

static bool find_provider(const roles_t *roles, const char *text, name_t *identity, fault_t *fault)
{
    for (size_t i = 0; i < roles->count; i++) {
        if (strcasecmp(label_text(roles->providers[i].label).text, text) == 0) {
            name_copy(identity, roles->providers[i].identity);
            return true;
        }
    }
    if (strchr(text, '.')) {
        return name_from_text(identity, text, NAME_ROOT, fault) || fault_prefix(fault, "provider");
    }
    buffer_t labels = {0};
    for (size_t i = 0; i < roles->count; i++) {
        buffer_printf(&labels, "%s%s", i ? ", " : "", label_text(roles->by_label[i]->label).text);
    }
    fault_format(fault, "no HSYNC record has the label \"%s\"; the zone has %s",
                 printable_text(text).text, labels.size ? buffer_text(&labels) : "none");
    buffer_free(&labels);
    return false;
}

static bool read_provider(const call_t *call, const json_t *body, change_t *change, fault_t *fault)
{
    const char *text;
    if (!read_text(body, "provider", false, &text, fault)) {
        return false;
    }
    name_t identity;
    name_copy(&identity, call->agent ? call->agent->identity : change->config->identity);
    bool found = true;
    if (text) {
        zone_data_t data;
        txn_t *txn = store_read(call->server->store);
        zone_data_open(&data, txn, change->zone, change->config, change->settings);
        found = find_provider(&data.roles, text, &identity, fault);
        found = txn_finish(txn, fault) && found;
        zone_data_close(&data);
    }
    if (found) {
        name_copy_lower(&change->update->provider, identity.wire);
    }
    return found;
}

static json_t *describe_result(const change_t *change)
{
    const change_result_t *result = &change->result;
    bool done = result->outcome == CHANGE_DONE;
    json_t *rrsets = json_array();
    for (size_t i = 0; i < result->report.count; i++) {
        const report_entry_t *entry = &result->report.entries[i];
        json_array_append_new(rrsets, json_pack("{so ss ss ss}", "name", json_name(entry->name),
                                                "type", type_text(entry->type).text, "outcome",
                                                outcome_name(entry->verdict.outcome), "reason",
                                                entry->verdict.reason));
    }
    return json_pack("{so so ss sb sb so so so*}", "zone", json_name(change->zone), "provider",
                     json_name(change->update->provider.wire), "outcome",
                     outcome_name(done ? result->report.outcome : OUTCOME_REJECTED), "changed",
                     done && result->report.changed, "published", result->published, "serial",
                     json_count(result->state.loaded, result->state.serial), "rrsets", rrsets,
                     "error", done ? NULL : json_text(result->fault.text));
}

static void on_committed(change_t *change)
{
    call_t *call = change->context;
    const change_result_t *result = &change->result;
    contribution_log(call->server, change, call_event(call, NULL, NULL));
    if (result->outcome == CHANGE_FAILED || result->rcode == RCODE_SERVFAIL) {
        call_fail(call, HTTP_SERVUNAVAIL, "%s", result->fault.text);
    } else {
        call_answer(call, result->outcome == CHANGE_DONE ? HTTP_OK : HTTP_UNPROCESSABLE,
                    describe_result(change));
    }
    change_free(change);
}

static bool may_speak_for(const call_t *call, const uint8_t *provider)
{
    return call->local || call->agent->relay || name_equal(call->agent->identity, provider);
}

/* On false the call has ended. */
static bool read_change(call_t *call, json_t *body, change_t *change)
{
    fault_t fault;
    bool valid = read_provider(call, body, change, &fault);
    if (valid && !may_speak_for(call, change->update->provider.wire)) {
        call_refuse(call, HTTP_NOT_ALLOWED, "this agent may not speak for another provider");
        return false;
    }
    if (!valid || !read_records(change, body, &fault)) {
        call_fail(call, HTTP_BADREQUEST, "%s", fault.text);
        return false;
    }
    return true;
}

static void submit(call_t *call, bool replace)
{
    const zone_t *zone = call_loaded_zone(call);
    if (zone && zone_unavailable(zone)) {
        call_fail(call, HTTP_SERVUNAVAIL, "%s", zone_unavailable(zone));
        return;
    }
    json_t *body = zone ? call_body(call) : NULL;
    if (!body) {
        return;
    }
    change_t *change = zone_change(zone, CHANGE_CONTRIBUTION);
    change->update->replace = replace;
    change->done = on_committed;
    change->context = call;
    if (read_change(call, body, change)) {
        server_submit(call->server, change);
    } else {
        change_free(change);
    }
    json_decref(body);
}

void api_replace_contributions(call_t *call)
{
    submit(call, true);
}

void api_edit_contributions(call_t *call)
{
    submit(call, false);
}
