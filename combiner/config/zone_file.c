#include "combiner/config/zone_file.h"

#include "combiner/files.h"
#include "policy/hsync_zone.h"

bool zone_file_read(const config_t *config, const zone_config_t *zone, zone_text_sink_t sink,
                    void *context, fault_t *fault)
{
    zone_text_options_t options = {
        .origin = zone->name,
        .zone = zone->name,
        .complete = true,
        .types = hsync_text_types(&config->record_types),
    };
    return file_read_zone(zone->file, &options, sink, context, fault);
}
