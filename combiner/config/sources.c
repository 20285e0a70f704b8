/* Reading the main file and those it includes. */
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>

#include "combiner/config/schema.h"
#include "combiner/files.h"

enum {
    INCLUDE_DEPTH_MAX = 16
};

typedef struct {
    dev_t device;
    ino_t inode;
} file_id_t;

static bool read_file(loader_t *loader, const char *path, const node_t *includer, unsigned depth);

static bool has_enough(const loader_t *loader)
{
    return loader->storage != NULL;
}

static bool take_zones(loader_t *loader, const node_t *list)
{
    bool ok = true;
    for (size_t i = 0; ok && !loader->storage_only && i < list_count(list); i++) {
        ok = zones_take(loader, list_item(list, i));
    }
    return ok;
}

static bool stream_zones(loader_t *loader, document_t *document)
{
    bool streamed = document_at(document, NODE_SEQUENCE);
    arena_t scratch = {0};
    bool ok = !streamed || document_step(document);
    for (bool more = true; ok && more && !document_at_end(document); more = streamed) {
        const node_t *node = document_read(document, &scratch);
        ok = node && take_zones(loader, node);
        arena_clear(&scratch);
    }
    arena_free(&scratch);
    return ok && (!streamed || document_step(document));
}

static bool read_pair(loader_t *loader, document_t *document, const node_t **include)
{
    static const node_t taken = {.text = "", .kind = NODE_NULL};
    const node_t *key = document_read(document, &loader->trees);
    if (!key) {
        return false;
    }
    /* Merging comes after this, too late for zones, include and the commands' storage. */
    if (strcmp(key->text, "<<") == 0) {
        return node_fail(loader, key, "\"<<\" does not work at the top level; use \"include\"");
    }
    const node_t *value = strcasecmp(key->text, "zones") != 0
                              ? document_read(document, &loader->trees)
                          : stream_zones(loader, document) ? &taken
                                                           : NULL;
    if (!value) {
        return false;
    }
    if (strcasecmp(key->text, "include") == 0) {
        *include = value;
    }
    if (loader->storage_only && strcasecmp(key->text, "storage") == 0) {
        loader->storage = value;
    }
    const node_t *pair[] = {key, value};
    buffer_put(&loader->top, pair, sizeof pair);
    return true;
}

static bool read_document(loader_t *loader, document_t *document, const node_t **include)
{
    if (document_at_end(document)) {
        return document_finish(document);
    }
    if (!document_at(document, NODE_MAPPING)) {
        const node_t *top = document_read(document, &loader->trees);
        return top &&
               (top->kind == NODE_NULL ||
                node_fail(loader, top,
                          "expected \"key: value\" lines, such as \"zones:\" above a list")) &&
               document_finish(document);
    }
    bool ok = document_step(document);
    while (ok && !document_at_end(document) && !has_enough(loader)) {
        ok = read_pair(loader, document, include);
    }
    return ok && (has_enough(loader) || (document_step(document) && document_finish(document)));
}

static int is_yaml(const struct dirent *entry)
{
    const char *ending = strrchr(entry->d_name, '.');
    return entry->d_name[0] != '.' && ending &&
           (strcasecmp(ending, ".yaml") == 0 || strcasecmp(ending, ".yml") == 0);
}

static int by_name(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static bool include_path(loader_t *loader, const node_t *node, const char *path, unsigned depth)
{
    struct dirent **entries = NULL;
    int count = scandir(path, &entries, is_yaml, by_name);
    if (count < 0) {
        return errno == ENOTDIR
                   ? read_file(loader, path, node, depth)
                   : node_fail(loader, node, "include: cannot open %s: %s%s", path, strerror(errno),
                               strchr(node->text, '*') ? "; name the directory, with no *" : "");
    }
    bool ok = true;
    for (int i = 0; i < count; i++) {
        if (ok && !has_enough(loader)) {
            const char *slash = path[strlen(path) - 1] == '/' ? "" : "/";
            const char *file =
                arena_printf(&loader->trees, "%s%s%s", path, slash, entries[i]->d_name);
            ok = read_file(loader, file, node, depth);
        }
        free(entries[i]);
    }
    free(entries);
    return ok;
}

static bool read_includes(loader_t *loader, const node_t *list, unsigned depth)
{
    bool ok = true;
    for (size_t i = 0; ok && i < list_count(list) && !has_enough(loader); i++) {
        const node_t *node = list_item(list, i);
        if (!node_text(loader, node)) {
            return false;
        }
        char *path = path_beside(node->file, node->text);
        ok = depth < INCLUDE_DEPTH_MAX ? include_path(loader, node, path, depth + 1)
                                       : node_fail(loader, node, "include: nested too deeply");
        free(path);
    }
    return ok;
}

/* False if the file was read before, under whatever name. */
static bool note_visit(loader_t *loader, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        return true;
    }
    const file_id_t *visited = (const file_id_t *)(const void *)loader->visited.data;
    for (size_t i = 0; i < loader->visited.size / sizeof *visited; i++) {
        if (visited[i].inode == status.st_ino && visited[i].device == status.st_dev) {
            return false;
        }
    }
    buffer_put(&loader->visited, &(file_id_t){status.st_dev, status.st_ino}, sizeof *visited);
    return true;
}

static bool read_file(loader_t *loader, const char *path, const node_t *includer, unsigned depth)
{
    if (!note_visit(loader, path) && includer) {
        return node_fail(loader, includer, "include: %s would be read twice", path);
    }
    /* The zones keep this name. */
    const char *file = arena_printf(&loader->owned->arena, "%s", path);
    const node_t *include = NULL;
    buffer_t text = {0};
    bool ok = file_read_text(path, &text, loader->fault);
    if (ok) {
        document_t document;
        ok = document_open(&document, file, buffer_text(&text), text.size, &loader->trees,
                           loader->fault) &&
             read_document(loader, &document, &include);
        document_close(&document);
    }
    buffer_free(&text);
    return ok && (!include || read_includes(loader, include, depth));
}

bool sources_read(loader_t *loader, const char *path)
{
    return read_file(loader, path, NULL, 0);
}
