/* Keeps old pages for slow readers, so that they need not hold a transaction open: while one is
 * open LMDB reuses no page, and every commit in every zone grows the file.
 *
 * A pin names a tree and a version. The writer leaves a copy here of each page it replaces, before
 * it commits; the copy stays for as long as a pin can see it. A pinned tree is not collected. */
#pragma once

#include "store/store.h"
#include "xfr/wire/name.h"

typedef struct pins pins_t;

typedef struct pin {
    struct pin *next;
    uint64_t tree;
    uint64_t version;
    bool broken; /* the pages it needed were given up, to bound memory */
} pin_t;

pins_t *pins_new(void);
void pins_free(pins_t *pins);

/* Between these two calls nothing is given up, so a reader can learn its version and pin it. */
void pins_hold(pins_t *pins);
void pins_resume(pins_t *pins);

void pins_add(pins_t *pins, pin_t *pin);
void pins_remove(pins_t *pins, pin_t *pin);
bool pins_has_tree(pins_t *pins, uint64_t tree);

typedef struct {
    uint64_t tree;
    name_key_t key;
    uint64_t born; /* the first version that has the page */
    uint64_t died; /* the first that does not */
} page_life_t;

void pins_retire(pins_t *pins, const txn_t *writer, const page_life_t *life, reader_t page);
void pins_settle(pins_t *pins, const txn_t *writer, bool committed);

typedef enum {
    RETIRED_NONE,
    RETIRED_FOUND,
    RETIRED_LOST,
} retired_result_t;

/* Copies out the first retired page that the pin sees after `after` and before `before` (unless
 * that is NULL). */
retired_result_t pins_next_page(pins_t *pins, const pin_t *pin, const name_key_t *after,
                                const name_key_t *before, name_key_t *key, buffer_t *page);
