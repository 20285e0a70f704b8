#include "combiner/config/key_file.h"

#include <strings.h>

#include "combiner/config/suggest.h"
#include "combiner/files.h"
#include "xfr/wire/text_value.h"

void buffer_wipe(buffer_t *buffer)
{
    if (buffer->data) {
        explicit_bzero(buffer->data, buffer->size);
    }
    buffer_free(buffer);
}

tsig_key_t *key_from_base64(const uint8_t *name, const char *algorithm, const char *secret,
                            fault_t *fault)
{
    buffer_t bytes = {0};
    tsig_key_t *key = NULL;
    if (!bytes_from_base64(&bytes, secret, fault)) {
        fault_format_before(fault, "the secret");
    } else if (bytes.size == 0) {
        fault_format(fault, "the secret is empty");
    } else {
        key = tsig_key_create(name, algorithm, bytes.data, bytes.size, fault);
    }
    buffer_wipe(&bytes);
    return key;
}

/* All the formats are the same few words once their punctuation is dropped. */
typedef struct {
    const char *at;
    size_t line;
    arena_t words;
} scanner_t;

static const char punctuation[] = " \t\n{};:,[]=";

static void scanner_advance(scanner_t *scanner, size_t size)
{
    for (; size; size--) {
        scanner->line += *scanner->at++ == '\n';
    }
}

/* Bare base64 may begin with two slashes, so they open no comment where a secret is due. */
static size_t comment_size(const char *at, bool secret_due)
{
    if (*at == '#' || (!secret_due && strncmp(at, "//", 2) == 0)) {
        return strcspn(at, "\n");
    }
    if (strncmp(at, "/*", 2) != 0) {
        return 0;
    }
    const char *end = strstr(at + 2, "*/");
    return end ? (size_t)(end + 2 - at) : strlen(at);
}

/* NULL at the end. */
static const char *next_word(scanner_t *scanner, bool secret_due)
{
    for (size_t skip = 1; skip;) {
        skip = strspn(scanner->at, punctuation);
        skip += comment_size(scanner->at + skip, secret_due);
        scanner_advance(scanner, skip);
    }
    const char *start = scanner->at;
    if (!*start) {
        return NULL;
    }
    bool quoted = *start == '"' || *start == '\'';
    size_t size = quoted ? (size_t)(strchrnul(start + 1, *start) - start) - 1
                         : strcspn(start, " \t\n{};:,[]");
    scanner_advance(scanner, quoted + size + (quoted && start[size + 1]));
    return arena_printf(&scanner->words, "%.*s", (int)size, start + quoted);
}

typedef struct {
    const char *name;
    const char *algorithm;
    const char *secret;
    size_t line; /* of its first word */
} entry_t;

static const char **slot_for(entry_t *entry, const char *word)
{
    if (!strcasecmp(word, "id") || !strcasecmp(word, "name")) {
        return &entry->name;
    }
    if (!strcasecmp(word, "algorithm")) {
        return &entry->algorithm;
    }
    return strcasecmp(word, "secret") ? NULL : &entry->secret;
}

/* Takes a keyword and its value. */
static bool take_statement(scanner_t *scanner, const char *word, entry_t *entry)
{
    if (strcmp(word, "-") == 0) {
        return true;
    }
    if (strcasecmp(word, "key") == 0) {
        /* BIND puts the name next; Knot and NSD a colon. */
        bool named = scanner->at[strspn(scanner->at, " \t")] != ':';
        if (named && entry->name) {
            return false;
        }
        entry->name = named ? next_word(scanner, false) : entry->name;
        return true;
    }
    if (strcasecmp(word, "comment") == 0) {
        scanner_advance(scanner, strcspn(scanner->at, "\n"));
        return true;
    }
    if (strncasecmp(word, "hmac-", strlen("hmac-")) == 0 && *scanner->at == ':') {
        entry->algorithm = word;
        entry->name = next_word(scanner, false);
        entry->secret = next_word(scanner, true);
        return true;
    }
    const char **slot = slot_for(entry, word);
    if (!slot || *slot) {
        return false;
    }
    *slot = next_word(scanner, slot == &entry->secret);
    return true;
}

/* Leaves `line` 0 at the end of the file. */
static bool next_entry(scanner_t *scanner, entry_t *entry, fault_t *fault)
{
    *entry = (entry_t){0};
    while (!entry->name || !entry->algorithm || !entry->secret) {
        const char *word = next_word(scanner, false);
        if (!word && !entry->line) {
            return true;
        }
        entry->line = entry->line ? entry->line : scanner->line;
        if (!word || !take_statement(scanner, word, entry)) {
            return fault_set(
                fault,
                "line %zu: expected a key's name, algorithm and secret, as tsig-keygen "
                "or keymgr -t writes them; for a bare secret use secret-file",
                word ? scanner->line : entry->line);
        }
    }
    return true;
}

static bool find_entry(scanner_t *scanner, const uint8_t *wanted, entry_t *found, name_t *name,
                       fault_t *fault)
{
    name_text_t wanted_text = name_text(wanted ? wanted : NAME_ROOT);
    suggestion_t suggestion = {.word = wanted_text.text};
    entry_t entry;
    while (next_entry(scanner, &entry, fault)) {
        name_t entry_name;
        if (!entry.line) {
            return found->line || fault_set(fault, "it has no key%s%s; %s", wanted ? " " : "",
                                            wanted ? wanted_text.text : "",
                                            suggestion_advice(&suggestion, "it is empty").text);
        }
        if (!name_from_text(&entry_name, entry.name, NAME_ROOT, fault)) {
            return fault_set(fault, "line %zu: the key's name is not a domain name", entry.line);
        }
        suggestion_offer(&suggestion, name_text(entry_name.wire).text);
        if (wanted && !name_equal(wanted, entry_name.wire)) {
            continue;
        }
        if (found->line) {
            return fault_set(fault, "line %zu: a second key%s", entry.line,
                             wanted ? " of that name" : "; say which is meant, with \"name\"");
        }
        *found = entry;
        *name = entry_name;
    }
    return false;
}

tsig_key_t *key_file_read_secret(const char *path, const uint8_t *name, buffer_t *secret,
                                 fault_t *fault)
{
    buffer_t text = {0};
    if (!file_read_text(path, &text, fault)) {
        buffer_wipe(&text);
        return NULL;
    }
    scanner_t scanner = {.at = buffer_text(&text), .line = 1};
    entry_t entry = {0};
    name_t found_name;
    tsig_key_t *key = NULL;
    if (find_entry(&scanner, name, &entry, &found_name, fault)) {
        key = key_from_base64(found_name.wire, entry.algorithm, entry.secret, fault);
        if (!key) {
            fault_format_before(fault, "line %zu", entry.line);
        } else if (secret) {
            bytes_from_base64(secret, entry.secret, fault);
        }
    }
    if (!key) {
        file_locate_fault(path, fault);
    }
    arena_free(&scanner.words);
    buffer_wipe(&text);
    return key;
}

tsig_key_t *key_file_read(const char *path, const uint8_t *name, fault_t *fault)
{
    return key_file_read_secret(path, name, NULL, fault);
}
