#include "combiner/commands/table.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    GAP = 2
};

struct cell {
    const char *text;
    tone_t tone;
};

tone_t tone_of(const char *word)
{
    static const struct {
        const char *word;
        tone_t tone;
    } tones[] = {{"ok", TONE_GOOD},         {"applied", TONE_GOOD}, {"loading", TONE_WARNING},
                 {"ignored", TONE_WARNING}, {"held", TONE_WARNING}, {"failing", TONE_BAD},
                 {"expired", TONE_BAD},     {"rejected", TONE_BAD}};
    for (size_t i = 0; i < COUNT_OF(tones); i++) {
        if (strcmp(tones[i].word, word) == 0) {
            return tones[i].tone;
        }
    }
    return TONE_PLAIN;
}

static bool wants_colour(void)
{
    const char *declined = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    return !(declined && *declined) && !(terminal && strcmp(terminal, "dumb") == 0) &&
           isatty(STDOUT_FILENO);
}

static void put_toned(bool colour, tone_t tone, const char *text)
{
    static const char *const codes[] = {
        [TONE_HEADING] = "1", [TONE_GOOD] = "32", [TONE_WARNING] = "33", [TONE_BAD] = "31"};
    if (colour && tone != TONE_PLAIN && *text) {
        printf("\033[%sm%s\033[0m", codes[tone], text);
    } else {
        fputs(text, stdout);
    }
}

PRINTF_LIKE(1, 0)
static char *format_text(const char *format, va_list arguments)
{
    char *text;
    return vasprintf(&text, format, arguments) < 0 ? must_copy_text("?") : text;
}

void print_toned(tone_t tone, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = format_text(format, arguments);
    va_end(arguments);
    put_toned(wants_colour(), tone, text);
    free(text);
}

const char *plural(long long count)
{
    return count == 1 ? "" : "s";
}

columns_t columns_headed(const char *const *headings)
{
    columns_t table = {0};
    for (; headings[table.columns]; table.columns++) {
        columns_add(&table, TONE_HEADING, "%s", headings[table.columns]);
    }
    return table;
}

void columns_add(columns_t *table, tone_t tone, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = format_text(format, arguments);
    va_end(arguments);
    table->cells = must_grow(table->cells, table->count, &table->capacity, sizeof *table->cells);
    table->cells[table->count++] =
        (struct cell){(char *)arena_copy(&table->arena, text, strlen(text) + 1), tone};
    free(text);
}

static void print_row(const struct cell *cells, const size_t *widths, size_t count, bool colour)
{
    while (count > 1 && !*cells[count - 1].text) {
        count--;
    }
    for (size_t i = 0; i < count; i++) {
        put_toned(colour, cells[i].tone, cells[i].text);
        if (i + 1 < count) {
            printf("%*s", (int)(widths[i] - strlen(cells[i].text) + GAP), "");
        }
    }
    putchar('\n');
}

void columns_print(columns_t *table)
{
    size_t *widths = must_alloc(table->columns * sizeof *widths);
    for (size_t i = 0; i < table->count; i++) {
        size_t *width = &widths[i % table->columns];
        size_t length = strlen(table->cells[i].text);
        *width = length > *width ? length : *width;
    }
    bool colour = wants_colour();
    for (size_t i = 0; i + table->columns <= table->count; i += table->columns) {
        print_row(&table->cells[i], widths, table->columns, colour);
    }
    free(widths);
    free(table->cells);
    arena_free(&table->arena);
}
