/* Pages, edits in place, and the sorter. */
#include "store/database.h"
#include "store/page.h"
#include "store/sorter.h"
#include "tests/unit/shelf.h"

typedef struct {
    size_t pages;
    size_t sections;
    size_t largest_section;
} layout_t;

/* Also checks that the pages give the records back, and that each begins a name and has its key. */
static layout_t lay_out(const record_list_t *records)
{
    page_writer_t *writer = page_writer_new(SHELF_ZONE, 7);
    for (size_t at = 0; at < records->count;) {
        record_list_t node = node_at(records, &at);
        page_writer_add(writer, node.items, node.count);
    }
    page_writer_flush(writer);
    layout_t layout = {0};
    record_list_t read = {0};
    reader_t pages = reader_of(writer->pages.data, writer->pages.size);
    name_key_t key;
    for (reader_t page; page_next_written(&pages, &key, &page); layout.pages++) {
        size_t first = read.count;
        CU_ASSERT_FATAL(page_decode(page, &read) && read.count > first);
        CU_ASSERT(!first || !name_equal(read.items[first].owner, read.items[first - 1].owner));
        name_key_t wanted;
        name_key(&wanted, read.items[first].owner, name_size(SHELF_ZONE));
        CU_ASSERT_EQUAL(name_key_compare(&key, &wanted), 0);
        CU_ASSERT_EQUAL(page_version(&page), 7);
        for (page_section_t section; page_next_section(&page, &section); layout.sections++) {
            layout.largest_section =
                section.size > layout.largest_section ? section.size : layout.largest_section;
        }
    }
    CU_ASSERT(record_list_identical(&read, records));
    record_list_free(&read);
    page_writer_free(writer);
    return layout;
}

static void pages_are_filled_up_to_their_limit(void)
{
    record_list_t records = {0};
    add_hosts(&records, 0, 2000, 1, 30); /* 50 bytes each once compressed */
    layout_t layout = lay_out(&records);
    CU_ASSERT_EQUAL(layout.pages, 25);
    CU_ASSERT_EQUAL(layout.sections, 25);
    CU_ASSERT(layout.largest_section <= PAGE_SECTION_MAX);
    record_list_free(&records);
}

static void a_large_name_has_a_page_of_several_sections(void)
{
    record_list_t records = {0};
    add_host_record(&records, 1, 0, 4);
    for (uint32_t seed = 0; seed < 70000; seed++) { /* more than a section could count */
        add_host_record(&records, 2, seed, 4);
    }
    add_host_record(&records, 3, 0, 4);
    layout_t layout = lay_out(&records);
    CU_ASSERT_EQUAL(layout.pages, 3);
    CU_ASSERT(layout.sections > 60 && layout.largest_section <= PAGE_SECTION_MAX);
    record_list_free(&records);
}

static void a_huge_record_has_a_section_of_its_own(void)
{
    record_list_t records = {0};
    add_host_record(&records, 1, 0, 4);
    add_host_record(&records, 1, 1, 65000);
    add_host_record(&records, 1, 2, 4);
    add_host_record(&records, 2, 1, 65000);
    layout_t layout = lay_out(&records);
    CU_ASSERT_EQUAL(layout.pages, 2);
    CU_ASSERT_EQUAL(layout.sections, 4);
    CU_ASSERT_EQUAL(layout.largest_section, 65000 + record_size(&records.items[0]) - 4);
    record_list_free(&records);
}

static void add_named(record_list_t *list, const uint8_t *name)
{
    record_list_add(list,
                    &(record_t){name, name, 60, TYPE_NS, CLASS_IN, (uint16_t)name_size(name)});
}

