#pragma once

#include "combiner/init/plan.h"

/* Writes the key files and the configuration, or none of them. Never replaces a file. */
bool plan_write(const plan_t *plan, fault_t *fault);
/* Takes back a plan_write that worked. */
void plan_remove(const plan_t *plan);
