/* bench-tool: the primary and the clients of the benchmark, as `bench-tool COMMAND NAME=NUMBER...`.
 * Results are lines of JSON. Whatever goes wrong ends the process, so no figure follows an error.
 */
#pragma once

#include <stdint.h>

#include "xfr/wire/fault.h"

/* The words after the command, ending with NULL. */
typedef char *const *arguments_t;

/* 0 if it was not given. */
uint32_t argument(arguments_t arguments, const char *name);

_Noreturn void die(const char *format, ...) PRINTF_LIKE(1, 2);

/* Seconds on CLOCK_MONOTONIC, which the driver reads too. */
double now(void);
void pause_for(double seconds);
/* Whether there is input, or its end, within that time. */
bool readable_within(int descriptor, double seconds);

/* The commands. Clients take port=N and either large=RECORDS or small=ZONES. */
void run_primary(arguments_t arguments);
void run_wait(arguments_t arguments);
void run_change(arguments_t arguments);
void run_storm(arguments_t arguments);
void run_axfr(arguments_t arguments);
void run_verify(arguments_t arguments);
void run_stall(arguments_t arguments);
void run_update(arguments_t arguments);
void run_probe(arguments_t arguments);
