/* Adding and removing zones by UPDATE. The zones are `pending` until all their changes are stored,
 * so that nothing of a request shows unless all of it holds. */
#include <stdlib.h>

#include "combiner/server/access.h"
#include "combiner/server/handlers.h"
#include "combiner/server/provision_request.h"
#include "combiner/server/refresh.h"
#include "combiner/server/roster.h"

typedef struct {
    server_t *server;
    request_t *request;
    provision_t provision;
} provisioning_request_t;

static uint16_t check_zones(const server_t *server, const provision_t *provision, fault_t *fault)
{
    bool removes = provision->kind == PROVISION_REMOVE;
    const zone_t *foreign = NULL;
    for (size_t i = 0; i < provision->zones.count; i++) {
        const uint8_t *name = provision->zones.items[i].owner;
        const zone_t *zone = name_map_get(&server->zones, name);
        if (removes ? !zone || zone->pending : zone != NULL) {
            fault_format(fault,
                         removes ? "%.300s is not a zone here" : "%.300s is a zone here already",
                         name_text(name).text);
            return removes ? RCODE_NXDOMAIN : RCODE_YXDOMAIN;
        }
        foreign = zone && zone_origin(zone).kind <= ORIGIN_CATALOG ? zone : foreign;
    }
    if (foreign) {
        fault_format(fault, "%.300s comes from %s: remove it there", name_text(foreign->name).text,
                     foreign->configured ? "the configuration" : "a catalog");
    }
    return foreign ? RCODE_REFUSED : RCODE_NOERROR;
}

static void settle_zones(const provisioning_request_t *pending, bool stored)
{
    server_t *server = pending->server;
    bool removes = pending->provision.kind == PROVISION_REMOVE;
    for (size_t i = 0; i < pending->provision.zones.count; i++) {
        const uint8_t *name = pending->provision.zones.items[i].owner;
        log_event_t event = request_event(pending->request, CONFIG_LOG_INFO, "provision",
                                          removes ? "removed" : "added");
        event.zone = name;
        if (stored) {
            log_event(&server->log, &event);
        }
        zone_t *zone = name_map_get(&server->zones, name);
        if (!zone || !zone->pending) {
            continue; /* a reload has taken it over */
        }
        if (stored == removes) {
            roster_forget(zone);
        } else {
            zone->pending = false;
            refresh_start(zone, 0);
        }
    }
    if (!server->stopping) {
        roster_reconcile(server, NULL);
    }
}

static void on_committed(change_t *change)
{
    provisioning_request_t *pending = change->context;
    bool stored = change->result.outcome == CHANGE_DONE;
    settle_zones(pending, stored);
    if (stored) {
        request_reply(pending->request, RCODE_NOERROR, 0, NULL);
    } else {
        request_refuse(pending->server, pending->request, "provision", RCODE_SERVFAIL,
                       change->result.fault.text);
    }
    provision_free(&pending->provision);
    free(pending);
    change_free(change);
}

static change_t *change_for(server_t *server, const provision_t *provision, const uint8_t *name)
{
    bool removes = provision->kind == PROVISION_REMOVE;
    zone_t *zone =
        removes ? server_zone(server, name) : roster_add(server, name, &provision->origin);
    zone->pending = true;
    refresh_stop(zone);
    change_t *change = zone_change(zone, removes ? CHANGE_REMOVE : CHANGE_ORIGIN);
    buffer_put(&change->origin, provision->origin.data, provision->origin.size);
    if (provision->kind != PROVISION_ADD_PRIMARY) {
        return change;
    }
    change_t *data = zone_change(zone, CHANGE_OWNER);
    data->binds_next = true;
    data->next = change;
    data->owner->forced = data->owner->approved = data->owner->may_lack_ns = true;
    for (size_t i = 0; i < provision->records.count; i++) {
        owner_version_add(data->owner, &provision->records.items[i]);
    }
    return data;
}

static void submit(provisioning_request_t *pending)
{
    const provision_t *provision = &pending->provision;
    change_t *first = change_for(pending->server, provision, provision->zones.items->owner);
    change_t *last = first->next ? first->next : first;
    for (size_t i = 1; i < provision->zones.count; i++) {
        last->binds_next = true;
        last->next = change_for(pending->server, provision, provision->zones.items[i].owner);
        last = last->next;
    }
    last->done = on_committed;
    last->context = pending;
    server_submit(pending->server, first);
}

void handle_provisioning(server_t *server, request_t *request)
{
    if (!access_provisioning(server, request)) {
        request_refuse(server, request, "provision", RCODE_REFUSED,
                       server->config->provisioning.keys.count
                           ? "adding and removing zones needs one of provisioning.keys"
                           : "adding and removing zones by UPDATE is off");
        return;
    }
    provisioning_request_t *pending = must_alloc(sizeof *pending);
    *pending = (provisioning_request_t){.server = server, .request = request};
    fault_t fault;
    unsigned rcode = provision_read(&pending->provision, server, request, &fault);
    rcode = rcode == RCODE_NOERROR ? check_zones(server, &pending->provision, &fault) : rcode;
    if (rcode == RCODE_NOERROR) {
        submit(pending);
        return;
    }
    request_refuse(server, request, "provision", (uint16_t)rcode, fault.text);
    provision_free(&pending->provision);
    free(pending);
}
