/* Rewrites the HSYNC and HSYNCPARAM records in zone text or dig output, between their own
 * presentation format and that of RFC 3597. All else is copied as it is. */
#pragma once

#include "policy/hsync_zone.h"

/* One record that was converted. Valid during the call that is given it. */
typedef struct {
    size_t line;
    const char *owner; /* as written; NULL if its entry has none */
    hsync_name_t name;
    hsync_form_t form;
    uint16_t type;
    const char *text;    /* the RDATA in its own format */
    const char *generic; /* and in that of RFC 3597 */
} hsync_converted_t;

typedef struct {
    bool encode; /* to RFC 3597, else from it */
    hsync_form_t form;
    bool only_form;   /* when decoding, leave the other form's type codes alone */
    bool lone_record; /* the text is a record to convert, so no host name is mistaken for a type */
    record_types_t types;
    const uint8_t *origin; /* until $ORIGIN; may be NULL */
    void (*converted)(void *context, const hsync_converted_t *record);
    void *context;
} hsync_filter_t;

/* Appends the result for decoded text. A fault begins "line N: ". */
bool hsync_filter(const hsync_filter_t *filter, const char *text, size_t size, buffer_t *out,
                  fault_t *fault);
