/* HSYNC and HSYNCPARAM by name in zone text. */
#pragma once

#include "policy/hsync.h"
#include "xfr/wire/text_zone.h"

/* For zone_text_options_t: reads both into the draft form. `types` must outlive the result. */
text_types_t hsync_text_types(const record_types_t *types);

typedef enum {
    HSYNC_NAME_NONE,
    HSYNC_NAME_HSYNC,
    HSYNC_NAME_HSYNC3, /* what tdns calls its form of HSYNC */
    HSYNC_NAME_HSYNCPARAM,
} hsync_name_t;

hsync_name_t hsync_name_find(const char *text); /* in any letter case */
const char *hsync_name_text(hsync_name_t name);

/* Appends the RDATA that the tokens after the type's name spell. The origin may be NULL. */
bool hsync_from_tokens(buffer_t *rdata, hsync_name_t name, hsync_form_t form,
                       const text_token_t *tokens, size_t count, const uint8_t *origin,
                       fault_t *fault);
