/* The presentation format of HSYNC and HSYNCPARAM RDATA. Text is as it stands in a zone file,
 * quotes and escapes included, but without comments and parentheses. Each function appends to
 * `out`, whose content is unspecified after a failure. */
#pragma once

#include "policy/hsync.h"

/* "[ON|OFF] LABEL IDENTITY UPSTREAM". An Identity without a final dot is relative to `origin`,
 * and an error if that is NULL. */
bool hsync_from_text(buffer_t *out, hsync_form_t form, const char *text, const uint8_t *origin,
                     fault_t *fault);
bool hsync_to_text(buffer_t *out, hsync_form_t form, const uint8_t *rdata, size_t size,
                   fault_t *fault);

/* Keys in any order and letter case: `flag`, `key="value"`, `key="a,b"`, `keyN="bytes"`. */
bool hsyncparam_from_text(buffer_t *out, hsync_form_t form, const char *text, fault_t *fault);
bool hsyncparam_to_text(buffer_t *out, hsync_form_t form, const uint8_t *rdata, size_t size,
                        fault_t *fault);
