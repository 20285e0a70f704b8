/* What store_open takes and what it refuses. FLIPS in the environment makes a longer run. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/database.h"
#include "store/lmdb_layout.h"
#include "store/staging.h"
#include "tests/unit/shelf.h"

static bool says(const shelf_t *shelf, const char *words)
{
    return strstr(shelf->fault.text, words) != NULL;
}

static buffer_t read_file(const char *path)
{
    buffer_t bytes = {0};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    size_t size = (size_t)lseek(fd, 0, SEEK_END);
    CU_ASSERT_EQUAL(pread(fd, buffer_extend(&bytes, size), size, 0), (ssize_t)size);
    close(fd);
    return bytes;
}

static void replace_file(shelf_t *shelf, const uint8_t *bytes, size_t size)
{
    store_close(shelf->store);
    shelf->store = NULL;
    int fd = open(shelf->file, O_WRONLY | O_CLOEXEC);
    CU_ASSERT(write(fd, bytes, size) == (ssize_t)size && ftruncate(fd, (off_t)size) == 0);
    close(fd);
}

static bool same(const buffer_t *a, const buffer_t *b)
{
    return bytes_compare(a->data, a->size, b->data, b->size) == 0;
}

static void put_numbered(shelf_t *shelf, table_t table, size_t count, size_t size)
{
    static const uint8_t value[9000] = {1, 2, 3};
    txn_t *txn = store_write(shelf->store);
    for (size_t i = 0; i < count; i++) {
        uint8_t key[ID_SIZE];
        save_u64(key, shelf_random(shelf, 1000));
        table_put(txn, table, key, sizeof key, value, shelf_random(shelf, size));
    }
    shelf_finish(shelf, txn);
}

/* With branch pages, large values and free pages. */
static void fill(shelf_t *shelf)
{
    record_list_t records = {0};
    add_hosts(&records, 0, 200, 1, 100);
    shelf_stage(shelf, &records);
    record_list_free(&records);
    for (size_t i = 0; i < 4; i++) {
        put_numbered(shelf, TABLE_PARTS, 80, 60);
        put_numbered(shelf, TABLE_JOURNAL, 2, 9000);
    }
}

static void a_second_opener_is_refused(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    CU_ASSERT_PTR_NULL(store_open(shelf.directory, SHELF_SIZE_LIMIT, &shelf.fault));
    CU_ASSERT(says(&shelf, "in use") && says(&shelf, shelf.directory));
    fill(&shelf);
    CU_ASSERT(shelf_reopen(&shelf));
    shelf_close(&shelf);
}

static void another_format_is_refused_and_left_untouched(void)
{
    for (uint32_t format = 0; format <= STORE_FORMAT + 1; format += STORE_FORMAT + 1) {
        shelf_t shelf;
        shelf_open(&shelf);
        uint8_t number[4];
        save_u32(number, format);
        MDB_val key = {strlen(FORMAT_KEY), (void *)FORMAT_KEY};
        MDB_val value = {sizeof number, number};
        txn_t *txn = store_write(shelf.store);
        for (table_t table = 0; table < TABLE_COUNT; table++) { /* it need not have our checksums */
            txn_check(txn, mdb_put(txn->handle, shelf.store->tables[table], &key, &value, 0));
        }
        shelf_finish(&shelf, txn);
        buffer_t before = read_file(shelf.file);
        CU_ASSERT_FALSE(shelf_reopen(&shelf));
        CU_ASSERT(says(&shelf, format ? "newer than" : "not one of ours"));
        buffer_t after = read_file(shelf.file);
        CU_ASSERT(same(&before, &after));
        buffer_free(&before);
        buffer_free(&after);
        shelf_close(&shelf);
    }
}

static void a_size_limit_that_cannot_be_mapped_is_named(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    CU_ASSERT_FALSE(store_set_size_limit(shelf.store, SIZE_MAX / 2, &shelf.fault));
    CU_ASSERT(says(&shelf, "store-size"));
    fill(&shelf);
    store_close(shelf.store);
    shelf.fault = (fault_t){0};
    CU_ASSERT_PTR_NULL(shelf.store = store_open(shelf.directory, SIZE_MAX / 2, &shelf.fault));
    CU_ASSERT(says(&shelf, "store-size"));
    unlink(shelf.file);
    CU_ASSERT_PTR_NULL(store_open(shelf.directory, 1, &shelf.fault));
    CU_ASSERT(says(&shelf, "store-size"));
    CU_ASSERT(shelf_reopen(&shelf));
    shelf_close(&shelf);
}

static void a_sound_file_may_end_before_its_last_page(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    size_t short_files = 0;
    for (size_t round = 0; round < 30; round++) {
        put_numbered(&shelf, TABLE_PARTS, 5, 9000);
        txn_t *txn = store_write(shelf.store);
        buffer_t value = {0};
        memset(buffer_extend(&value, 50000 * (round + 1)), 1, 50000 * (round + 1));
        table_put(txn, TABLE_PAGES, "a", 1, value.data, value.size);
        table_delete(txn, TABLE_PAGES, "a", 1);
        shelf_finish(&shelf, txn);
        buffer_free(&value);
        MDB_envinfo info;
        mdb_env_info(shelf.store->env, &info);
        short_files += store_file_size(shelf.store) <= info.me_last_pgno * (size_t)getpagesize();
        CU_ASSERT_FATAL(shelf_reopen(&shelf));
    }
    CU_ASSERT(short_files > 0);
    shelf_close(&shelf);
}

