/* One YAML file as small trees, read piece by piece so that a long list is never held whole. */
#pragma once

#include <yaml.h>

#include "xfr/wire/bytes.h"
#include "xfr/wire/memory.h"

typedef enum {
    NODE_NULL,
    NODE_SCALAR,
    NODE_SEQUENCE,
    NODE_MAPPING,
} node_kind_t;

typedef struct node {
    const char *file;
    const char *text;                /* trimmed; "" unless a scalar */
    const struct node *const *items; /* in a mapping, keys and values by turns */
    size_t count;
    uint32_t line;
    uint32_t weight; /* nodes in the tree, with aliases expanded */
    uint8_t depth;   /* levels below it, likewise */
    bool lasting;    /* the whole tree is in the lasting arena */
    node_kind_t kind;
} node_t;

typedef struct {
    const char *file;
    const char *text;
    size_t size;
    arena_t *lasting;
    fault_t *fault;
    yaml_parser_t parser;
    yaml_event_t event; /* the next one not yet taken */
    void *anchors;      /* a tsearch tree */
    uint64_t aliased;   /* the weight of all aliases so far */
    buffer_t children;  /* of the collections that are being read */
} document_t;

/* Starts at the top node. `file` names it in nodes and faults. Close it whatever the result. */
bool document_open(document_t *document, const char *file, const char *text, size_t size,
                   arena_t *lasting, fault_t *fault);
void document_close(document_t *document);

/* Whether a collection of that kind begins here that may be read item by item. */
bool document_at(const document_t *document, node_kind_t kind);
/* Whether the collection that was entered, or the document, has no more nodes. */
bool document_at_end(const document_t *document);
/* Steps into or out of a collection. */
bool document_step(document_t *document);
/* Reads the next node whole. NULL on failure. */
const node_t *document_read(document_t *document, arena_t *arena);
/* After the top node: fails if a second document follows. */
bool document_finish(document_t *document);

/* The tree in the lasting arena, copied if it is not there yet. Accepts NULL. */
const node_t *node_keep(const node_t *node, arena_t *lasting);
/* Both go by content and file, not by line, and accept NULL. */
uint64_t node_hash(const node_t *node);
bool node_equal(const node_t *a, const node_t *b);
