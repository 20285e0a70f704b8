#include "combiner/engine/owner_version.h"

#include <stdlib.h>

owner_version_t *owner_version_new(const uint8_t *zone)
{
    owner_version_t *version = must_alloc(sizeof *version);
    version->zone = zone;
    return version;
}

void owner_version_free(owner_version_t *version)
{
    if (!version) {
        return;
    }
    free(version->upstream);
    record_list_free(&version->soa);
    buffer_free(&version->batch);
    buffer_free(&version->members);
    sorter_free(version->sorter);
    record_list_free(&version->apex);
    record_list_free(&version->edits);
    difference_free(&version->difference);
    tree_plan_free(version->plan);
    staging_free(version->staging);
    catalog_free(&version->catalog);
    free(version);
}

void owner_version_add(owner_version_t *version, const record_t *record)
{
    if (record->type == TYPE_SOA && name_equal(record->owner, version->zone)) {
        record_list_clear(&version->soa);
        record_list_add(&version->soa, record);
        return;
    }
    size_t before = version->batch.size;
    buffer_put_record(&version->batch, record);
    version->bytes += version->batch.size - before;
}

void owner_version_delete(owner_version_t *version, const record_t *record)
{
    if (record->type != TYPE_SOA) {
        record_t edit = *record;
        edit.rclass = CLASS_NONE;
        owner_version_add(version, &edit);
    }
}

static void move_records(record_list_t *records, owner_version_t *version)
{
    for (size_t i = 0; i < records->count; i++) {
        owner_version_add(version, &records->items[i]);
    }
    record_list_clear(records);
}

bool owner_version_begin_catalog(owner_version_t *version)
{
    record_list_t records = {0};
    bool fits = catalog_write_frame(version->zone, &records);
    move_records(&records, version);
    record_list_free(&records);
    version->own_serial = true;
    return fits;
}

void owner_version_list(owner_version_t *version, const uint8_t *zone, const char *group)
{
    buffer_put_name(&version->members, zone);
    buffer_put(&version->members, group, strlen(group) + 1);
}

void owner_version_write_members(owner_version_t *version)
{
    record_list_t records = {0};
    for (size_t at = 0; at < version->members.size;) {
        const uint8_t *zone = version->members.data + at;
        const char *group = (const char *)zone + name_size(zone);
        at += name_size(zone) + strlen(group) + 1;
        catalog_write_member(version->zone, zone, group, &records);
        move_records(&records, version);
    }
    record_list_free(&records);
}

bool owner_version_spill(owner_version_t *version, store_t *store, buffer_t *batch, bool last,
                         fault_t *fault)
{
    if (!version->sorter) {
        version->sorter = sorter_new(store_directory(store), version->zone);
    }
    bool sorted = sorter_add(version->sorter, batch, last, fault);
    buffer_free(batch);
    return sorted;
}
