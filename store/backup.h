/* The store as one file that is the same on every machine and can be checked without LMDB.
 *
 *     file  = magic, u32 STORE_FORMAT, u64 Unix time, entry..., u8 255, XXH3-128 of all before
 *     entry = u8 table, u16 key size, u32 value size, key, value
 *
 * Journals and the trash are left out. */
#pragma once

#include <stdio.h>

#include "store/store.h"

typedef struct {
    uint64_t made_at; /* Unix time */
    uint64_t zones;   /* the removed ones too */
    uint64_t bytes;
} backup_info_t;

/* Writes one moment's content, and flushes. It holds a transaction meanwhile, so `to` should be a
 * file on a disk. */
bool backup_write(store_t *store, uint64_t now, FILE *to, fault_t *fault);

/* Reads a backup to its end, and fails if it is newer, damaged or cut short. Unless `into` is NULL
 * it fills that new store, which is to be discarded on failure. Each zone's state then still has
 * the extent of its journal: the caller must empty that. */
bool backup_read(FILE *from, store_t *into, backup_info_t *info, fault_t *fault);

/* Whether the file begins as a backup does. */
bool backup_begins(FILE *from);
