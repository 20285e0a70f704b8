#include "xfr/wire/text_token.h"

#include <stdlib.h>

#include "xfr/wire/memory.h"

typedef enum {
    KIND_PLAIN,
    KIND_SPACE,
    KIND_NEWLINE,
    KIND_COMMENT,
    KIND_PARENTHESIS,
    KIND_QUOTE,
    KIND_ESCAPE,
    KIND_NUL,
} kind_t;

static const uint8_t kinds[256] = {
    [' '] = KIND_SPACE,       ['\t'] = KIND_SPACE,   ['\r'] = KIND_SPACE,  ['\f'] = KIND_SPACE,
    ['\v'] = KIND_SPACE,      ['\n'] = KIND_NEWLINE, [';'] = KIND_COMMENT, ['('] = KIND_PARENTHESIS,
    [')'] = KIND_PARENTHESIS, ['"'] = KIND_QUOTE,    ['\\'] = KIND_ESCAPE, ['\0'] = KIND_NUL,
};

/* The end of the source counts as the end of a line. */
static kind_t kind_at(const tokenizer_t *tokenizer, size_t at)
{
    return at < tokenizer->size ? kinds[(uint8_t)tokenizer->source[at]] : KIND_NEWLINE;
}

void tokenizer_open(tokenizer_t *tokenizer, const char *source, size_t size)
{
    *tokenizer = (tokenizer_t){.source = source, .size = size, .line = 1};
}

void tokenizer_close(tokenizer_t *tokenizer)
{
    free(tokenizer->tokens);
    buffer_free(&tokenizer->texts);
}

static size_t skip_blanks(const tokenizer_t *tokenizer, size_t at)
{
    while (kind_at(tokenizer, at) == KIND_SPACE) {
        at++;
    }
    if (kind_at(tokenizer, at) != KIND_COMMENT) {
        return at;
    }
    const char *end = memchr(tokenizer->source + at, '\n', tokenizer->size - at);
    return end ? (size_t)(end - tokenizer->source) : tokenizer->size;
}

bool tokenizer_more(tokenizer_t *tokenizer)
{
    while (tokenizer->at < tokenizer->size) {
        size_t at = skip_blanks(tokenizer, tokenizer->at);
        if (kind_at(tokenizer, at) != KIND_NEWLINE) {
            return true;
        }
        tokenizer->at = at + (at < tokenizer->size);
        tokenizer->line++;
    }
    return false;
}

static bool scan_token(tokenizer_t *tokenizer, text_token_t *token, fault_t *fault)
{
    size_t at = tokenizer->at;
    *token = (text_token_t){
        .quoted = kind_at(tokenizer, at) == KIND_QUOTE, .line = tokenizer->line, .start = at};
    bool inside = false;
    for (;; at++) {
        kind_t kind = kind_at(tokenizer, at);
        if (kind == KIND_PLAIN) {
            continue;
        }
        if (kind == KIND_ESCAPE) {
            kind_t escaped = kind_at(tokenizer, ++at);
            if (escaped == KIND_NEWLINE || escaped == KIND_NUL) {
                return fault_set(fault, "line %zu: a backslash ends the line; use ( ) to go on",
                                 token->line);
            }
        } else if (kind == KIND_QUOTE) {
            inside = !inside;
            if (token->quoted && !inside) {
                at++;
                break;
            }
        } else if (kind == KIND_NUL) {
            return fault_set(fault, "line %zu: a NUL byte", token->line);
        } else if (!inside) {
            break;
        } else if (kind == KIND_NEWLINE) {
            return fault_set(fault, "line %zu: a quote is not closed", token->line);
        }
    }
    tokenizer->at = token->end = at;
    return true;
}

/* `opened` is the line of the parenthesis that is open, or 0. */
static bool scan_parenthesis(tokenizer_t *tokenizer, size_t *opened, fault_t *fault)
{
    bool opens = tokenizer->source[tokenizer->at++] == '(';
    if (opens && *opened) {
        return fault_set(fault, "line %zu: \"(\" is not closed before the next one, on line %zu",
                         *opened, tokenizer->line);
    }
    if (!opens && !*opened) {
        return fault_set(fault, "line %zu: \")\" closes nothing", tokenizer->line);
    }
    *opened = opens ? tokenizer->line : 0;
    return true;
}

static void copy_texts(tokenizer_t *tokenizer, const text_entry_t *entry)
{
    tokenizer->texts.size = 0;
    char *out = (char *)buffer_extend(&tokenizer->texts, entry->end - entry->start + entry->count);
    for (size_t i = 0; i < entry->count; i++) {
        text_token_t *token = &tokenizer->tokens[i];
        size_t size = token->end - token->start - (token->quoted ? 2 : 0);
        token->text = memcpy(out, tokenizer->source + token->start + token->quoted, size);
        out[size] = '\0';
        out += size + 1;
    }
}

static bool scan_entry(tokenizer_t *tokenizer, text_entry_t *entry, fault_t *fault)
{
    size_t opened = 0;
    for (;;) {
        tokenizer->at = skip_blanks(tokenizer, tokenizer->at);
        kind_t kind = kind_at(tokenizer, tokenizer->at);
        if (kind == KIND_NEWLINE) {
            if (tokenizer->at == tokenizer->size) {
                return !opened || fault_set(fault, "line %zu: \"(\" is never closed", opened);
            }
            tokenizer->at++;
            tokenizer->line++;
            if (!opened) {
                return true;
            }
            continue;
        }
        tokenizer->tokens =
            must_grow(tokenizer->tokens, entry->count, &tokenizer->capacity, sizeof(text_token_t));
        if (kind == KIND_PARENTHESIS
                ? !scan_parenthesis(tokenizer, &opened, fault)
                : !scan_token(tokenizer, &tokenizer->tokens[entry->count++], fault)) {
            return false;
        }
        entry->end = tokenizer->at;
    }
}

bool tokenizer_next(tokenizer_t *tokenizer, text_entry_t *entry, fault_t *fault)
{
    *entry = (text_entry_t){.indented = kind_at(tokenizer, tokenizer->at) == KIND_SPACE,
                            .line = tokenizer->line,
                            .start = tokenizer->at};
    if (!scan_entry(tokenizer, entry, fault)) {
        return false;
    }
    if (entry->count == 0) {
        return fault_set(fault, "line %zu: parentheses with nothing in them", entry->line);
    }
    copy_texts(tokenizer, entry);
    entry->tokens = tokenizer->tokens;
    return true;
}
