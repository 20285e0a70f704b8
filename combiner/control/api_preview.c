/* What another HSYNCPARAM would do: the zone is combined twice, in memory. */
#include "combiner/control/describe.h"
#include "combiner/control/routes.h"

static json_t *describe_records(const record_list_t *records)
{
    json_t *list = json_array();
    for (size_t i = 0; i < records->count; i++) {
        json_array_append_new(list, json_record(&records->items[i]));
    }
    return list;
}

static json_t *describe_side(zone_data_t *data)
{
    notes_t warnings = {0};
    for (size_t i = 0; i < data->roles.notes.count; i++) {
        notes_add(&warnings, "%s", data->roles.notes.items[i]);
    }
    combine_warnings(&data->view, &data->contributions, &data->combined, &warnings);
    buffer_t summary = {0};
    roles_describe(&data->roles, &summary);
    json_t *side = json_pack("{so so so so}", "summary", json_text(buffer_text(&summary)), "roles",
                             describe_roles(data), "rrsets", describe_rrsets(data), "warnings",
                             json_notes(&warnings));
    buffer_free(&summary);
    notes_free(&warnings);
    return side;
}

static json_t *compare(zone_data_t *data, const char *parameters, fault_t *fault)
{
    zone_data_combine(data);
    json_t *before = describe_side(data);
    if (!roles_set_params(&data->roles, parameters, fault)) {
        json_decref(before);
        return NULL;
    }
    record_list_t old_head = {0};
    record_list_add_all(&old_head, &data->combined.head);
    contributions_readmit(&data->contributions, &data->roles);
    zone_data_combine(data);
    record_list_t removed = {0};
    record_list_t added = {0};
    record_list_diff(&old_head, &data->combined.head, &removed, &added);
    json_t *result = json_pack("{so so so so so}", "zone", json_name(data->zone), "removed",
                               describe_records(&removed), "added", describe_records(&added),
                               "before", before, "after", describe_side(data));
    record_list_free(&removed);
    record_list_free(&added);
    record_list_free(&old_head);
    return result;
}

static void preview(call_t *call, const zone_t *zone, const char *parameters)
{
    zone_data_t data;
    txn_t *txn = store_read(call->server->store);
    zone_data_open(&data, txn, zone->name, call->server->config, zone->settings);
    fault_t fault = {"the zone is not loaded"};
    json_t *result =
        data.state.loaded && !txn_failed(txn) ? compare(&data, parameters, &fault) : NULL;
    zone_data_close(&data);
    if (!txn_finish(txn, &fault)) {
        json_decref(result);
        call_fail(call, HTTP_INTERNAL, "%s", fault.text);
    } else if (!result) {
        call_fail(call, HTTP_BADREQUEST, "%s", fault.text);
    } else {
        call_answer(call, HTTP_OK, result);
    }
}

void api_preview(call_t *call)
{
    const zone_t *zone = call_loaded_zone(call);
    json_t *body = zone ? call_body(call) : NULL;
    if (body && member_text(body, "hsyncparam") && json_object_size(body) == 1) {
        preview(call, zone, member_text(body, "hsyncparam"));
    } else if (body) {
        call_fail(call, HTTP_BADREQUEST, "the body is {\"hsyncparam\": TEXT}");
    }
    json_decref(body);
}
