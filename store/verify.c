#include "store/verify.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/database.h"
#include "store/lmdb_layout.h"
#include "xfr/wire/memory.h"

enum {
    LARGE_VALUE_BUDGET = 64 << 20, /* keeps a start quick, however large the zones */
    /* LMDB does not write pages that were freed at once, so a sound file can end before its last
     * page, though not by more than one transaction can hold. */
    UNWRITTEN_PAGES_MAX = 1 << 20,
    TABLES_MAX = 64,
};

typedef struct check check_t;

typedef struct {
    size_t page;
    uint16_t flags;
    reader_t key;
    reader_t value;
} entry_t;

typedef struct {
    const lmdb_tree_t *tree;
    bool (*visit)(check_t *check, const entry_t *entry);
    bool numeric_keys;
    size_t entries;
    reader_t floor; /* from the nearest branch: the next key is not below it */
    size_t last_size;
    uint8_t last[LMDB_KEY_SIZE_MAX]; /* the key before */
} walk_t;

struct check {
    int fd;
    fault_t *fault;
    lmdb_header_t header;
    size_t page_size;
    size_t file_pages;
    uint8_t *claimed; /* a bit a page */
    uint8_t *path;    /* the page at each depth */
    buffer_t large;
    size_t large_budget;
    lmdb_tree_t meta;
    lmdb_tree_t tables[TABLES_MAX]; /* but for `meta` */
    size_t table_count;
    uint32_t format;
    size_t last_freed_by;
};

static bool damaged(const check_t *check, const char *what, size_t page)
{
    return fault_set(check->fault,
                     "the database is damaged: %s (page %zu); it was left untouched: restore a "
                     "backup",
                     what, page);
}

