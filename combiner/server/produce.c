#include "combiner/server/produce.h"

#include <strings.h>

static const zone_t *unloaded_catalog(const server_t *server)
{
    const config_t *config = server->config;
    for (size_t i = 0; i < config->zone_count; i++) {
        const zone_t *zone = config->zones[i].catalog == CATALOG_CONSUME
                                 ? server_zone(server, config->zones[i].name)
                                 : NULL;
        if (zone && !zone->catalog->known) {
            return zone;
        }
    }
    return NULL;
}

static bool is_member(const zone_t *zone)
{
    /* A pending zone is listed until its removal is stored, and from when its addition is. */
    return !zone->catalog && (!zone->pending || zone->state.has_origin);
}

bool produce_catalog(const zone_t *zone, owner_version_t *version, fault_t *fault)
{
    const server_t *server = zone->server;
    const zone_t *awaited = unloaded_catalog(server);
    if (awaited && !zone->catalog->known) {
        return fault_set(fault, "waiting for the catalog %.300s to load first",
                         name_text(awaited->name).text);
    }
    if (!owner_version_begin_catalog(version)) {
        return fault_set(fault, "the name is too long for a catalog");
    }
    const zone_t *member;
    for (size_t at = 0; (member = name_map_next(&server->zones, &at));) {
        const char *group = member->settings->name;
        if (is_member(member)) {
            owner_version_list(version, member->name,
                               group && strcasecmp(group, "default") != 0 ? group : "");
        }
    }
    const catalog_member_t *old;
    for (size_t at = 0; awaited && (old = name_map_next(&zone->catalog->content.members, &at));) {
        if (!name_map_get(&server->zones, old->zone)) {
            owner_version_list(version, old->zone, old->group_count ? old->groups[0] : "");
        }
    }
    return true;
}
