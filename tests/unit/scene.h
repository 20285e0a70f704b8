/* A zone for the policy tests: zone.example., as the provider fox sees it. Provider NAME has the
 * Identity agent.NAME.example. */
#pragma once

#include "policy/update.h"
#include "tests/unit/unit.h"

#define SCENE_PROVIDERS                                                                            \
    "@ HSYNC fox agent.fox.example. .\n"                                                           \
    "@ HSYNC hare agent.hare.example. fox\n"                                                       \
    "@ HSYNC owl agent.owl.example. .\n"
#define SCENE_OPEN "servers=fox,hare signers=fox,hare nsmgmt=agent parentsync=agent suffix=ns"
#define SCENE_SOA_SIGNATURE "@ RRSIG SOA 13 2 3600 20300101000000 20200101000000 1 @ AAAA\n"

/* Keys of algorithm 15, and SHA-1 digests, in their order. */
#define KEY_1 "256 3 15 AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
#define KEY_2 "256 3 15 AgAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
#define KEY_3 "256 3 15 AwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
#define DS_1 "1 15 1 0000000000000000000000000000000000000000"
#define DS_2 "2 15 1 0000000000000000000000000000000000000000"

typedef struct {
    zone_view_t view;
    record_list_t apex;
    roles_t roles;
    contributions_t contributions;
    combined_t combined;
    report_t report;
    size_t record_limit;
    bool replace;
    const uint8_t *occupied; /* the one name below the apex that the owner holds, or NULL */
} scene_t;

/* Appends zone text, whose origin is the zone and whose TTLs are 3600 unless given. */
void scene_parse(record_list_t *list, const char *text);
/* The same for update or prerequisite lines, each "CLASS record", where a record with no RDATA is
 * "owner type". Only class IN has a TTL. */
void scene_parse_update(record_list_t *list, const char *lines);

/* Starts with SCENE_PROVIDERS and these parameters. */
void scene_open(scene_t *scene, const char *params);
void scene_close(scene_t *scene);
/* A new owner version: a SOA, one NS and `records`. */
void scene_owner(scene_t *scene, const char *records);
/* The same with SCENE_PROVIDERS, an HSYNCPARAM and `records`. */
void scene_params(scene_t *scene, const char *params, const char *records);

/* Each gives the outcome of the whole update. */
outcome_t scene_update(scene_t *scene, const char *provider, const char *lines);
outcome_t scene_update_list(scene_t *scene, const char *provider, const record_list_t *records);

/* Whether the head's records of `type` are these, to the byte. */
bool scene_live(const scene_t *scene, uint16_t type, const char *records);
/* Whether the warnings, each ended by a newline, are these. */
bool scene_warns(const scene_t *scene, const char *expected);
