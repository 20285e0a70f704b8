/* Private to config/: what its parts share while a configuration is read.
 *
 * sources.c reads the files into trees. load.c then walks them by the tables of schema.h, in an
 * order that puts each thing before what refers to it. Zones are taken one by one as the files are
 * read, and get their settings at the end. */
#pragma once

#include "combiner/config/document.h"
#include "combiner/config/owned.h"

typedef struct {
    owned_config_t *owned;
    fault_t *fault;
    const char *key;  /* the one being read, for messages; or NULL */
    arena_t trees;    /* lasts until loading ends */
    buffer_t top;     /* the top-level keys and values of all files, as node pointers */
    buffer_t visited; /* the files read so far */
    bool storage_only;
    const node_t *storage; /* with `storage_only`, its value once found */
    struct zone_reader *zones;
} loader_t;

/* sources.c: reads a file and what it includes. */
bool sources_read(loader_t *loader, const char *path);

/* The value readers (schema.h) of the larger sections, and of references to their items. */
bool read_keys(loader_t *loader, const node_t *node, void *to);
bool read_key_reference(loader_t *loader, const node_t *node, void *to);
bool read_key_list(loader_t *loader, const node_t *node, void *to);
bool read_remotes(loader_t *loader, const node_t *node, void *to);
bool read_remote_list(loader_t *loader, const node_t *node, void *to);
bool read_primaries(loader_t *loader, const node_t *node, void *to);
bool read_agents(loader_t *loader, const node_t *node, void *to);
bool read_templates(loader_t *loader, const node_t *node, void *to);
bool read_template_reference(loader_t *loader, const node_t *node, void *to);
bool read_listen(loader_t *loader, const node_t *node, void *to);
bool read_tls(loader_t *loader, const node_t *node, void *to);
bool read_http(loader_t *loader, const node_t *node, void *to);
bool read_record_types(loader_t *loader, const node_t *node, void *to);
bool read_limits(loader_t *loader, const node_t *node, void *to);
bool read_signaling(loader_t *loader, const node_t *node, void *to);

/* zones.c: takes one item of `zones`. The node need not outlive the call. */
bool zones_take(loader_t *loader, const node_t *node);
/* After the templates are read. */
bool zones_finish(loader_t *loader);
void zones_close(loader_t *loader);
