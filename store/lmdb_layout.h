/* The parts of LMDB's file (its data version 1) that verify.c reads, in this machine's byte order
 * and word size. Pages 0 and 1 are headers; the one with the higher transaction counts. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define LMDB_MAGIC 0xBEEFC0DEU
#define LMDB_NO_PAGE SIZE_MAX

enum {
    LMDB_DATA_VERSION = 1,
    LMDB_HEADER_PAGES = 2,
    LMDB_PAGE_SIZE_MIN = 512,
    LMDB_PAGE_SIZE_MAX = 32768,
    LMDB_DEPTH_MAX = 32,
    LMDB_KEY_SIZE_MAX = 511,
};

enum {
    LMDB_PAGE_BRANCH = 1,
    LMDB_PAGE_LEAF = 2,
    LMDB_PAGE_OVERFLOW = 4,
    LMDB_PAGE_HEADER = 8,
};

enum {
    LMDB_NODE_OVERFLOWS = 1, /* its data is the number of the first of a run of pages */
    LMDB_NODE_TABLE = 2,     /* its data is an lmdb_tree_t */
};

/* Followed by the 16-bit offsets of the nodes, or by a large value. */
typedef struct {
    size_t number;
    uint16_t unused;
    uint16_t kind;
    union {
        struct {
            uint16_t offsets_end;
            uint16_t nodes_start;
        };
        uint32_t run_length;
    };
} lmdb_page_t;

/* Followed by the key, and in a leaf by the data. In a branch, `size` and `flags` are the low and
 * the high bits of a page number. */
typedef struct {
    uint32_t size;
    uint16_t flags;
    uint16_t key_size;
} lmdb_node_t;

typedef struct {
    uint32_t page_size; /* only in a header's `free_pages` */
    uint16_t flags;
    uint16_t depth;
    size_t page_counts[3];
    size_t entries;
    size_t root;
} lmdb_tree_t;

typedef struct {
    lmdb_page_t page;
    uint32_t magic;
    uint32_t version;
    void *address;
    size_t map_size;
    lmdb_tree_t free_pages; /* transaction -> a count, then the pages it freed, highest first */
    lmdb_tree_t tables;     /* name -> lmdb_tree_t */
    size_t last_page;
    size_t transaction;
} lmdb_header_t;
