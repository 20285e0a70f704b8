#pragma once

#include <jansson.h>

#include "combiner/init/plan.h"

/* What is left for the user to do, in order: an array of {"step", "title", "note", "text"}, where
 * `text` is to be pasted and `note` may be null. NULL on a fault. */
json_t *plan_steps(const plan_t *plan, fault_t *fault);
