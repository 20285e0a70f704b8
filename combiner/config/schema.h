/* Private to config/: tables that say which keys a mapping has, and readers of common values. */
#pragma once

#include "combiner/config/loader.h"
#include "combiner/config/suggest.h"

/* Stores the node's value at `to`, or fails with node_fail. */
typedef bool (*value_reader_t)(loader_t *loader, const node_t *node, void *to);

enum {
    FIELD_REQUIRED = 1,
    FIELD_APPENDS = 2, /* each file may add to this list */
};

typedef struct {
    const char *key;
    value_reader_t read;
    size_t offset; /* of `to` in the target */
    unsigned flags;
} field_t;

typedef struct schema {
    const char *what; /* "a remote" */
    const field_t *fields;
    size_t count;
    const struct schema *more; /* further keys of the same mapping, for another target; or NULL */
    bool holds_secrets;
} schema_t;

enum {
    FIELDS_MAX = 24
};

/* The value of each field, then of each in `more`; NULL where the key is absent. */
typedef struct {
    const node_t *values[FIELDS_MAX];
} match_t;

/* Fails on an unknown, repeated or missing key. Follows YAML's merge key, "<<". */
bool schema_match(loader_t *loader, const schema_t *schema, const node_t *mapping, match_t *match);
/* Reads the schema's own fields, in the order of its table. */
bool schema_apply(loader_t *loader, const schema_t *schema, const node_t *const *values,
                  void *target);
/* Both of these. */
bool schema_read(loader_t *loader, const schema_t *schema, const node_t *mapping, void *target);

/* Sets "FILE:LINE: KEY: cause". Whatever looks like a secret is left out. */
void node_explain(loader_t *loader, const node_t *node, const char *format, ...) PRINTF_LIKE(3, 4);
/* The same, with the cause that the loader's fault holds. */
void node_locate(loader_t *loader, const node_t *node);
#define node_fail(...) (node_explain(__VA_ARGS__), fault_failure())
#define node_blame(loader, node) (node_locate(loader, node), fault_failure())

/* A node as a list: a single value is a list of one, and no value an empty list. */
size_t list_count(const node_t *node);
const node_t *list_item(const node_t *node, size_t index);
/* An array in the configuration's arena, of each item as `read` stores it; NULL on failure. */
void *list_read(loader_t *loader, const node_t *node, value_reader_t read, size_t item_size);

/* The text of a single value that is not empty; NULL on failure. */
const char *node_text(loader_t *loader, const node_t *node);
/* The place of the value among `choices`, which end with NULL; -1 on failure. */
int node_choice(loader_t *loader, const node_t *node, const char *const *choices);
bool node_number(loader_t *loader, const node_t *node, uint32_t least, uint32_t most,
                 uint32_t *number);
bool node_name(loader_t *loader, const node_t *node, name_t *name);
bool node_address(loader_t *loader, const node_t *node, uint16_t default_port, address_t *address);

/* Enters a remote or a template in its map; false if the name is taken. */
bool handle_register(loader_t *loader, name_map_t *map, const char *handle, void *value);

/* What these point `to` at is in the configuration's arena, but for read_node and read_text. */
bool read_node(loader_t *loader, const node_t *node, void *to);     /* const node_t * */
bool read_text(loader_t *loader, const node_t *node, void *to);     /* const char * */
bool read_handle(loader_t *loader, const node_t *node, void *to);   /* const char * */
bool read_path(loader_t *loader, const node_t *node, void *to);     /* const char * */
bool read_name(loader_t *loader, const node_t *node, void *to);     /* const uint8_t * */
bool read_boolean(loader_t *loader, const node_t *node, void *to);  /* bool */
bool read_count(loader_t *loader, const node_t *node, void *to);    /* uint32_t, at least 1 */
bool read_duration(loader_t *loader, const node_t *node, void *to); /* uint32_t, at least 1 */
bool read_size(loader_t *loader, const node_t *node, void *to);     /* uint64_t, at least 1 */

/* The first of `list` that keeps a socket from being bound to `address`, or NULL. */
const address_t *listener_in_the_way(address_list_t list, const address_t *address);