static void the_longest_names_keep_their_bytes_and_order(void)
{
    static const uint8_t fillers[] = {0, 1, '.', 'A', 'b', 0xff};
    record_list_t records = {0};
    for (size_t i = 0; i < 600; i++) {
        uint8_t name[NAME_SIZE_MAX];
        size_t room = sizeof name - name_size(SHELF_ZONE);
        memset(name, fillers[i % COUNT_OF(fillers)], room);
        for (size_t at = 0; at < room; at += name[at] + 1U) {
            name[at] = (uint8_t)(room - at < 64 ? room - at - 1 : i % 2 ? 63 : 1);
        }
        name[room - 1] = (uint8_t)(i / COUNT_OF(fillers) + 128);
        memcpy(name + room, SHELF_ZONE, name_size(SHELF_ZONE));
        add_named(&records, name);
    }
    record_list_sort(&records);
    CU_ASSERT_EQUAL(records.count, 600);
    shelf_t shelf;
    shelf_open(&shelf);
    shelf_edit_to(&shelf, &records);
    CU_ASSERT(shelf_entries(&shelf, TABLE_PAGES) > 4);
    CU_ASSERT(shelf_reopen(&shelf) && shelf_holds(&shelf, &records));
    shelf_close(&shelf);
    record_list_free(&records);
}

static void a_page_that_is_cut_short_does_not_decode(void)
{
    record_list_t records = {0};
    add_hosts(&records, 0, 3, 1, 8);
    page_writer_t *writer = page_writer_new(SHELF_ZONE, 1);
    page_writer_add(writer, records.items, 1);
    page_writer_flush(writer);
    name_key_t key;
    reader_t page;
    CU_ASSERT_FATAL(page_next_written(&(reader_t){writer->pages.data, writer->pages.size, 0, false},
                                      &key, &page));
    for (size_t size = sizeof(uint64_t) + 1; size < page.size; size++) {
        CU_ASSERT_FALSE(page_decode(reader_of(page.data, size), &records));
    }
    page_writer_free(writer);
    record_list_free(&records);
}

/* Replaces a random run of hosts by others, of all sizes, or by none. */
static void change_at_random(shelf_t *shelf, record_list_t *records)
{
    static const size_t spans[] = {1, 1, 3, 40, 400};
    static const size_t sizes[] = {4, 20, 20, 200, 3000};
    size_t first = shelf_random(shelf, 1500);
    size_t span = spans[shelf_random(shelf, COUNT_OF(spans))];
    record_list_t next = {0};
    const uint8_t *low = add_host_record(&next, first, 0, 4)->owner;
    const uint8_t *high = add_host_record(&next, first + span, 0, 4)->owner;
    next.count = 0;
    for (size_t i = 0; i < records->count; i++) {
        const uint8_t *owner = records->items[i].owner;
        if (name_compare(owner, low) < 0 || name_compare(owner, high) >= 0) {
            record_list_add(&next, &records->items[i]);
        }
    }
    size_t most = sizes[shelf_random(shelf, COUNT_OF(sizes))];
    for (size_t count = shelf_random(shelf, 3) * span; count > 0; count--) {
        add_host_record(&next, first + shelf_random(shelf, span), (uint32_t)shelf_random(shelf, 3),
                        shelf_random(shelf, 500) ? 4 + shelf_random(shelf, most) : 40000);
    }
    record_list_sort(&next);
    record_list_free(records);
    *records = next;
}

static void edits_split_and_merge_pages_like_a_sorted_list(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t records = {0};
    size_t splits = 0;
    size_t merges = 0;
    for (size_t round = 0, before = 0; round < 400; round++) {
        change_at_random(&shelf, &records);
        shelf_edit_to(&shelf, &records);
        CU_ASSERT_FATAL(shelf_holds(&shelf, &records));
        size_t pages = shelf_entries(&shelf, TABLE_PAGES);
        splits += pages > before;
        merges += pages < before;
        before = pages;
    }
    CU_ASSERT(splits > 20 && merges > 20);
    record_list_clear(&records);
    shelf_edit_to(&shelf, &records);
    CU_ASSERT_EQUAL(shelf_entries(&shelf, TABLE_PAGES), 0);
    record_list_free(&records);
    shelf_close(&shelf);
}

