/* Holding a step's expectations against the player's store and last outcome. */
#pragma once

#include "combiner/lab/player.h"

/* Adds a sentence for each thing that is not as expected. False only if the store fails. */
bool verify_check(player_t *player, const uint8_t *zone, const check_t *check, notes_t *failures,
                  fault_t *fault);
