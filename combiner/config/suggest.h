/* The likely fix for a word that is not among those known. */
#pragma once

#include "xfr/wire/bytes.h"

/* Set `word` and leave the rest zero. */
typedef struct {
    const char *word;
    size_t offered;
    size_t distance; /* of `best`; 0 while there is none */
    char best[128];
    char all[240];
} suggestion_t;

void suggestion_offer(suggestion_t *suggestion, const char *known);

typedef struct {
    char text[300];
} advice_t;

/* `did you mean "x"?` if a known word is near, else the known words, else `if_none`. */
advice_t suggestion_advice(const suggestion_t *suggestion, const char *if_none);
