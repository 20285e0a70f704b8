/* Snapshots, staging, the trash and the journal. */
#include "store/database.h"
#include "store/journal.h"
#include "store/snapshot.h"
#include "store/staging.h"
#include "store/tree_pages.h"
#include "tests/unit/shelf.h"

typedef struct {
    snapshot_t *snapshot;
    snapshot_cursor_t cursor;
    record_list_t records;
    bool ended;
    fault_t fault;
} reading_t;

static bool read_page(reading_t *reading)
{
    record_list_t page = {0};
    bool read = snapshot_next_records(reading->snapshot, &reading->cursor, &page, &reading->fault);
    record_list_add_all(&reading->records, &page);
    reading->ended = !read || page.count == 0;
    record_list_free(&page);
    return read;
}

static reading_t begin_reading(store_t *store)
{
    reading_t reading = {0};
    reading.snapshot = snapshot_open(store, SHELF_ZONE, &reading.fault);
    return reading;
}

/* Reads the rest, and says whether all was as wanted. */
static bool end_reading(reading_t *reading, const record_list_t *wanted)
{
    bool read = true;
    while (!reading->ended) {
        read = read_page(reading);
    }
    read = read && record_list_identical(&reading->records, wanted);
    snapshot_close(reading->snapshot);
    record_list_free(&reading->records);
    return read;
}

/* Each version changes a few runs of hosts, so that pages split, merge and stay. */
static record_list_t records_of(uint64_t version)
{
    record_list_t records = {0};
    for (size_t run = 0; run < 12; run++) {
        size_t seed = (version + run) / 5 + run;
        add_hosts(&records, run * 100 + seed % 7, seed * 37 % 90, (uint32_t)seed, 300);
    }
    return records;
}

static void make_version(shelf_t *shelf, uint64_t version)
{
    record_list_t records = records_of(version);
    (version % 23 ? shelf_edit_to : shelf_stage)(shelf, &records);
    trash_collect(shelf->store);
    record_list_free(&records);
}

static bool shows_its_version(reading_t *reading)
{
    record_list_t wanted = records_of(snapshot_state(reading->snapshot)->version);
    bool right = end_reading(reading, &wanted);
    record_list_free(&wanted);
    return right;
}

static void slow_readers_keep_their_versions(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    reading_t readings[8] = {0};
    for (uint64_t version = 1; version < 200; version++) {
        make_version(&shelf, version);
        for (reading_t *reading = readings; reading < readings + COUNT_OF(readings); reading++) {
            if (!reading->snapshot) {
                *reading = begin_reading(shelf.store);
            } else if (shelf_random(&shelf, 3)) {
                CU_ASSERT(read_page(reading));
            }
            if (reading->ended || version == 199) {
                CU_ASSERT(shows_its_version(reading));
                reading->snapshot = NULL;
            }
        }
    }
    shelf_close(&shelf);
}

typedef struct {
    store_t *store;
    atomic_bool stop;
    atomic_size_t right;
    atomic_size_t wrong;
} race_t;

static void *keep_reading(void *context)
{
    race_t *race = context;
    while (!race->stop) {
        reading_t reading = begin_reading(race->store);
        atomic_fetch_add(
            reading.snapshot && shows_its_version(&reading) ? &race->right : &race->wrong, 1);
    }
    return NULL;
}

static void readers_on_other_threads_see_whole_versions(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    make_version(&shelf, 1);
    race_t race = {.store = shelf.store};
    pthread_t threads[2];
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        CU_ASSERT_EQUAL_FATAL(pthread_create(&threads[i], NULL, keep_reading, &race), 0);
    }
    for (uint64_t version = 2; version < 300 || race.right + race.wrong < 300; version++) {
        make_version(&shelf, version);
    }
    race.stop = true;
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        pthread_join(threads[i], NULL);
    }
    CU_ASSERT_EQUAL(race.wrong, 0);
    shelf_close(&shelf);
}

