/* The file in which audits keep each zone's history. It is JSON; docs/audit.md has the format. */
#pragma once

#include "combiner/audit/survey.h"

typedef struct state_file state_file_t;

/* Locks the file against other audits and reads it. One that does not exist yet is empty; one that
 * is damaged or of a newer format is refused. */
state_file_t *state_file_open(const char *path, fault_t *fault);
void state_file_close(state_file_t *state);

/* Fills a zeroed history. */
void state_file_get(const state_file_t *state, const uint8_t *zone, zone_history_t *history);
void state_file_set(state_file_t *state, const uint8_t *zone, const zone_history_t *history);

/* Replaces the file atomically and durably. */
bool state_file_save(const state_file_t *state, fault_t *fault);
