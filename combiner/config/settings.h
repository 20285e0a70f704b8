/* Private to config/: the settings that templates and zones share. */
#pragma once

#include "combiner/config/schema.h"

extern const schema_t settings_schema;

/* Lays the values matched for settings_schema over `settings`. */
bool settings_apply(loader_t *loader, const node_t *const *values, zone_settings_t *settings);

/* Whether those values name any primary. */
bool settings_name_primaries(const node_t *const *values);
