/* An RFC 2136 update in the commands of nsupdate, and the record patterns of expectations. */
#pragma once

#include "xfr/wire/text_zone.h"

#define PATTERN_ANY_TTL UINT32_MAX

/* Reads lines of "NAME [TTL] [IN] [TYPE [DATA]]" and appends them as uncompressed records. One
 * without data is in class ANY, and one without a type has the type ANY too. */
bool patterns_parse(const char *text, size_t size, const zone_text_options_t *options,
                    buffer_t *out, fault_t *fault);

/* Appends the uncompressed records of the two sections. As in nsupdate, names are absolute with or
 * without a final dot; "@" is `options->zone`. */
bool update_text_parse(const char *text, size_t size, const zone_text_options_t *options,
                       buffer_t *prerequisites, buffer_t *updates, fault_t *fault);

/* Appends the commands. False if they would not read back the same, as for a malformed update. */
bool update_text_print(buffer_t *out, const uint8_t *zone, reader_t prerequisites,
                       reader_t updates);
