/* Turns changes into new live versions. It knows no sockets, threads or clock, so the server, the
 * lab and the tests all drive this same code.
 *
 *     change_new -> fill it -> [engine_prepare] -> engine_commit -> read `result` -> change_free
 */
#pragma once

#include "combiner/engine/change.h"

/* The slow part of an owner's version: sorting, checking, comparing and staging. It writes nothing
 * that anyone can see, so any thread may run it while others commit. */
void engine_prepare(store_t *store, change_t *change);

/* Whether preparing may take more than a few milliseconds, for a zone in this state. */
bool engine_is_slow(const change_t *change, const zone_state_t *state);

/* Prepares what is not prepared, then stores the linked changes, in order, with one write to disk.
 * Each gets its own result. Changes that follow from them (CHANGE_SIGNALS) join the list, and are
 * the caller's to free too. One thread at a time. */
void engine_commit(store_t *store, change_t *changes);

/* A zone whose stored stamp is another needs CHANGE_SETTINGS. Never 0. */
uint32_t engine_settings_stamp(const config_t *config, const zone_settings_t *settings);
