/* Records from decoded zone text (RFC 1035 5.1), or from a transfer as dig and kdig print it.
 * Records come in the order written, repeated SOAs too; TSIG lines are skipped. Only class IN is
 * read. A fault begins "line N: " unless it concerns the text as a whole. */
#pragma once

#include "xfr/wire/record_list.h"
#include "xfr/wire/text_token.h"

/* Types that the caller knows by name. */
typedef struct {
    /* False if the name, in whatever case, is not one of them. */
    bool (*find)(const void *context, const char *name, uint16_t *type);
    /* Appends the RDATA of a record whose type `find` gave, unless it is in RFC 3597 form. The
     * origin may be NULL. */
    bool (*read)(const void *context, uint16_t type, const text_token_t *tokens, size_t count,
                 const uint8_t *origin, buffer_t *rdata, fault_t *fault);
    const void *context;
} text_types_t;

/* Starts zeroed. */
typedef struct {
    const uint8_t *origin; /* until $ORIGIN; with NULL a relative name is an error */
    const uint8_t *zone;   /* if not NULL, an owner outside it is an error */
    /* The text is one whole version of `zone`: it has NS and one SOA at the apex. A repeat of that
     * SOA, as ends an AXFR, is skipped. Only zone_text_parse looks at this. */
    bool complete;
    /* A record with no TTL takes $TTL, else the last one written, else `default_ttl` if there is
     * one, else, if it is a SOA, its own minimum. */
    bool has_default_ttl;
    uint32_t default_ttl;
    text_types_t types;
} zone_text_options_t;

/* The record is valid during the call. Returning false stops the parse with that fault. */
typedef bool (*zone_text_sink_t)(void *context, const record_t *record, size_t line,
                                 fault_t *fault);

bool zone_text_parse(const char *text, size_t size, const zone_text_options_t *options,
                     zone_text_sink_t sink, void *context, fault_t *fault);

/* A sink whose context is a record_list_t. */
bool zone_text_list_sink(void *list, const record_t *record, size_t line, fault_t *fault);

/* Appends all records to a list. */
bool zone_text_to_list(const char *text, size_t size, const zone_text_options_t *options,
                       record_list_t *list, fault_t *fault);

/* The rest is for a caller that runs the tokenizer itself. */

/* What one entry leaves for the next. */
typedef struct {
    zone_text_options_t options; /* `origin` follows $ORIGIN, so do not copy the struct */
    name_t origin;
    name_t owner;
    bool has_owner;
    uint32_t ttl;
    enum {
        ZONE_TTL_NONE,
        ZONE_TTL_LAST_WRITTEN,
        ZONE_TTL_DIRECTIVE
    } ttl_source;
    buffer_t rdata;
} zone_text_t;

void zone_text_open(zone_text_t *zone, const zone_text_options_t *options);
void zone_text_close(zone_text_t *zone);

/* Takes a directive or a record. The record is valid until the next call; its owner is NULL if
 * the entry gave none. */
bool zone_text_entry(zone_text_t *zone, const text_entry_t *entry, record_t *record,
                     fault_t *fault);

/* The index of the token that stands where a record has its type: after owner, TTL and class.
 * It is `count` for a directive or if there is none. Checks nothing. */
size_t zone_text_type_index(const text_entry_t *entry);
