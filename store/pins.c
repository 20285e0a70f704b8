#include "store/pins.h"

#include <pthread.h>
#include <stdlib.h>

#include "xfr/wire/memory.h"

enum {
    RETIRED_BYTES_MAX = 64 << 20
};

typedef struct retired {
    struct retired *next;
    const txn_t *writer; /* NULL once it has committed */
    page_life_t life;
    size_t size;
    uint8_t page[];
} retired_t;

struct pins {
    pthread_mutex_t lock;
    pin_t *pins; /* newest first */
    retired_t *retired;
    size_t holds;
};

pins_t *pins_new(void)
{
    pins_t *pins = must_alloc(sizeof *pins);
    pthread_mutex_init(&pins->lock, NULL);
    return pins;
}

void pins_free(pins_t *pins)
{
    pthread_mutex_destroy(&pins->lock);
    free(pins);
}

static bool sees(const pin_t *pin, const retired_t *page)
{
    return !pin->broken && pin->tree == page->life.tree && page->life.born <= pin->version &&
           pin->version < page->life.died;
}

static pin_t *oldest_reader(const pins_t *pins, const retired_t *page)
{
    pin_t *oldest = NULL;
    for (pin_t *pin = pins->pins; pin; pin = pin->next) {
        oldest = sees(pin, page) ? pin : oldest;
    }
    return oldest;
}

/* Frees what nobody sees. Returns a pin to give up if too much remains. */
static pin_t *sweep(pins_t *pins)
{
    size_t kept = 0;
    pin_t *victim = NULL;
    for (retired_t **link = &pins->retired; *link;) {
        retired_t *page = *link;
        pin_t *reader = page->writer ? NULL : oldest_reader(pins, page);
        if (page->writer || reader) {
            kept += reader ? page->size : 0;
            victim = reader ? reader : victim;
            link = &page->next;
        } else {
            *link = page->next;
            free(page);
        }
    }
    return kept > RETIRED_BYTES_MAX ? victim : NULL;
}

static void prune_and_unlock(pins_t *pins)
{
    for (pin_t *victim; pins->holds == 0 && (victim = sweep(pins));) {
        victim->broken = true;
    }
    pthread_mutex_unlock(&pins->lock);
}

void pins_hold(pins_t *pins)
{
    pthread_mutex_lock(&pins->lock);
    pins->holds++;
    pthread_mutex_unlock(&pins->lock);
}

void pins_resume(pins_t *pins)
{
    pthread_mutex_lock(&pins->lock);
    pins->holds--;
    prune_and_unlock(pins);
}

void pins_add(pins_t *pins, pin_t *pin)
{
    pthread_mutex_lock(&pins->lock);
    pin->next = pins->pins;
    pins->pins = pin;
    pthread_mutex_unlock(&pins->lock);
}

void pins_remove(pins_t *pins, pin_t *pin)
{
    pthread_mutex_lock(&pins->lock);
    pin_t **link = &pins->pins;
    while (*link != pin) {
        link = &(*link)->next;
    }
    *link = pin->next;
    prune_and_unlock(pins);
}

bool pins_has_tree(pins_t *pins, uint64_t tree)
{
    pthread_mutex_lock(&pins->lock);
    bool pinned = pins->holds > 0; /* that reader may be about to pin it */
    for (const pin_t *pin = pins->pins; pin && !pinned; pin = pin->next) {
        pinned = pin->tree == tree;
    }
    pthread_mutex_unlock(&pins->lock);
    return pinned;
}

void pins_retire(pins_t *pins, const txn_t *writer, const page_life_t *life, reader_t page)
{
    retired_t *copy = must_realloc(NULL, sizeof *copy + page.size);
    *copy = (retired_t){.writer = writer, .life = *life, .size = page.size};
    memcpy(copy->page, page.data, page.size);
    pthread_mutex_lock(&pins->lock);
    copy->next = pins->retired;
    pins->retired = copy;
    pthread_mutex_unlock(&pins->lock);
}

void pins_settle(pins_t *pins, const txn_t *writer, bool committed)
{
    pthread_mutex_lock(&pins->lock);
    for (retired_t *page = pins->retired; page; page = page->next) {
        if (page->writer == writer) {
            page->writer = NULL;
            page->life.died = committed ? page->life.died : 0;
        }
    }
    prune_and_unlock(pins);
}

retired_result_t pins_next_page(pins_t *pins, const pin_t *pin, const name_key_t *after,
                                const name_key_t *before, name_key_t *key, buffer_t *page)
{
    pthread_mutex_lock(&pins->lock);
    const retired_t *best = NULL;
    for (const retired_t *old = pins->retired; old; old = old->next) {
        if (sees(pin, old) && name_key_compare(&old->life.key, after) > 0 &&
            (!before || name_key_compare(&old->life.key, before) < 0)) {
            best = old;
            before = &old->life.key;
        }
    }
    if (best) {
        *key = best->life.key;
        page->size = 0;
        buffer_put(page, best->page, best->size);
    }
    retired_result_t result = best ? RETIRED_FOUND : RETIRED_NONE;
    result = pin->broken ? RETIRED_LOST : result;
    pthread_mutex_unlock(&pins->lock);
    return result;
}
