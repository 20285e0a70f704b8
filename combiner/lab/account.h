/* The account of a replay: each step as JSON, and that JSON as text for people. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "combiner/lab/player.h"

typedef struct {
    const scenario_t *scenario;
    size_t listed; /* the most records to list as removed, and as added, in one change */
    size_t steps;  /* these three count what has been accounted for */
    size_t checked;
    size_t failed;
} account_t;

/* Runs the next step and, unless the player is `owner_only`, checks its expectations. NULL if the
 * store fails. docs/lab.md lists the fields. */
json_t *account_step(account_t *account, player_t *player, fault_t *fault);
/* The title and the totals. */
json_t *account_summary(const account_t *account);

void account_print_title(const account_t *account, FILE *out);
void account_print_step(const account_t *account, const json_t *step, FILE *out);
void account_print_summary(const account_t *account, FILE *out);