static void a_reader_that_needs_too_many_old_pages_fails(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    reading_t readings[9];
    record_list_t records = {0};
    for (uint32_t i = 0; i < COUNT_OF(readings); i++) { /* 9 MB each */
        record_list_clear(&records);
        add_hosts(&records, 0, 150, i, 60000);
        shelf_edit_to(&shelf, &records);
        readings[i] = begin_reading(shelf.store);
    }
    for (uint32_t i = 0; i < COUNT_OF(readings); i++) {
        record_list_clear(&records);
        add_hosts(&records, 0, 150, i, 60000);
        CU_ASSERT_EQUAL(end_reading(&readings[i], &records), i > 0);
    }
    CU_ASSERT(strstr(readings[0].fault.text, "changed too much") != NULL);
    record_list_free(&records);
    shelf_close(&shelf);
}

static void a_lost_page_fails_the_reader(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    make_version(&shelf, 1);
    uint64_t tree = shelf_state(&shelf).trees[TREE_OWNER].id;
    name_key_t key = {0};
    txn_t *txn = store_write(shelf.store);
    CU_ASSERT(tree_page_seek(txn, tree, SEEK_AFTER, &key, &key, NULL));
    tree_page_delete(txn, tree, &key);
    shelf_finish(&shelf, txn);
    reading_t reading = begin_reading(shelf.store);
    CU_ASSERT_FALSE(shows_its_version(&reading));
    CU_ASSERT(strstr(reading.fault.text, "damaged") != NULL);
    shelf_close(&shelf);
}

static void a_replaced_tree_is_collected_after_its_last_reader(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t old = {0};
    record_list_t new = {0};
    add_hosts(&old, 0, 1100, 1, 9000); /* a page each: more than one collection takes */
    add_hosts(&new, 0, 1, 2, 10);
    shelf_stage(&shelf, &old);
    reading_t reading = begin_reading(shelf.store);
    shelf_stage(&shelf, &new);
    CU_ASSERT_EQUAL(trash_collect(shelf.store), TRASH_WAITING);
    CU_ASSERT(end_reading(&reading, &old));
    CU_ASSERT_EQUAL(trash_collect(shelf.store), TRASH_MORE);
    while (trash_collect(shelf.store) == TRASH_MORE) {
    }
    CU_ASSERT_EQUAL(trash_collect(shelf.store), TRASH_EMPTY);
    CU_ASSERT_EQUAL(shelf_entries(&shelf, TABLE_PAGES), 1);
    CU_ASSERT_EQUAL(shelf_entries(&shelf, TABLE_TRASH), 0);
    CU_ASSERT(shelf_holds(&shelf, &new));
    record_list_free(&old);
    record_list_free(&new);
    shelf_close(&shelf);
}

static void a_tree_that_is_never_switched_in_is_collected(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t node = {0};
    add_hosts(&node, 0, 1, 1, 10);
    staging_t *staging = staging_new(shelf.store, SHELF_ZONE);
    CU_ASSERT(staging_add(staging, &node, &shelf.fault) && staging_finish(staging, &shelf.fault));
    CU_ASSERT_EQUAL(trash_collect(shelf.store), TRASH_WAITING);
    CU_ASSERT_EQUAL(shelf_entries(&shelf, TABLE_PAGES), 1);
    staging_free(staging);
    CU_ASSERT_FATAL(shelf_reopen(&shelf));
    CU_ASSERT_EQUAL(trash_collect(shelf.store), TRASH_EMPTY);
    CU_ASSERT_EQUAL(shelf_entries(&shelf, TABLE_PAGES) + shelf_entries(&shelf, TABLE_TRASH), 0);
    record_list_free(&node);
    shelf_close(&shelf);
}

