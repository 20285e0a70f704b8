/* The pages of a tree as LMDB holds them. For this folder only. */
#pragma once

#include "store/database.h"
#include "store/page.h"

/* `found` may be `key`; `page` may be NULL. */
bool tree_page_seek(txn_t *txn, uint64_t tree, seek_t how, const name_key_t *key, name_key_t *found,
                    reader_t *page);
void tree_page_delete(txn_t *txn, uint64_t tree, const name_key_t *key);
/* Stores a page writer's finished pages. */
void tree_pages_put(txn_t *txn, uint64_t tree, const buffer_t *pages);
/* Appends the page's records, or fails the transaction. */
void tree_page_decode(txn_t *txn, reader_t page, record_list_t *records);
