/* The owner's data of a zone that has `file`. */
#pragma once

#include "combiner/config/config.h"
#include "xfr/wire/text_zone.h"

/* Hands each record to the sink in the order written. HSYNC and HSYNCPARAM may be given by name.
 * Fails unless the file has NS and one SOA at the apex, and nothing outside the zone. */
bool zone_file_read(const config_t *config, const zone_config_t *zone, zone_text_sink_t sink,
                    void *context, fault_t *fault);
