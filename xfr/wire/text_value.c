#include "xfr/wire/text_value.h"

#include <ctype.h>
#include <inttypes.h>
#include <ldns/ldns.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <strings.h>

#include "xfr/wire/codes.h"
#include "xfr/wire/memory.h"
#include "xfr/wire/text_decode.h"

static const struct {
    char letter;
    uint32_t seconds;
} time_units[] = {{'w', 604800}, {'d', 86400}, {'h', 3600}, {'m', 60}, {'s', 1}};

/* False if there are no digits, or if they spell more than `most`. */
static bool take_digits(const char **cursor, uint64_t most, uint64_t *number)
{
    const char *start = *cursor;
    for (*number = 0; isdigit((uint8_t)(*cursor)[0]); ++*cursor) {
        uint64_t digit = (uint64_t)(**cursor - '0');
        if (digit > most || *number > (most - digit) / 10) {
            return false;
        }
        *number = *number * 10 + digit;
    }
    return *cursor != start;
}

bool number_from_text(uint64_t *number, const char *text, uint64_t most, fault_t *fault)
{
    const char *cursor = text;
    return (take_digits(&cursor, most, number) && !*cursor) ||
           fault_set(fault, "\"%s\" is not a whole number from 0 to %" PRIu64,
                     printable_text(text).text, most);
}

static uint32_t time_unit(char letter)
{
    for (size_t i = 0; i < COUNT_OF(time_units); i++) {
        if (time_units[i].letter == tolower((uint8_t)letter)) {
            return time_units[i].seconds;
        }
    }
    return 0;
}

bool duration_from_text(uint32_t *seconds, const char *text, fault_t *fault)
{
    uint64_t total = 0;
    const char *cursor = text;
    do {
        bool first = cursor == text;
        uint64_t number = 0;
        uint32_t unit = 0;
        if (take_digits(&cursor, UINT32_MAX, &number)) {
            /* "1h30" could mean minutes or seconds, so only a lone number may go without a unit. */
            unit = *cursor ? time_unit(*cursor++) : first;
        }
        total += number * unit;
        if (unit == 0 || total > UINT32_MAX) {
            return fault_set(fault,
                             "\"%s\" is not a duration: write seconds (at most %" PRIu32
                             ") or a form like 30s, 5m, 1h30m, 1d, 1w",
                             printable_text(text).text, UINT32_MAX);
        }
    } while (*cursor);
    *seconds = (uint32_t)total;
    return true;
}

duration_text_t duration_text(uint64_t seconds)
{
    size_t i = 1; /* weeks read less well than days */
    while (i + 1 < COUNT_OF(time_units) && seconds < time_units[i].seconds) {
        i++;
    }
    duration_text_t result;
    int used = snprintf(result.text, sizeof result.text, "%" PRIu64 "%c",
                        seconds / time_units[i].seconds, time_units[i].letter);
    uint32_t rest = (uint32_t)(seconds % time_units[i].seconds);
    if (i + 1 < COUNT_OF(time_units) && rest >= time_units[i + 1].seconds) {
        snprintf(result.text + used, sizeof result.text - (size_t)used, "%" PRIu32 "%c",
                 rest / time_units[i + 1].seconds, time_units[i + 1].letter);
    }
    return result;
}

bool size_from_text(uint64_t *bytes, const char *text, fault_t *fault)
{
    static const char units[] = "kmgt";
    const char *cursor = text;
    bool valid = take_digits(&cursor, INT64_MAX, bytes);
    cursor += *cursor == ' ';
    const char *unit = *cursor ? strchr(units, tolower((uint8_t)*cursor)) : NULL;
    unsigned shift = unit ? 10 * (unsigned)(unit - units + 1) : 0;
    cursor += unit != NULL;
    bool ends = !*cursor || !strcasecmp(cursor, "b") || (unit && !strcasecmp(cursor, "ib"));
    if (!valid || !ends || *bytes > (uint64_t)INT64_MAX >> shift) {
        return fault_set(fault, "\"%s\" is not a size: write bytes or a form like 64K, 16M, 2G",
                         printable_text(text).text);
    }
    *bytes <<= shift;
    return true;
}

bool type_from_text(uint16_t *type, const char *text, fault_t *fault)
{
    static const struct {
        const char *name;
        uint16_t type;
    } unknown_to_ldns[] = {{"NINFO", 56},     {"RKEY", 57},     {"DSYNC", 66},   {"AVC", 258},
                           {"AMTRELAY", 260}, {"RESINFO", 261}, {"WALLET", 262}, {"TA", 32768}};

    if (strncasecmp(text, "TYPE", 4) == 0) {
        const char *cursor = text + 4;
        uint64_t number = 0;
        if (take_digits(&cursor, UINT16_MAX, &number) && !*cursor) {
            *type = (uint16_t)number;
            return true;
        }
    } else {
        *type = (uint16_t)ldns_get_rr_type_by_name(text);
        for (size_t i = 0; !*type && i < COUNT_OF(unknown_to_ldns); i++) {
            *type = strcasecmp(text, unknown_to_ldns[i].name) ? 0 : unknown_to_ldns[i].type;
        }
        if (*type) {
            return true;
        }
    }
    return fault_set(fault, "\"%s\" is not a record type", printable_text(text).text);
}

bool bytes_from_hex(buffer_t *out, const char *text, fault_t *fault)
{
    int high = -1;
    for (; *text; text++) {
        if (isspace((uint8_t)*text)) {
            continue;
        }
        if (!isxdigit((uint8_t)*text)) {
            return fault_set(fault, "not hex: it has a character other than 0-9 and a-f");
        }
        int digit = ldns_hexdigit_to_int(*text);
        if (high >= 0) {
            buffer_put_u8(out, (uint8_t)(high << 4 | digit));
        }
        high = high < 0 ? digit : -1;
    }
    return high < 0 || fault_set(fault, "not hex: it has an odd number of digits");
}

bool bytes_from_base64(buffer_t *out, const char *text, fault_t *fault)
{
    uint8_t group[4];
    size_t filled = 0;
    size_t padding = 0;
    for (; *text; text++) {
        uint8_t letter = (uint8_t)*text;
        if (isspace(letter)) {
            continue;
        }
        if (letter == '=' ? filled < 2 : padding || !(isalnum(letter) || strchr("+/", letter))) {
            return fault_set(fault, "not base64: it has a wrong or misplaced character");
        }
        padding += letter == '=';
        group[filled++] = letter;
        if (filled == sizeof group) {
            uint8_t bytes[sizeof group];
            EVP_DecodeBlock(bytes, group, sizeof group);
            buffer_put(out, bytes, 3 - padding);
            filled = 0;
        }
    }
    return filled == 0 || fault_set(fault, "not base64: its length is not a multiple of 4");
}

bool bytes_from_escaped(buffer_t *out, const char *text, fault_t *fault)
{
    for (const uint8_t *at = (const uint8_t *)text; *at;) {
        int value = *at++;
        if (value == '\\' && *at && !isdigit(*at)) {
            value = *at++;
        } else if (value == '\\') {
            bool whole = isdigit(at[0]) && isdigit(at[1]) && isdigit(at[2]);
            value = whole ? (at[0] - '0') * 100 + (at[1] - '0') * 10 + (at[2] - '0') : -1;
            if (value < 0 || value > UINT8_MAX) {
                return fault_set(fault, "a bad escape: write \\\\ or \\000 to \\255");
            }
            at += 3;
        }
        buffer_put_u8(out, (uint8_t)value);
    }
    return true;
}