static bool read_at(const check_t *check, size_t page, void *to, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(check->fd, (uint8_t *)to + done, size - done,
                            (off_t)(page * check->page_size + done));
        if (got == 0) {
            return damaged(check, "the file is cut short", page);
        }
        if (got < 0 && errno != EINTR) {
            return fault_set(check->fault, "cannot read the database: %s", strerror(errno));
        }
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

static bool is_claimed(const check_t *check, size_t page)
{
    return check->claimed[page / 8] >> page % 8 & 1;
}

static bool claim(check_t *check, size_t page)
{
    if (page < LMDB_HEADER_PAGES || page > check->header.last_page) {
        return damaged(check, "a page number is out of range", page);
    }
    if (is_claimed(check, page)) {
        return damaged(check, "a page has two uses", page);
    }
    check->claimed[page / 8] |= (uint8_t)(1U << page % 8);
    return true;
}

static size_t load_word(const uint8_t *at)
{
    size_t word;
    memcpy(&word, at, sizeof word);
    return word;
}

static bool key_is(const entry_t *entry, const char *text)
{
    return bytes_compare(entry->key.data, entry->key.size, (const uint8_t *)text, strlen(text)) ==
           0;
}

static bool visit_table(check_t *check, const entry_t *entry)
{
    if (entry->flags != LMDB_NODE_TABLE || entry->value.size != sizeof(lmdb_tree_t) ||
        check->table_count == TABLES_MAX) {
        return damaged(check, "bad list of tables", entry->page);
    }
    memcpy(key_is(entry, META_TABLE_NAME) ? &check->meta : &check->tables[check->table_count++],
           entry->value.data, sizeof(lmdb_tree_t));
    return true;
}

static bool visit_value(check_t *check, const entry_t *entry)
{
    return (!(entry->flags & LMDB_NODE_TABLE) && value_is_intact(entry->key, entry->value)) ||
           damaged(check, "bad checksum", entry->page);
}

static bool visit_format(check_t *check, const entry_t *entry)
{
    if (key_is(entry, FORMAT_KEY) && entry->value.size == sizeof check->format && !entry->flags) {
        check->format = load_u32(entry->value.data);
    }
    return true;
}

static bool visit_meta(check_t *check, const entry_t *entry)
{
    return key_is(entry, FORMAT_KEY) || visit_value(check, entry);
}

static bool visit_free_pages(check_t *check, const entry_t *entry)
{
    size_t words = entry->value.size / sizeof(size_t);
    size_t count = words ? load_word(entry->value.data) : 0;
    if (count >= words || entry->flags & LMDB_NODE_TABLE) {
        return damaged(check, "bad list of free pages", entry->page);
    }
    check->last_freed_by = load_word(entry->key.data);
    for (size_t i = 1, before = LMDB_NO_PAGE; i <= count; i++) {
        size_t page = load_word(entry->value.data + i * sizeof(size_t));
        if (page >= before) {
            return damaged(check, "bad list of free pages", entry->page);
        }
        if (!claim(check, before = page)) {
            return false;
        }
    }
    return true;
}

static bool visit_large(check_t *check, const walk_t *walk, entry_t *entry, size_t size)
{
    size_t first = load_word(entry->value.data);
    size_t bytes = sizeof(lmdb_page_t) + size;
    bool whole = walk->numeric_keys || bytes <= check->large_budget;
    if (first >= check->file_pages || (bytes - 1) / check->page_size >= check->file_pages - first) {
        return damaged(check, "the file is cut short", first);
    }
    check->large.size = 0;
    uint8_t *run = buffer_extend(&check->large, whole ? bytes : sizeof(lmdb_page_t));
    if (!read_at(check, first, run, check->large.size)) {
        return false;
    }
    lmdb_page_t page;
    memcpy(&page, run, sizeof page);
    if (page.number != first || page.kind != LMDB_PAGE_OVERFLOW ||
        page.run_length <= (bytes - 1) / check->page_size) {
        return damaged(check, "bad large value", first);
    }
    for (size_t i = 0; i < page.run_length; i++) {
        if (!claim(check, first + i)) {
            return false;
        }
    }
    check->large_budget -= whole && !walk->numeric_keys ? bytes : 0;
    entry->page = first;
    entry->value = reader_of(run + sizeof page, size);
    return !whole || walk->visit(check, entry);
}

static int compare_keys(const walk_t *walk, reader_t a, reader_t b)
{
    if (!walk->numeric_keys) {
        return bytes_compare(a.data, a.size, b.data, b.size);
    }
    return (load_word(a.data) > load_word(b.data)) - (load_word(a.data) < load_word(b.data));
}

/* Whether a key of a branch or a leaf may come next. */
static bool follows(const walk_t *walk, reader_t key)
{
    if (walk->numeric_keys ? key.size != sizeof(size_t)
                           : key.size == 0 || key.size > LMDB_KEY_SIZE_MAX) {
        return false;
    }
    return (!walk->entries ||
            compare_keys(walk, key, reader_of(walk->last, walk->last_size)) > 0) &&
           (!walk->floor.size || compare_keys(walk, key, walk->floor) >= 0);
}

static bool visit_leaf_node(check_t *check, walk_t *walk, entry_t *entry, size_t size)
{
    if (!follows(walk, entry->key) || entry->flags > LMDB_NODE_TABLE) {
        return damaged(check, "bad key", entry->page);
    }
    walk->entries++;
    walk->floor.size = 0;
    walk->last_size = entry->key.size;
    memcpy(walk->last, entry->key.data, entry->key.size);
    return entry->flags == LMDB_NODE_OVERFLOWS ? visit_large(check, walk, entry, size)
                                               : walk->visit(check, entry);
}

/* Returns the room that the node takes in its page, or 0 if it is not within it. */
static size_t read_node(const check_t *check, const lmdb_page_t *page, size_t index,
                        lmdb_node_t *node, entry_t *entry)
{
    uint16_t offset;
    memcpy(&offset, (const uint8_t *)(page + 1) + index * sizeof offset, sizeof offset);
    if (offset < page->nodes_start || offset > check->page_size - sizeof *node || offset % 2) {
        return 0;
    }
    reader_t reader = reader_of((const uint8_t *)page + offset, check->page_size - offset);
    memcpy(node, reader.data, sizeof *node);
    reader_bytes(&reader, sizeof *node);
    size_t size = node->flags == LMDB_NODE_OVERFLOWS ? sizeof(size_t) : node->size;
    size = page->kind == LMDB_PAGE_LEAF ? size : 0;
    const uint8_t *key =
        size < check->page_size ? reader_bytes(&reader, node->key_size + size) : NULL;
    if (!key) {
        return 0;
    }
    *entry = (entry_t){page->number,
                       node->flags,
                       {.data = key, .size = node->key_size},
                       {.data = key + node->key_size, .size = size}};
    return reader.at + reader.at % 2;
}

/* The count of its nodes, or 0 if it is not such a page. */
static size_t count_nodes(const check_t *check, const lmdb_page_t *page, size_t number, bool leaf)
{
    bool sound = page->number == number &&
                 page->kind == (leaf ? LMDB_PAGE_LEAF : LMDB_PAGE_BRANCH) &&
                 page->offsets_end > sizeof *page && page->offsets_end % 2 == 0 &&
                 page->offsets_end <= page->nodes_start && page->nodes_start <= check->page_size;
    return sound ? (page->offsets_end - sizeof *page) / sizeof(uint16_t) : 0;
}

// NOLINTNEXTLINE(misc-no-recursion): no deeper than LMDB_DEPTH_MAX
static bool walk_page(check_t *check, walk_t *walk, size_t number, size_t depth)
{
    lmdb_page_t *page = (void *)(check->path + depth * check->page_size);
    if (!claim(check, number) || !read_at(check, number, page, check->page_size)) {
        return false;
    }
    bool leaf = depth + 1 == walk->tree->depth;
    size_t count = count_nodes(check, page, number, leaf);
    size_t filled = 0;
    for (size_t i = 0; i < count; i++) {
        lmdb_node_t node;
        entry_t entry;
        size_t room = read_node(check, page, i, &node, &entry);
        /* The first key of a branch means nothing. */
        if (!room || (!leaf && i > 0 && !follows(walk, entry.key))) {
            return damaged(check, "bad node", number);
        }
        filled += room;
        walk->floor = !leaf && i > 0 ? entry.key : walk->floor;
        size_t child = (size_t)((uint64_t)node.flags << 32 | node.size);
        if (!(leaf ? visit_leaf_node(check, walk, &entry, node.size)
                   : walk_page(check, walk, child, depth + 1))) {
            return false;
        }
    }
    return (count && filled == check->page_size - page->nodes_start) ||
           damaged(check, "bad tree page", number);
}

static bool walk_tree(check_t *check, const lmdb_tree_t *tree,
                      bool (*visit)(check_t *check, const entry_t *entry))
{
    walk_t walk = {.tree = tree, .visit = visit, .numeric_keys = visit == visit_free_pages};
    /* The free list's flags also keep whether the file was made by its own name. */
    bool plain = walk.numeric_keys ? (tree->flags & ~MDB_NOSUBDIR) == MDB_INTEGERKEY : !tree->flags;
    if (!plain || tree->depth > LMDB_DEPTH_MAX || (tree->root == LMDB_NO_PAGE) != !tree->depth) {
        return damaged(check, "bad table", tree->root);
    }
    return (!tree->depth || walk_page(check, &walk, tree->root, 0)) &&
           (walk.entries == tree->entries || damaged(check, "entries are missing", tree->root));
}

static bool read_header(check_t *check, size_t number, lmdb_header_t *header)
{
    if (!read_at(check, number, header, sizeof *header)) {
        return false;
    }
    size_t size = header->free_pages.page_size;
    check->page_size = number == 0 ? size : check->page_size;
    return (header->page.kind == LMDB_PAGE_HEADER && header->magic == LMDB_MAGIC &&
            header->version == LMDB_DATA_VERSION && size == check->page_size &&
            size >= LMDB_PAGE_SIZE_MIN && size <= LMDB_PAGE_SIZE_MAX && !(size & (size - 1))) ||
           damaged(check, "bad header, or it is not one of ours", number);
}

static bool read_headers(check_t *check)
{
    lmdb_header_t headers[LMDB_HEADER_PAGES];
    struct stat status;
    if (fstat(check->fd, &status) != 0) {
        return fault_set(check->fault, "cannot read the database: %s", strerror(errno));
    }
    if (!read_header(check, 0, &headers[0]) || !read_header(check, 1, &headers[1])) {
        return false;
    }
    size_t newer = headers[1].transaction > headers[0].transaction;
    check->header = headers[newer];
    check->file_pages = (size_t)status.st_size / check->page_size;
    /* Otherwise the older header may pass for the newer, and serials would go back. */
    return (check->header.transaction == headers[!newer].transaction + 1 &&
            check->header.transaction % 2 == newer &&
            check->header.last_page < check->file_pages + UNWRITTEN_PAGES_MAX) ||
           damaged(check, "the headers disagree", newer);
}

static bool check_format(check_t *check)
{
    if (!walk_tree(check, &check->header.tables, visit_table) ||
        (check->meta.depth && !walk_tree(check, &check->meta, visit_format))) {
        return false;
    }
    if (check->format > STORE_FORMAT) {
        return fault_set(check->fault,
                         "the database has format %u, newer than the format %u that this version "
                         "of dns-combiner reads; it was left untouched",
                         check->format, STORE_FORMAT);
    }
    return check->format == STORE_FORMAT ||
           damaged(check, "it has no format, or is not one of ours", check->header.tables.root);
}

static bool check_all(check_t *check)
{
    const lmdb_header_t *header = &check->header;
    memset(check->claimed, 0, header->last_page / 8 + 1);
    check->table_count = 0;
    bool sound = walk_tree(check, &header->tables, visit_table) &&
                 walk_tree(check, &check->meta, visit_meta);
    for (size_t i = 0; sound && i < check->table_count; i++) {
        sound = walk_tree(check, &check->tables[i], visit_value);
    }
    if (!sound || !walk_tree(check, &header->free_pages, visit_free_pages)) {
        return false;
    }
    if (header->last_page >= check->file_pages && !is_claimed(check, header->last_page)) {
        return damaged(check, "the file is cut short", header->last_page);
    }
    /* Every transaction but the first frees a page. */
    return check->last_freed_by == header->transaction || !header->free_pages.entries ||
           damaged(check, "the header is not that of the last change", header->transaction % 2);
}

bool verify_file(int fd, fault_t *fault)
{
    check_t check = {.fd = fd, .fault = fault, .large_budget = LARGE_VALUE_BUDGET};
    if (!read_headers(&check)) {
        return false;
    }
    check.claimed = must_alloc(check.header.last_page / 8 + 1);
    check.path = must_realloc(NULL, LMDB_DEPTH_MAX * check.page_size);
    /* The format first, since a newer one may have other tables and checksums. */
    bool sound = check_format(&check) && check_all(&check);
    free(check.claimed);
    free(check.path);
    buffer_free(&check.large);
    return sound;
}
