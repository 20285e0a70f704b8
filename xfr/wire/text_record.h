/* Records in presentation format. The text is printable ASCII on one line, with no line end, and
 * reads back to the same bytes: where the type's own format would not, it is that of RFC 3597. */
#pragma once

#include "xfr/wire/record.h"

/* Appends "owner TTL class type RDATA", with single spaces between. */
void buffer_put_record_text(buffer_t *out, const record_t *record);

/* Appends the RDATA alone. */
void buffer_put_rdata_text(buffer_t *out, uint16_t type, const uint8_t *rdata, size_t size);

/* Appends "\# SIZE HEX". */
void buffer_put_generic_rdata(buffer_t *out, const uint8_t *rdata, size_t size);
