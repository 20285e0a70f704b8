/* Private to the text files: the readers of single RDATA fields.
 *
 * ldns says which fields a type has and reads the rarer ones. Numbers, names, strings, hex, base64
 * and type lists are read here, since ldns wraps, pads or guesses where it should fail. */
#pragma once

#include <stdbool.h> /* or ldns defines a bool of its own */

#include <ldns/ldns.h>

#include "xfr/wire/text_rdata.h"

typedef struct {
    const text_token_t *next;
    size_t left; /* tokens from `next` on */
    uint16_t type;
    const uint8_t *origin;
    buffer_t *out;
    fault_t *fault;
} fields_t;

/* Takes one or more tokens and appends the field's bytes. */
bool field_read(fields_t *fields, ldns_rdf_type kind);

/* The next token's text; NULL, with the fault set, if none is left. */
const char *field_take(fields_t *fields);
bool field_take_number(fields_t *fields, uint64_t most, uint64_t *number);
/* Has ldns read the text as a field of that kind. */
bool field_put_by_ldns(fields_t *fields, ldns_rdf_type kind, const char *text);

/* Fields made of several tokens, in text_compound.c. */
bool field_read_address_prefixes(fields_t *fields);
bool field_read_host_identity(fields_t *fields);
bool field_read_ipsec_key(fields_t *fields);
bool field_read_location(fields_t *fields);
bool field_read_multicast_relay(fields_t *fields);
bool field_read_service_parameters(fields_t *fields);
bool field_read_type_list(fields_t *fields);
bool field_read_well_known_services(fields_t *fields);
