/* Drives the engine and the store for the model test: commands in, observations out, one a line.
 * Records are hex of their uncompressed wire format; "-" is an empty run of them.
 *
 *     configure FILE | remove | whole RECORDS | forced RECORDS | edits SERIAL RECORDS
 *     update PROVIDER PREREQUISITES RECORDS       each of these queues a change
 *     commit                                      prints for each: OUTCOME RCODE [NAME TYPE
 * VERDICT]... axfr                                        prints the live zone ixfr SERIAL prints
 * the journal from there, entries ending in | restart
 */
#include <stdio.h>
#include <stdlib.h>

#include "combiner/engine/engine.h"
#include "store/journal.h"
#include "store/snapshot.h"

enum {
    /* Far less than the server's, so that modest zones go through the sorter's file. */
    SPILL_BYTES = 48 * 1024
};

typedef struct {
    const char *directory;
    store_t *store;
    const config_t *config;
    change_t *queue;
    char *words; /* the rest of the command */
    buffer_t bytes;
    buffer_t line;
    fault_t fault;
} driver_t;

static const uint8_t *const zone = (const uint8_t *)"\4zone\7example";

static void require(const driver_t *driver, bool condition)
{
    if (!condition) {
        fprintf(stderr, "driver: %s\n", driver->fault.text);
        exit(1);
    }
}

static const char *next_word(driver_t *driver)
{
    const char *word = strsep(&driver->words, " \n");
    return word ? word : "";
}

static uint32_t next_number(driver_t *driver)
{
    return (uint32_t)strtoul(next_word(driver), NULL, 10);
}

static uint8_t nibble(char digit)
{
    return (uint8_t)((digit & 15) + (digit >> 6) * 9);
}

static void next_records(driver_t *driver, record_list_t *records)
{
    const char *digits = next_word(driver);
    size_t size = strlen(digits) / 2;
    driver->bytes.size = 0;
    uint8_t *bytes = buffer_extend(&driver->bytes, size);
    for (size_t i = 0; i < size; i++) {
        bytes[i] = (uint8_t)(nibble(digits[2 * i]) << 4 | nibble(digits[2 * i + 1]));
    }
    reader_t reader = reader_of(bytes, size);
    require(driver, reader_records(&reader, records) || fault_set(&driver->fault, "bad records"));
}

static void print_hex(driver_t *driver, const uint8_t *bytes, size_t size)
{
    uint8_t *digits = buffer_extend(&driver->line, 2 * size + 1);
    for (size_t i = 0; i < size; i++) {
        digits[2 * i] = "0123456789abcdef"[bytes[i] >> 4];
        digits[2 * i + 1] = "0123456789abcdef"[bytes[i] & 15];
    }
    digits[2 * size] = ' ';
}

static void print_records(driver_t *driver, const record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        driver->bytes.size = 0;
        buffer_put_record(&driver->bytes, &records->items[i]);
        print_hex(driver, driver->bytes.data, driver->bytes.size);
    }
}

static void end_line(driver_t *driver)
{
    buffer_put_u8(&driver->line, '\n');
    fwrite(driver->line.data, 1, driver->line.size, stdout);
    driver->line.size = 0;
}

static change_t *queue(driver_t *driver, change_kind_t kind)
{
    change_t **link = &driver->queue;
    while (*link) {
        link = &(*link)->next;
    }
    return *link = change_new(kind, zone, driver->config, driver->config->default_settings, 1);
}

static void configure(driver_t *driver)
{
    config_release(driver->config);
    driver->config = config_load(next_word(driver), &driver->fault);
    require(driver, driver->config);
    queue(driver, CHANGE_SETTINGS);
}

static void remove_zone(driver_t *driver)
{
    queue(driver, CHANGE_REMOVE);
}

static void fill_version(driver_t *driver, owner_version_t *version)
{
    record_list_t records = {0};
    next_records(driver, &records);
    for (size_t i = 0; i < records.count; i++) {
        owner_version_add(version, &records.items[i]);
        require(driver, version->batch.size < SPILL_BYTES ||
                            owner_version_spill(version, driver->store, &version->batch, false,
                                                &driver->fault));
    }
    record_list_free(&records);
}

static void whole(driver_t *driver)
{
    fill_version(driver, queue(driver, CHANGE_OWNER)->owner);
}

static void forced(driver_t *driver)
{
    owner_version_t *version = queue(driver, CHANGE_OWNER)->owner;
    version->forced = true;
    fill_version(driver, version);
}