static void single_edits_leave_no_crumbs(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t records = {0};
    for (size_t i = 0; i < 600; i++) { /* 130 KB, each new name the first */
        add_host_record(&records, 600 - i, 1, 200);
        record_list_sort(&records);
        shelf_edit_to(&shelf, &records);
    }
    CU_ASSERT(shelf_entries(&shelf, TABLE_PAGES) <= 88); /* over a third full */
    while (records.count > 30) {
        record_list_remove(&records, shelf_random(&shelf, records.count));
        shelf_edit_to(&shelf, &records);
    }
    CU_ASSERT(shelf_entries(&shelf, TABLE_PAGES) <= 4);
    CU_ASSERT(shelf_holds(&shelf, &records));
    record_list_free(&records);
    shelf_close(&shelf);
}

static void a_misfit_changes_nothing(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t records = {0};
    add_hosts(&records, 0, 1000, 1, 100);
    shelf_edit_to(&shelf, &records);
    for (int deletes = 0; deletes <= 1; deletes++) {
        record_list_t edits = {0};
        add_host_record(&edits, 0, 1, 100)->rclass = CLASS_NONE;
        add_host_record(&edits, 500, 2, 100);
        add_host_record(&edits, 999, deletes ? 2 : 1, 100)->rclass =
            deletes ? CLASS_NONE : CLASS_IN;
        zone_state_t state = shelf_state(&shelf);
        difference_t difference = {0};
        txn_t *txn = store_write(shelf.store);
        CU_ASSERT_FALSE(tree_edit(txn, &state.trees[TREE_OWNER], SHELF_ZONE, 2, &edits, &difference,
                                  &shelf.fault));
        CU_ASSERT(strstr(shelf.fault.text, deletes ? "not in the zone" : "already in") != NULL);
        CU_ASSERT_EQUAL(difference.removed.count + difference.added.count, 0);
        zone_state_put(txn, SHELF_ZONE, &state);
        shelf_finish(&shelf, txn);
        CU_ASSERT(shelf_holds(&shelf, &records));
        record_list_free(&edits);
    }
    record_list_free(&records);
    shelf_close(&shelf);
}

static void names_and_empty_non_terminals_are_found_in_every_page(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    record_list_t hosts = {0};
    record_list_t records = {0};
    add_hosts(&hosts, 0, 300, 1, 1000);
    for (size_t i = 0; i < hosts.count; i++) { /* by turns: absent, with a record, only below it */
        record_t record = hosts.items[i];
        name_t below;
        name_join(&below, (const uint8_t *)"\1a", record.owner);
        record.owner = i % 3 == 2 ? below.wire : record.owner;
        if (i % 3) {
            record_list_add(&records, &record);
        }
    }
    shelf_edit_to(&shelf, &records);
    tree_t tree = shelf_state(&shelf).trees[TREE_OWNER];
    txn_t *txn = store_read(shelf.store);
    for (size_t i = 0; i < hosts.count; i++) {
        record_list_clear(&records);
        CU_ASSERT_EQUAL(tree_find(txn, &tree, SHELF_ZONE, hosts.items[i].owner, &records),
                        i % 3 != 0);
        CU_ASSERT_EQUAL(records.count, i % 3 == 1);
    }
    shelf_finish(&shelf, txn);
    record_list_free(&hosts);
    record_list_free(&records);
    shelf_close(&shelf);
}