/* Adds an entry of `count` kilobytes, and its records to `all`. */
static void append(txn_t *txn, zone_state_t *state, size_t count, journal_limits_t limits,
                   buffer_t *all)
{
    uint8_t rdata[2][2 + sizeof(soa_t)] = {{0}};
    save_u32(rdata[0] + 2, state->serial);
    save_u32(rdata[1] + 2, ++state->serial);
    record_t old = {SHELF_ZONE, rdata[0], 60, TYPE_SOA, CLASS_IN, sizeof rdata[0]};
    record_t new = {SHELF_ZONE, rdata[1], 60, TYPE_SOA, CLASS_IN, sizeof rdata[1]};
    difference_t difference = {0};
    add_hosts(&difference.removed, 0, count / 2, 1, 968);
    add_hosts(&difference.added, 0, count - count / 2, 2, 968);
    journal_append(txn, state, &old, &new, (const difference_t *[]){&difference}, 1, limits);
    buffer_put_record(all, &old);
    buffer_put_records(all, &difference.removed);
    buffer_put_record(all, &new);
    buffer_put_records(all, &difference.added);
    difference_free(&difference);
}

/* Checks that the journal is the end of `all`, and reaches back just so many versions. */
static void check_journal(txn_t *txn, const zone_state_t *state, const buffer_t *all,
                          uint32_t reach)
{
    journal_cursor_t cursor;
    CU_ASSERT_EQUAL(state->journal.count, reach);
    CU_ASSERT_FALSE(journal_find(txn, state, state->serial - reach - 1, &cursor));
    CU_ASSERT_EQUAL(journal_find(txn, state, state->serial - reach, &cursor), reach > 0);
    size_t at = all->size - state->journal.bytes;
    for (reader_t piece; reach && !journal_at_end(&cursor); at += piece.size - piece.at) {
        CU_ASSERT_FATAL(journal_next(txn, &cursor, &piece) &&
                        reader_left(&piece) <= all->size - at);
        CU_ASSERT_EQUAL(memcmp(piece.data + piece.at, all->data + at, reader_left(&piece)), 0);
    }
    CU_ASSERT_EQUAL(at, all->size);
}

static void the_journal_keeps_within_its_limits(void)
{
    static const struct {
        size_t kilobytes;
        journal_limits_t limits;
        uint32_t reach;
    } steps[] = {{0, {100000, 3}, 1},   {40, {100000, 3}, 2}, {1, {100000, 3}, 3},
                 {50, {100000, 3}, 3},  {40, {100000, 9}, 3}, {50, {100000, 9}, 2},
                 {101, {100000, 9}, 0}, {1, {100000, 9}, 1},  {1, {100000, 9}, 2},
                 {1, {100000, 1}, 1},   {1, {100000, 0}, 0},  {40, {100000, 9}, 1}};
    shelf_t shelf;
    shelf_open(&shelf);
    zone_state_t state = {.id = 1, .serial = UINT32_MAX - 3};
    buffer_t all = {0};
    txn_t *txn = store_write(shelf.store);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        append(txn, &state, steps[i].kilobytes, steps[i].limits, &all);
        check_journal(txn, &state, &all, steps[i].reach);
    }
    journal_cursor_t overtaken;
    reader_t piece;
    CU_ASSERT(journal_find(txn, &state, state.serial - 1, &overtaken));
    journal_clear(txn, &state);
    append(txn, &state, 1, steps[0].limits, &all);
    CU_ASSERT_FALSE(journal_next(txn, &overtaken, &piece));
    shelf_finish(&shelf, txn);
    CU_ASSERT_EQUAL(shelf_entries(&shelf, TABLE_JOURNAL), 1);
    buffer_free(&all);
    shelf_close(&shelf);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(slow_readers_keep_their_versions),
    UNIT_TEST(readers_on_other_threads_see_whole_versions),
    UNIT_TEST(a_reader_that_needs_too_many_old_pages_fails),
    UNIT_TEST(a_lost_page_fails_the_reader),
    UNIT_TEST(a_replaced_tree_is_collected_after_its_last_reader),
    UNIT_TEST(a_tree_that_is_never_switched_in_is_collected),
    UNIT_TEST(the_journal_keeps_within_its_limits),
    {0},
};