static void edits(driver_t *driver)
{
    owner_version_t *version = queue(driver, CHANGE_OWNER)->owner;
    version->incremental = true;
    version->from_serial = next_number(driver);
    fill_version(driver, version);
}

static void update(driver_t *driver)
{
    change_update_t *update = queue(driver, CHANGE_CONTRIBUTION)->update;
    require(driver,
            name_from_text(&update->provider, next_word(driver), NAME_ROOT, &driver->fault));
    next_records(driver, &update->prerequisites);
    next_records(driver, &update->records);
}

static void commit(driver_t *driver)
{
    static const char *const outcomes[] = {
        [CHANGE_DONE] = "done",    [CHANGE_REFUSED] = "refused", [CHANGE_MISFIT] = "misfit",
        [CHANGE_STALE] = "stale",  [CHANGE_HELD] = "held",       [CHANGE_DISAGREES] = "disagrees",
        [CHANGE_FAILED] = "failed"};
    engine_commit(driver->store, driver->queue);
    for (change_t *change; (change = driver->queue); change_free(change)) {
        const change_result_t *result = &change->result;
        buffer_printf(&driver->line, "%s %s ", outcomes[result->outcome],
                      rcode_text(result->rcode).text);
        for (size_t i = 0; i < result->report.count; i++) {
            const report_entry_t *entry = &result->report.entries[i];
            print_hex(driver, entry->name, name_size(entry->name));
            buffer_printf(&driver->line, "%u %s ", entry->type,
                          outcome_name(entry->verdict.outcome));
        }
        end_line(driver);
        driver->queue = change->next;
    }
    while (trash_collect(driver->store) == TRASH_MORE) {
    }
}

static void axfr(driver_t *driver)
{
    snapshot_t *snapshot = snapshot_open(driver->store, zone, &driver->fault);
    require(driver, snapshot);
    print_records(driver, snapshot_head(snapshot));
    record_list_t records = {0};
    for (tree_kind_t tree = 0; tree < TREE_COUNT; tree++) {
        snapshot_cursor_t cursor = {.tree = tree};
        uint64_t count = 0;
        do {
            require(driver, snapshot_next_records(snapshot, &cursor, &records, &driver->fault));
            print_records(driver, &records);
            count += records.count;
        } while (records.count);
        require(driver, count == snapshot_state(snapshot)->trees[tree].records ||
                            fault_set(&driver->fault, "the count of records is wrong"));
    }
    record_list_free(&records);
    snapshot_close(snapshot);
    end_line(driver);
}

static void ixfr(driver_t *driver)
{
    txn_t *txn = store_read(driver->store);
    zone_state_t state;
    journal_cursor_t cursor;
    zone_state_get(txn, zone, &state);
    bool found = journal_find(txn, &state, next_number(driver), &cursor);
    for (reader_t piece; found && !journal_at_end(&cursor) && journal_next(txn, &cursor, &piece);) {
        for (record_t record; reader_left(&piece) && reader_record(&piece, &record);) {
            print_hex(driver, record.owner, record_size(&record));
        }
        buffer_put(&driver->line, "|", cursor.piece == 0);
    }
    require(driver, txn_finish(txn, &driver->fault));
    end_line(driver);
}

static void restart(driver_t *driver)
{
    store_close(driver->store);
    driver->store = store_open(driver->directory, 1 << 30, &driver->fault);
    require(driver, driver->store);
}

static void run_command(driver_t *driver)
{
    static const struct {
        const char *name;
        void (*run)(driver_t *);
    } commands[] = {{"configure", configure}, {"remove", remove_zone}, {"whole", whole},
                    {"forced", forced},       {"edits", edits},        {"update", update},
                    {"commit", commit},       {"axfr", axfr},          {"ixfr", ixfr},
                    {"restart", restart}};
    const char *name = next_word(driver);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(name, commands[i].name) == 0) {
            commands[i].run(driver);
            return;
        }
    }
    require(driver, fault_set(&driver->fault, "no such command: %s", name));
}

int main(int argc, char **argv)
{
    driver_t driver = {.directory = argv[argc - 1]};
    require(&driver, argc == 2 || fault_set(&driver.fault, "usage: driver DIRECTORY"));
    restart(&driver);
    char *line = NULL;
    for (size_t size = 0; getline(&line, &size, stdin) > 0;) {
        driver.words = line;
        run_command(&driver);
    }
    free(line);
    store_close(driver.store);
    config_release(driver.config);
    buffer_free(&driver.bytes);
    buffer_free(&driver.line);
    return 0;
}
