#include "combiner/server/access.h"

bool remote_matches(const remote_t *remote, const request_t *request)
{
    return address_same_host(&remote->address, &request->peer) &&
           (!remote->key || tsig_key_equal(remote->key, request->key));
}

const remote_t *remote_list_match(const remote_list_t *remotes, const request_t *request)
{
    const remote_t *best = NULL;
    for (size_t i = 0; i < remotes->count; i++) {
        const remote_t *remote = remotes->items[i];
        if (remote_matches(remote, request) && (!best || (remote->key && !best->key))) {
            best = remote;
        }
    }
    return best;
}

const remote_t *access_transfer(const zone_t *zone, const request_t *request)
{
    const remote_t *secondary = remote_list_match(&zone->settings->secondaries, request);
    const remote_t *other = remote_list_match(&zone->settings->allow_transfer, request);
    return secondary && (secondary->key || !other || !other->key) ? secondary : other;
}

const agent_t *access_agent(const server_t *server, const request_t *request)
{
    return request->key ? config_agent_by_key(server->config, tsig_key_name(request->key)) : NULL;
}

bool access_provisioning(const server_t *server, const request_t *request)
{
    const key_list_t *keys = &server->config->provisioning.keys;
    for (size_t i = 0; i < keys->count; i++) {
        if (tsig_key_equal(keys->items[i], request->key)) {
            return true;
        }
    }
    return false;
}

bool access_query(const zone_t *zone, const request_t *request)
{
    return access_transfer(zone, request) || access_agent(zone->server, request) ||
           access_provisioning(zone->server, request);
}
