/* Input: an UPDATE from a provisioning key, taken both as a whole-of-zone request and as an edit of
 * a zone that we are primary for. Neither may lead to a zone that cannot be stored or served. */
#include "combiner/engine/origin.h"
#include "combiner/server/provision_request.h"
#include "policy/owner_update.h"
#include "tests/fuzz/fuzz.h"

static void check_accepted(const provision_t *provision, transport_t transport)
{
    require(provision->zones.count > 0);
    if (provision->kind == PROVISION_REMOVE) {
        require(provision->records.count == provision->zones.count);
        return;
    }
    origin_t origin;
    buffer_t again = {0};
    require(origin_decode(&origin, reader_of(provision->origin.data, provision->origin.size)));
    origin_encode(&origin, &again);
    require(buffers_equal(&again, &provision->origin));
    buffer_free(&again);
    if (provision->kind == PROVISION_ADD_SECONDARIES) {
        require(origin.addresses.size > 0 && (!origin.secret.size || transport == TRANSPORT_TLS));
        return;
    }
    const uint8_t *zone = provision->zones.items->owner;
    require(record_list_find(&provision->records, zone, TYPE_SOA));
    for (size_t i = 0; i < provision->records.count; i++) {
        require(name_within(provision->records.items[i].owner, zone));
    }
}

static void check_request(const server_t *server, const request_t *request)
{
    provision_t provision = {0};
    fault_t fault = {""};
    if (provision_read(&provision, server, request, &fault) == RCODE_NOERROR) {
        check_accepted(&provision, request->transport);
    } else {
        require(is_explained(&fault));
    }
    provision_free(&provision);
}

static void check_apex_edit(const record_list_t *updates)
{
    fault_t fault = {""};
    if (owner_update_check(FUZZ_ZONE, updates, &fault) != RCODE_NOERROR) {
        require(is_explained(&fault));
        return;
    }
    record_list_t apex = {0};
    add_text(&apex, "@ SOA . . 10 2 3 4 5\n@ NS ns.owner.example.");
    for (size_t i = 0; i < updates->count; i++) {
        if (name_equal(updates->items[i].owner, FUZZ_ZONE)) {
            owner_update_apply(FUZZ_ZONE, &updates->items[i], &apex);
        }
    }
    size_t count = apex.count;
    record_list_sort(&apex);
    require(apex.count == count && !record_list_find(&apex, NULL, TYPE_CNAME));
    require(record_list_find(&apex, NULL, TYPE_SOA) && record_list_find(&apex, NULL, TYPE_NS));
    record_list_free(&apex);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    request_t request = {0};
    fault_t fault;
    if (!message_parse(&request.message, data, size, &fault)) {
        return 0;
    }
    if (request.message.qtype == TYPE_NS) {
        server_t server = {.config = config_default(NAME_ROOT)};
        request.transport = request.message.id % 2 ? TRANSPORT_TLS : TRANSPORT_TCP;
        check_request(&server, &request);
        config_release(server.config);
    }
    record_list_t updates = {0};
    if (read_section(&request.message, SECTION_AUTHORITY, &updates)) {
        check_apex_edit(&updates);
    }
    record_list_free(&updates);
    return 0;
}
