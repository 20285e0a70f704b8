/* Runs a scenario's steps through the engine, on a temporary store and a clock of its own. */
#pragma once

#include "combiner/engine/change.h"
#include "combiner/lab/scenario.h"

/* How one zone's live version changed. */
typedef struct {
    const uint8_t *zone;
    zone_state_t before;
    zone_state_t after;
    difference_t difference; /* without the SOAs, if only their serials differ */
} live_change_t;

/* What the last step that was not a mere expectation came to. */
typedef struct {
    const char *outcome;    /* NULL before the first step */
    bool is_update;         /* so `result.rcode` has a meaning */
    change_result_t result; /* of the engine */
    live_change_t *changes;
    size_t change_count;
    size_t capacity;
} happening_t;

typedef struct {
    const config_t *config;
    char *directory;
    store_t *store;
    uint64_t now;
    bool owner_only; /* take the owner's versions with no guards, and no contributions */
    happening_t last;
} player_t;

/* Close it whatever the result, which removes the store. */
bool player_open(player_t *player, const scenario_t *scenario, fault_t *fault);
void player_close(player_t *player);

/* False only if the store fails. A step that the engine refuses has an outcome like any other. */
bool player_run(player_t *player, const step_t *step, fault_t *fault);

/* By the server's rule. */
bool player_is_expired(const player_t *player, const uint8_t *zone, const zone_state_t *state);

/* For the files of the player. A change under the present settings, which the second commits. */
change_t *player_change(const player_t *player, change_kind_t kind, const uint8_t *zone);
change_t *player_version(const player_t *player, const step_t *step);
/* Frees the change. Its result replaces `result`, unless that is NULL. */
bool player_commit(player_t *player, change_t *change, change_result_t *result, fault_t *fault);
/* Runs a STEP_STATE. */
bool player_restore(player_t *player, const step_t *step, fault_t *fault);
