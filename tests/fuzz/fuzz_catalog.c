/* Input: a message whose answer section is the catalog zone.example. The members must be those
 * that a plain search of the records finds, and must survive being written as our own catalog. */
#include "policy/catalog.h"
#include "tests/fuzz/fuzz.h"

#define ZONES ((const uint8_t *)"\5zones\4zone\7example")

enum {
    MOST_MEMBERS = 8
};

static bool read_catalog(catalog_t *catalog, record_list_t *records, fault_t *fault)
{
    record_list_sort(records);
    for (size_t first = 0, end = 0; first < records->count; first = end) {
        const uint8_t *name = records->items[first].owner;
        while (end < records->count && name_equal(records->items[end].owner, name)) {
            end++;
        }
        record_list_t at_name = {.items = records->items + first, .count = end - first};
        if (name_below(name, FUZZ_ZONE) &&
            !catalog_read_name(catalog, FUZZ_ZONE, &at_name, MOST_MEMBERS, fault)) {
            return false;
        }
    }
    return catalog_finish(catalog, fault);
}

static void check_members(const catalog_t *catalog, const record_list_t *records)
{
    size_t count = 0;
    for (size_t i = 0; i < records->count; i++) {
        const record_t *record = &records->items[i];
        if (record->type != TYPE_PTR || !name_equal(name_parent(record->owner), ZONES)) {
            continue;
        }
        const catalog_member_t *member = name_map_get(&catalog->members, record->rdata);
        name_t name;
        require(member && name_join(&name, member->label, ZONES));
        require(name_equal(name.wire, record->owner));
        const record_t *move = name_join(&name, (const uint8_t *)"\3coo", record->owner)
                                   ? record_list_find(records, name.wire, TYPE_PTR)
                                   : NULL;
        require(move ? member->new_catalog && name_equal(member->new_catalog, move->rdata)
                     : !member->new_catalog);
        count++;
    }
    require(count == catalog->members.count && count <= MOST_MEMBERS);
}

static void check_written(const catalog_t *catalog)
{
    record_list_t records = {0};
    require(catalog_write_frame(FUZZ_ZONE, &records));
    const catalog_member_t *member;
    for (size_t at = 0; (member = name_map_next(&catalog->members, &at));) {
        catalog_write_member(FUZZ_ZONE, member->zone, member->group_count ? *member->groups : NULL,
                             &records);
    }
    catalog_t again = {0};
    fault_t fault;
    require(read_catalog(&again, &records, &fault));
    require(again.members.count == catalog->members.count);
    for (size_t at = 0; (member = name_map_next(&catalog->members, &at));) {
        const catalog_member_t *twin = name_map_get(&again.members, member->zone);
        require(twin && twin->group_count == (member->group_count > 0));
        require(!twin->group_count || strcmp(*twin->groups, *member->groups) == 0);
    }
    catalog_free(&again);
    record_list_free(&records);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    message_t message;
    fault_t fault = {""};
    if (!message_parse(&message, data, size, &fault)) {
        return 0;
    }
    record_list_t records = {0};
    read_section(&message, SECTION_ANSWER, &records);
    for (size_t i = records.count; i-- > 0;) {
        if (records.items[i].rclass != CLASS_IN) {
            record_list_remove(&records, i);
        }
    }
    catalog_t catalog = {0};
    if (read_catalog(&catalog, &records, &fault)) {
        check_members(&catalog, &records);
        check_written(&catalog);
    } else {
        require(is_explained(&fault));
    }
    catalog_free(&catalog);
    record_list_free(&records);
    return 0;
}
