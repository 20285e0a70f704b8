/* Splits decoded zone text (RFC 1035 5.1) into entries, and those into tokens. An entry is a line,
 * or several joined by parentheses. Comments and empty lines give none. */
#pragma once

#include "xfr/wire/bytes.h"

typedef struct {
    /* Escapes are kept as written. A token that begins with a quote has lost its two quotes;
     * quotes further in, as in key="a b", are kept and hold the token together. */
    const char *text;
    bool quoted;
    size_t line;
    size_t start; /* its span in the source, quotes included */
    size_t end;
} text_token_t;

typedef struct {
    const text_token_t *tokens;
    size_t count;  /* at least 1 */
    bool indented; /* it begins with white space, so it has no owner of its own */
    size_t line;   /* where it begins, from 1 */
    size_t start;  /* its span in the source: from the start of its first line ... */
    size_t end;    /* ... to just after its last token or parenthesis, so before a last comment */
} text_entry_t;

typedef struct {
    const char *source;
    size_t size;
    size_t at;
    size_t line;
    text_token_t *tokens;
    size_t capacity;
    buffer_t texts; /* the tokens' C strings */
} tokenizer_t;

/* The source need not end with NUL, and must outlive the tokenizer. */
void tokenizer_open(tokenizer_t *tokenizer, const char *source, size_t size);
void tokenizer_close(tokenizer_t *tokenizer);

/* Skips empty lines and comments; false at the end of the source. */
bool tokenizer_more(tokenizer_t *tokenizer);

/* Call after tokenizer_more. The entry is valid until the next call. Fails, with "line N: ...",
 * on an unbalanced quote or parenthesis. */
bool tokenizer_next(tokenizer_t *tokenizer, text_entry_t *entry, fault_t *fault);