/* Whether it is refused; if not, it must be whole, and stay sound when written to. */
static bool is_refused(shelf_t *shelf, const buffer_t *file, size_t size, const buffer_t *dump)
{
    replace_file(shelf, file->data, size);
    if (!shelf_reopen(shelf)) {
        CU_ASSERT(says(shelf, "damaged") || says(shelf, "newer than"));
        return true;
    }
    buffer_t now = {0};
    CU_ASSERT(shelf_dump(shelf, &now) && same(&now, dump));
    buffer_free(&now);
    put_numbered(shelf, TABLE_PARTS, 10, 5000);
    CU_ASSERT(shelf_reopen(shelf));
    return false;
}

static void a_cut_or_overwritten_file_is_refused_or_whole(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    fill(&shelf);
    buffer_t dump = {0};
    CU_ASSERT(shelf_dump(&shelf, &dump));
    buffer_t file = read_file(shelf.file);
    size_t page = (size_t)getpagesize();
    for (size_t size = 0; size < file.size; size += page / 2) {
        CU_ASSERT(is_refused(&shelf, &file, size, &dump) || size > file.size / 2);
    }
    buffer_t spoilt = {0};
    for (size_t at = 0; at < file.size; at += page) {
        for (int kind = 0; kind < 3; kind++) { /* zeros, noise, another page */
            spoilt.size = 0;
            buffer_put(&spoilt, file.data, file.size);
            const uint8_t *other = file.data + shelf_random(&shelf, file.size / page) * page;
            for (size_t i = 0; i < page; i++) {
                spoilt.data[at + i] =
                    kind == 2 ? other[i] : (uint8_t)shelf_random(&shelf, 1 + 255 * kind);
            }
            CU_ASSERT(is_refused(&shelf, &spoilt, file.size, &dump) || at >= 2 * page || kind == 2);
        }
    }
    buffer_free(&spoilt);
    buffer_free(&file);
    buffer_free(&dump);
    shelf_close(&shelf);
}

/* Each bit of both headers, then others at random, half of them near the start of a page. */
static size_t choose_bit(shelf_t *shelf, size_t round, size_t size)
{
    size_t page = (size_t)getpagesize();
    size_t header_bits = 8 * sizeof(lmdb_header_t);
    if (round < 2 * header_bits) {
        return round / header_bits * 8 * page + round % header_bits;
    }
    return 8 * page * shelf_random(shelf, size / page) +
           shelf_random(shelf, 8 * (round % 2 ? page : 48));
}

/* The newer header then looks as it does when LMDB has taken back a failed commit. */
static bool undoes_the_last_commit(const buffer_t *file, size_t bit)
{
    lmdb_header_t headers[2];
    size_t page = (size_t)getpagesize();
    memcpy(&headers[0], file->data, sizeof headers[0]);
    memcpy(&headers[1], file->data + page, sizeof headers[1]);
    size_t spoilt = bit / 8 / page;
    return spoilt < 2 &&
           bit / 8 % page / sizeof(size_t) ==
               offsetof(lmdb_header_t, transaction) / sizeof(size_t) &&
           headers[spoilt].transaction + 1 == headers[!spoilt].transaction;
}

static void a_flipped_bit_is_refused_or_harmless(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    fill(&shelf);
    buffer_t dump = {0};
    CU_ASSERT(shelf_dump(&shelf, &dump));
    buffer_t file = read_file(shelf.file);
    const char *wanted = getenv("FLIPS");
    size_t flips = wanted ? strtoul(wanted, NULL, 10) : 5000;
    size_t refused = 0;
    for (size_t round = 0; round < flips; round++) {
        size_t bit = choose_bit(&shelf, round, file.size);
        unsigned failures = CU_get_number_of_failures();
        file.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        refused +=
            !undoes_the_last_commit(&file, bit) && is_refused(&shelf, &file, file.size, &dump);
        file.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        if (CU_get_number_of_failures() > failures) {
            printf("\nbit %zu of byte %zu: %s", bit % 8, bit / 8, shelf.fault.text);
        }
    }
    CU_ASSERT(refused > flips / 4);
    if (wanted) {
        printf("\n%zu of %zu flips were refused", refused, flips);
    }
    buffer_free(&file);
    buffer_free(&dump);
    shelf_close(&shelf);
}

static void a_bit_that_flips_later_fails_the_read(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t records = {0};
    add_hosts(&records, 0, 1, 'x', 9000);
    shelf_stage(&shelf, &records);
    buffer_t file = read_file(shelf.file);
    const uint8_t *found = memmem(file.data, file.size, "xxxxxxxx", 8);
    int fd = open(shelf.file, O_WRONLY | O_CLOEXEC);
    CU_ASSERT(found && pwrite(fd, "y", 1, found - file.data) == 1);
    close(fd);
    CU_ASSERT_FALSE(shelf_holds(&shelf, &records));
    CU_ASSERT(says(&shelf, "damaged"));
    buffer_free(&file);
    record_list_free(&records);
    shelf_close(&shelf);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(a_second_opener_is_refused),
    UNIT_TEST(another_format_is_refused_and_left_untouched),
    UNIT_TEST(a_size_limit_that_cannot_be_mapped_is_named),
    UNIT_TEST(a_sound_file_may_end_before_its_last_page),
    UNIT_TEST(a_cut_or_overwritten_file_is_refused_or_whole),
    UNIT_TEST(a_flipped_bit_is_refused_or_harmless),
    UNIT_TEST(a_bit_that_flips_later_fails_the_read),
    {0},
};