/* A record's seed is its place in the input. */
static void check_sorted(sorter_t *sorter, size_t count)
{
    fault_t fault;
    record_list_t node = {0};
    name_key_t key;
    name_key_t last = {0};
    uint64_t sum = 0;
    CU_ASSERT_FATAL(sorter_rewind(sorter, &fault));
    while (sorter_next(sorter, &node, &key, &fault) && node.count) {
        CU_ASSERT(name_key_compare(&key, &last) > 0);
        last = key;
        for (size_t i = 0; i < node.count; i++) {
            const record_t *record = &node.items[i];
            CU_ASSERT(name_equal(record->owner, node.items->owner));
            CU_ASSERT(i == 0 || load_u32(record->rdata) > load_u32(record[-1].rdata));
            CU_ASSERT(record->rdata[record->rdlength - 1] == record->rdata[3]);
            sum += load_u32(record->rdata) + 1;
        }
    }
    CU_ASSERT_EQUAL(sum, count * (count + 1) / 2);
    record_list_free(&node);
}

static void the_sorter_merges_many_runs_and_keeps_each_names_order(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    for (int ordered = 0; ordered <= 1; ordered++) {
        sorter_t *sorter = sorter_new(shelf.directory, SHELF_ZONE);
        uint32_t count = 0;
        for (size_t run = 0; run < 300; run++) {
            record_list_t records = {0};
            for (size_t left = shelf_random(&shelf, 100); left > 0; left--, count++) {
                add_host_record(&records, ordered ? count / 7 : shelf_random(&shelf, 2000), count,
                                shelf_random(&shelf, 400) ? 4 + shelf_random(&shelf, 99) : 65535);
            }
            buffer_t batch = {0};
            buffer_put_records(&batch, &records);
            CU_ASSERT(sorter_add(sorter, &batch, run == 299, &shelf.fault));
            buffer_free(&batch);
            record_list_free(&records);
        }
        check_sorted(sorter, count);
        check_sorted(sorter, count);
        sorter_free(sorter);
    }
    shelf_close(&shelf); /* which fails if a file was left */
}

/* Keys shorter than the prefix that is sorted by radix, and longer ones that differ only past it.
 */
static void the_sorter_orders_large_batches_whatever_the_keys_share(void)
{
    static const char *const stems[] = {"", "a", "sixsix", "SEVEN-7", "a-stem-past-the-prefix"};
    shelf_t shelf;
    shelf_open(&shelf);
    sorter_t *sorter = sorter_new(shelf.directory, SHELF_ZONE);
    uint32_t count = 0;
    for (size_t run = 0; run < 3; run++) {
        buffer_t batch = {0};
        for (size_t i = 0; i < 20000; i++, count++) {
            char text[128];
            snprintf(text, sizeof text, "%s%s%u.%.40s", shelf_random(&shelf, 4) ? "" : "ns.",
                     stems[shelf_random(&shelf, COUNT_OF(stems))],
                     (unsigned)shelf_random(&shelf, 2000), name_text(SHELF_ZONE).text);
            uint8_t seed[4];
            save_u32(seed, count);
            record_t record = {unit_name(text), seed, 60, TYPE_A, CLASS_IN, sizeof seed};
            buffer_put_record(&batch, &record);
        }
        CU_ASSERT(sorter_add(sorter, &batch, run == 2, &shelf.fault));
        buffer_free(&batch);
    }
    check_sorted(sorter, count);
    sorter_free(sorter);
    shelf_close(&shelf);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(pages_are_filled_up_to_their_limit),
    UNIT_TEST(a_large_name_has_a_page_of_several_sections),
    UNIT_TEST(a_huge_record_has_a_section_of_its_own),
    UNIT_TEST(the_longest_names_keep_their_bytes_and_order),
    UNIT_TEST(a_page_that_is_cut_short_does_not_decode),
    UNIT_TEST(edits_split_and_merge_pages_like_a_sorted_list),
    UNIT_TEST(single_edits_leave_no_crumbs),
    UNIT_TEST(a_misfit_changes_nothing),
    UNIT_TEST(names_and_empty_non_terminals_are_found_in_every_page),
    UNIT_TEST(the_sorter_merges_many_runs_and_keeps_each_names_order),
    UNIT_TEST(the_sorter_orders_large_batches_whatever_the_keys_share),
    {0},
};
