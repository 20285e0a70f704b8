#include "combiner/config/suggest.h"

#include <stdio.h>

#include "xfr/wire/name.h"

enum {
    WORD_SIZE_MAX = 100
};

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static bool same_letter(char a, char b)
{
    return ascii_lower((uint8_t)a) == ascii_lower((uint8_t)b);
}

/* Letters added, dropped, changed, or swapped with the next. */
static size_t edit_distance(const char *a, size_t a_size, const char *b, size_t b_size)
{
    size_t rows[3][WORD_SIZE_MAX + 1] = {0};
    for (size_t i = 0; i <= a_size; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        for (size_t j = 0; j <= b_size; j++) {
            if (i == 0 || j == 0) {
                row[j] = i + j;
                continue;
            }
            row[j] = least(least(above[j], row[j - 1]) + 1,
                           above[j - 1] + !same_letter(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1])) {
                row[j] = least(row[j], rows[(i + 1) % 3][j - 2] + 1);
            }
        }
    }
    return rows[a_size % 3][b_size];
}

void suggestion_offer(suggestion_t *suggestion, const char *known)
{
    size_t size = strlen(known);
    size_t used = strlen(suggestion->all);
    if (!strstr(suggestion->all, "...")) {
        bool fits = used + size + sizeof ", , ..." <= sizeof suggestion->all;
        snprintf(suggestion->all + used, sizeof suggestion->all - used, "%s%s", used ? ", " : "",
                 fits ? known : "...");
    }
    suggestion->offered++;

    size_t word_size = strlen(suggestion->word);
    if (size > WORD_SIZE_MAX || word_size > WORD_SIZE_MAX) {
        return;
    }
    size_t distance = edit_distance(suggestion->word, word_size, known, size);
    bool near = distance <= (size > word_size ? size : word_size) / 3 + (size > 3 && size < 6) ||
                (word_size >= 4 && strcasestr(known, suggestion->word));
    if (near && (!suggestion->distance || distance < suggestion->distance)) {
        suggestion->distance = distance;
        snprintf(suggestion->best, sizeof suggestion->best, "%s", known);
    }
}

advice_t suggestion_advice(const suggestion_t *suggestion, const char *if_none)
{
    advice_t advice;
    if (suggestion->distance) {
        snprintf(advice.text, sizeof advice.text, "did you mean \"%s\"?", suggestion->best);
    } else if (suggestion->offered) {
        snprintf(advice.text, sizeof advice.text, "choose from: %s", suggestion->all);
    } else {
        snprintf(advice.text, sizeof advice.text, "%s", if_none);
    }
    return advice;
}
