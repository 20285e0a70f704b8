/* Pins format 1: store_format_1.txt must keep reading as it does here, for as long as STORE_FORMAT
 * is 1. Its lines are a table's name, then a key and a value in hex, the value with its checksum.
 */
#include <stdio.h>
#include <stdlib.h>

#include "combiner/engine/origin.h"
#include "combiner/engine/zone_data.h"
#include "combiner/files.h"
#include "store/database.h"
#include "store/journal.h"
#include "store/staging.h"
#include "tests/unit/shelf.h"
#include "xfr/wire/text_record.h"

static void load(shelf_t *shelf)
{
    FILE *file = fopen("tests/unit/store_format_1.txt", "re");
    CU_ASSERT_PTR_NOT_NULL_FATAL(file);
    txn_t *txn = store_write(shelf->store);
    char *line = NULL;
    for (size_t size = 0; getline(&line, &size, file) > 0;) {
        char *words = line;
        MDB_dbi table;
        CU_ASSERT_EQUAL_FATAL(mdb_dbi_open(txn->handle, strsep(&words, " "), 0, &table), 0);
        reader_t key = unit_hex(strsep(&words, " "));
        reader_t value = unit_hex(strsep(&words, "\n"));
        txn_check(txn, mdb_put(txn->handle, table, &(MDB_val){key.size, (void *)key.data},
                               &(MDB_val){value.size, (void *)value.data}, 0));
    }
    shelf_finish(shelf, txn);
    free(line);
    fclose(file);
}

static void put_lines(buffer_t *text, const char *title, record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        buffer_printf(text, "%s ", title);
        buffer_put_record_text(text, &records->items[i]);
        buffer_put_u8(text, '\n');
    }
    record_list_free(records);
}

static void describe_state(buffer_t *text, const zone_state_t *state)
{
    buffer_printf(text, "serials %u %u, owner's SOA %u %u %u %u %u, refreshed %llu, head %u\n",
                  state->serial, state->highest_serial, state->owner_soa.serial,
                  state->owner_soa.refresh, state->owner_soa.retry, state->owner_soa.expire,
                  state->owner_soa.minimum, (unsigned long long)state->refreshed_at,
                  state->head_records);
    buffer_printf(text, "flags %d%d%d%d%d%d%d%d%d\n", state->has_serial, state->serial_not_ahead,
                  state->loaded, state->has_warnings, state->has_origin, state->has_upstream,
                  state->has_source, state->signals_key, state->signals_cds);
}

static void describe_records(buffer_t *text, txn_t *txn, const zone_state_t *state)
{
    record_list_t records = {0};
    zone_records_get(txn, state, PART_OWNER_APEX, &records);
    put_lines(text, "apex", &records);
    zone_records_get(txn, state, PART_HEAD, &records);
    put_lines(text, "head", &records);
    for (tree_kind_t kind = 0; kind < TREE_COUNT; kind++) {
        tree_read_all(txn, &state->trees[kind], &records);
        CU_ASSERT_EQUAL(records.count, state->trees[kind].records);
        CU_ASSERT_EQUAL(records_bytes(&records), state->trees[kind].bytes);
        put_lines(text, kind == TREE_OWNER ? "owner" : "signal", &records);
    }
    journal_cursor_t cursor = {state->id, state->journal.first,
                               state->journal.first + state->journal.count, 0};
    for (reader_t piece; !journal_at_end(&cursor) && journal_next(txn, &cursor, &piece);) {
        CU_ASSERT(reader_records(&piece, &records));
    }
    CU_ASSERT_EQUAL(records_bytes(&records), state->journal.bytes);
    put_lines(text, "journal", &records);
}

static void describe_policy(buffer_t *text, txn_t *txn, const uint8_t *zone, const config_t *config)
{
    zone_data_t data;
    zone_data_open(&data, txn, zone, config, config->default_settings);
    buffer_printf(text, "roles ");
    roles_describe(&data.roles, text);
    buffer_put_u8(text, '\n');
    for (size_t i = 0; i < data.contributions.count; i++) {
        const contribution_t *item = &data.contributions.items[i];
        buffer_printf(text, "%s %s ", item->admitted ? "admitted" : "kept",
                      name_text(item->provider).text);
        buffer_put_record_text(text, &item->record);
        buffer_put_u8(text, '\n');
    }
    notes_t warnings = {0};
    zone_warnings(txn, zone, &data.state, config, &warnings);
    /* The fixture stores two; the rest follow from the configuration. */
    for (size_t i = 0; i < warnings.count && i < 2; i++) {
        buffer_printf(text, "warning %s\n", warnings.items[i]);
    }
    notes_free(&warnings);
    zone_data_close(&data);
}

static void describe_parts(buffer_t *text, txn_t *txn, const zone_state_t *state)
{
    reader_t error = zone_part_get(txn, state, PART_ROLES_ERROR);
    reader_t source = zone_part_get(txn, state, PART_SOURCE);
    origin_t origin;
    CU_ASSERT(origin_decode(&origin, zone_part_get(txn, state, PART_ORIGIN)));
    buffer_printf(text, "error \"%.*s\", source %s, origin %d", (int)error.size,
                  (const char *)error.data, source.size ? name_text(source.data).text : "none",
                  origin.kind);
    if (origin.kind == ORIGIN_CATALOG) {
        buffer_printf(text, " %s %s %s", name_text(origin.catalog).text,
                      name_text(origin.label).text, origin.group);
    }
    buffer_put_u8(text, '\n');
}

static void a_store_of_format_1_reads_as_it_always_has(void)
{
    shelf_t shelf;
    shelf_open(&shelf);
    load(&shelf);
    CU_ASSERT_FATAL(shelf_reopen(&shelf));
    for (table_t table = 0; table < TABLE_COUNT; table++) {
        CU_ASSERT(shelf_entries(&shelf, table) > 0);
    }
    CU_ASSERT_EQUAL(trash_collect(shelf.store), TRASH_EMPTY);
    const config_t *config = config_default(unit_name("agent.fox.example."));
    buffer_t text = {0};
    unsigned parts = 0;
    name_t zone;
    zone_state_t state;
    txn_t *txn = store_read(shelf.store);
    for (bool first = true; zone_state_next(txn, first, &zone, &state); first = false) {
        buffer_printf(&text, "zone %s\n", name_text(zone.wire).text);
        describe_state(&text, &state);
        describe_records(&text, txn, &state);
        describe_policy(&text, txn, zone.wire, config);
        describe_parts(&text, txn, &state);
        for (zone_part_t part = 0; part < PART_COUNT; part++) {
            parts |= (unsigned)(zone_part_get(txn, &state, part).size > 0) << part;
        }
    }
    shelf_finish(&shelf, txn);
    CU_ASSERT_EQUAL(parts, (1U << PART_COUNT) - 1);
    buffer_t wanted = {0};
    CU_ASSERT(file_read_text("tests/unit/store_format_1.read", &wanted, &shelf.fault));
    if (strcmp(buffer_text(&text), buffer_text(&wanted)) != 0) {
        CU_FAIL("it reads otherwise");
        fputs(buffer_text(&text), stderr);
    }
    buffer_free(&wanted);
    buffer_free(&text);
    config_release(config);
    shelf_close(&shelf);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(a_store_of_format_1_reads_as_it_always_has),
    {0},
};
