#include "store/tree_pages.h"

typedef struct {
    uint8_t bytes[ID_SIZE + NAME_SIZE_MAX];
    size_t size;
} page_key_t;

static void make_key(page_key_t *key, uint64_t tree, const name_key_t *first)
{
    save_u64(key->bytes, tree);
    memcpy(key->bytes + ID_SIZE, first->bytes, first->size);
    key->size = ID_SIZE + (size_t)first->size;
}

bool tree_page_seek(txn_t *txn, uint64_t tree, seek_t how, const name_key_t *key, name_key_t *found,
                    reader_t *page)
{
    page_key_t wanted;
    make_key(&wanted, tree, key);
    reader_t near;
    if (!tree ||
        !table_seek(txn, TABLE_PAGES, how, wanted.bytes, wanted.size, ID_SIZE, &near, page)) {
        return false;
    }
    if (near.size > sizeof wanted.bytes) {
        txn_damaged(txn, "page key");
        return false;
    }
    found->size = (uint8_t)(near.size - ID_SIZE);
    memcpy(found->bytes, near.data + ID_SIZE, found->size);
    return true;
}

void tree_page_delete(txn_t *txn, uint64_t tree, const name_key_t *key)
{
    page_key_t stored;
    make_key(&stored, tree, key);
    table_delete(txn, TABLE_PAGES, stored.bytes, stored.size);
}

void tree_pages_put(txn_t *txn, uint64_t tree, const buffer_t *pages)
{
    reader_t written = reader_of(pages->data, pages->size);
    name_key_t first;
    reader_t page;
    while (page_next_written(&written, &first, &page)) {
        page_key_t key;
        make_key(&key, tree, &first);
        table_put(txn, TABLE_PAGES, key.bytes, key.size, page.data, page.size);
    }
}

void tree_page_decode(txn_t *txn, reader_t page, record_list_t *records)
{
    if (!page_decode(page, records)) {
        txn_damaged(txn, "page");
    }
}
