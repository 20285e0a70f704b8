/* RDATA from presentation format. */
#pragma once

#include "xfr/wire/rdata.h"
#include "xfr/wire/text_token.h"

/* Appends the RDATA that the tokens spell, in the type's own format or that of RFC 3597. Relative
 * names end in `origin`; if that is NULL they are an error. */
bool rdata_from_tokens(buffer_t *rdata, uint16_t type, const text_token_t *tokens, size_t count,
                       const uint8_t *origin, fault_t *fault);

/* The same from one entry's worth of text, such as "10 mail.example.". */
bool rdata_from_text(buffer_t *rdata, uint16_t type, const char *text, const uint8_t *origin,
                     fault_t *fault);

/* A name as zone text has it: "@" is the origin, and a relative name ends in it. */
bool name_from_token(name_t *name, const text_token_t *token, const uint8_t *origin,
                     fault_t *fault);

/* Whether the tokens begin with the \# of RFC 3597. */
bool rdata_is_generic(const text_token_t *tokens, size_t count);
