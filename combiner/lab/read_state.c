/* The mapping `state`: all that a running combiner had stored of a zone. */
#include <stddef.h>
#include <stdlib.h>

#include "combiner/lab/reading.h"

typedef struct {
    const uint8_t *agent;
    reader_t records[2]; /* those that wait, and those admitted */
} provider_part_t;

static bool add_part(loader_t *loader, const node_t *node, buffer_t *items)
{
    static const field_t fields[] = {
        {"agent", read_name, offsetof(provider_part_t, agent), FIELD_REQUIRED},
        {"waiting", read_zone_records, offsetof(provider_part_t, records[0]), 0},
        {"admitted", read_zone_records, offsetof(provider_part_t, records[1]), 0},
    };
    static const schema_t schema = {"a provider's part", fields, COUNT_OF(fields), NULL, false};
    provider_part_t part = {0};
    if (!schema_read(loader, &schema, node, &part)) {
        return false;
    }
    for (size_t admitted = 0; admitted < COUNT_OF(part.records); admitted++) {
        reader_t *records = &part.records[admitted];
        contribution_t item = {.provider = part.agent, .admitted = admitted};
        while (reader_left(records) && reader_record(records, &item.record)) {
            const edit_rule_t *rule = edit_rule(item.record.type);
            if (!rule) {
                return node_fail(loader, node, "providers cannot contribute %s records",
                                 type_text(item.record.type).text);
            }
            if (!rule->check(&item.record, loader->fault)) {
                return node_blame(loader, node);
            }
            if ((rule->merge == MERGE_GLUE) ==
                name_equal(item.record.owner, reading_of(loader)->step->zone)) {
                return node_fail(loader, node, "addresses belong below the apex, all else at it");
            }
            buffer_put(items, &item, sizeof item);
        }
    }
    return true;
}

static int compare_items(const void *a, const void *b)
{
    return contribution_compare(a, b);
}

static bool read_contributions(loader_t *loader, const node_t *node, void *to)
{
    buffer_t gathered = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < list_count(node); i++) {
        ok = add_part(loader, list_item(node, i), &gathered);
    }
    contribution_t *items = (void *)gathered.data;
    size_t count = ok ? gathered.size / sizeof *items : 0;
    if (count) {
        qsort(items, count, sizeof *items, compare_items);
    }
    contributions_t contributions = {0};
    for (size_t i = 0; ok && i < count; i++) {
        ok = i == 0 || contribution_compare(&items[i - 1], &items[i]) != 0 ||
             node_fail(loader, node, "a %s record of %s is listed twice",
                       type_text(items[i].record.type).text, name_text(items[i].provider).text);
        contributions_append(&contributions, &items[i]);
    }
    gathered.size = 0;
    contributions_encode(&contributions, &gathered);
    *(reader_t *)to = reading_keep(reading_of(loader), &gathered);
    contributions_free(&contributions);
    buffer_free(&gathered);
    return ok;
}

static bool read_roles(loader_t *loader, const node_t *node, void *to)
{
    reading_t *reading = reading_of(loader);
    stored_t *stored = to;
    reader_t records;
    record_list_t apex = {0};
    roles_t roles = {0};
    bool ok = read_zone_records(loader, node, &records) && reader_records(&records, &apex) &&
              (roles_read(&roles, &apex, reading->step->config->record_types, loader->fault) ||
               node_blame(loader, node));
    stored->has_roles = true;
    stored->roles = reading_keep(reading, &roles.bytes);
    roles_free(&roles);
    record_list_free(&apex);
    return ok;
}

static bool read_whole_version(loader_t *loader, const node_t *node, void *to)
{
    (void)to;
    step_t *step = reading_of(loader)->step;
    step->file = reading_file_name(reading_of(loader), node);
    return read_version(loader, node, &step->version) &&
           (!step->version.incremental ||
            node_fail(loader, node, "give a whole zone, not an IXFR"));
}

static bool has_owner(loader_t *loader, const node_t *node)
{
    return reading_of(loader)->step->version.records.size ||
           node_fail(loader, node, "it needs the key \"owner\" beside it");
}

static bool read_head(loader_t *loader, const node_t *node, void *to)
{
    version_text_t version = {0};
    bool ok = has_owner(loader, node) && read_version(loader, node, &version) &&
              (!version.incremental || node_fail(loader, node, "give records, not an IXFR"));
    *(reader_t *)to = version.records;
    return ok;
}

static bool read_signals(loader_t *loader, const node_t *node, void *to)
{
    if (!has_owner(loader, node) || !read_zone_records(loader, node, to)) {
        return false;
    }
    record_t record;
    for (reader_t all = *(reader_t *)to; reader_left(&all) && reader_record(&all, &record);) {
        if (record.type == TYPE_SOA || name_equal(record.owner, reading_of(loader)->step->zone)) {
            return node_fail(loader, node, "signals are key records below the apex");
        }
    }
    return true;
}

static bool read_stored_serial(loader_t *loader, const node_t *node, void *to)
{
    stored_t *stored = to;
    stored->has_serial = read_serial(loader, node, &stored->serial);
    stored->highest_serial = stored->serial;
    return stored->has_serial;
}

static bool read_highest_serial(loader_t *loader, const node_t *node, void *to)
{
    stored_t *stored = to;
    return stored->has_serial ? read_serial(loader, node, &stored->highest_serial)
                              : node_fail(loader, node, "it needs the key \"serial\" beside it");
}

bool read_state(loader_t *loader, const node_t *node, void *to)
{
    static const field_t fields[] = {
        {"owner", read_whole_version, 0, 0},
        {"serial", read_stored_serial, 0, 0},
        {"highest-serial", read_highest_serial, 0, 0},
        {"roles", read_roles, 0, 0},
        {"contributions", read_contributions, offsetof(stored_t, contributions), 0},
        {"live-apex", read_head, offsetof(stored_t, head), 0},
        {"signals", read_signals, offsetof(stored_t, signals), 0},
    };
    static const schema_t schema = {"a state", fields, COUNT_OF(fields), NULL, false};
    step_t *step = to;
    step->stored = arena_alloc(&reading_of(loader)->scenario->arena, sizeof *step->stored);
    return schema_read(loader, &schema, node, step->stored);
}
