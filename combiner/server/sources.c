#include "combiner/server/sources.h"

#include <stdlib.h>

#include "combiner/server/access.h"

static const remote_t *remote_for(const zone_t *zone, const uint8_t *identity)
{
    return identity ? config_remote_by_identity(zone->server->config, identity) : NULL;
}

static void add_source(source_list_t *list, const zone_t *zone, const remote_t *upstream,
                       bool is_new, const remote_t *notifier)
{
    remote_list_t remotes = upstream ? (remote_list_t){&upstream, 1} : zone->primaries;
    source_choice_t *first = &list->items[list->count];
    for (size_t i = 0; i < remotes.count; i++) {
        source_choice_t choice = {*remotes.items[i], upstream != NULL, is_new,
                                  .notified = remotes.items[i] == notifier};
        tsig_key_retain(choice.remote.key);
        source_choice_t *place = &list->items[list->count++];
        for (; choice.notified && place > first; place--) {
            place[0] = place[-1];
        }
        *place = choice;
    }
}

source_list_t sources_of(const zone_t *zone, const remote_t *notifier)
{
    source_list_t list = {must_alloc((zone->primaries.count + 2) * sizeof(source_choice_t)), 0};
    const remote_t *wanted = remote_for(zone, zone->wanted_source);
    const remote_t *present = remote_for(zone, zone->source);
    bool present_is_gone = zone->source && !present;
    bool moving = wanted != present || present_is_gone;
    add_source(&list, zone, wanted, moving, notifier);
    if (moving && (!present_is_gone || wanted)) {
        add_source(&list, zone, present, present_is_gone, notifier);
    }
    if (wanted && present) {
        size_t first = list.count;
        add_source(&list, zone, NULL, true, notifier);
        for (size_t i = first; i < list.count; i++) {
            list.items[i].last_resort = true;
        }
    }
    return list;
}

void source_list_free(source_list_t *list)
{
    for (size_t i = 0; i < list->count; i++) {
        tsig_key_free((tsig_key_t *)list->items[i].remote.key);
    }
    free(list->items);
}

const remote_t *source_of_request(const zone_t *zone, const request_t *request)
{
    const remote_t *upstreams[] = {remote_for(zone, zone->wanted_source),
                                   remote_for(zone, zone->source)};
    for (size_t i = 0; i < COUNT_OF(upstreams); i++) {
        if (upstreams[i] && remote_matches(upstreams[i], request)) {
            return upstreams[i];
        }
    }
    return remote_list_match(&zone->primaries, request);
}
