#include "combiner/engine/inspect.h"

#include "policy/zonemd.h"

typedef struct {
    const uint8_t *zone;
    catalog_t *catalog;
    fault_t *fault;
} catalog_reading_t;

static walk_step_t read_stored_name(void *context, const record_list_t *old,
                                    const record_list_t *new)
{
    (void)new;
    catalog_reading_t *reading = context;
    return catalog_read_name(reading->catalog, reading->zone, old, SIZE_MAX, reading->fault)
               ? WALK_ON
               : WALK_FAILED;
}

bool inspect_stored_catalog(snapshot_t *stored, const uint8_t *zone, catalog_t *catalog,
                            fault_t *fault)
{
    catalog_reading_t reading = {zone, catalog, fault};
    if (!snapshot_state(stored)->loaded ||
        (stored_walk(stored, read_stored_name, &reading, fault) &&
         catalog_finish(catalog, fault))) {
        return true;
    }
    catalog_free(catalog);
    return false;
}

static void count_lost_members(owner_version_t *version, snapshot_t *stored)
{
    catalog_t old = {0};
    fault_t ignored; /* a stored zone that is no catalog has no members to lose */
    inspect_stored_catalog(stored, version->zone, &old, &ignored);
    version->had = old.members.count;
    version->lost = 0;
    const catalog_member_t *member;
    for (size_t at = 0; (member = name_map_next(&old.members, &at));) {
        version->lost += !name_map_get(&version->catalog.members, member->zone);
    }
    catalog_free(&old);
}

typedef struct {
    change_t *change;
    zonemd_t *zonemd;
    fault_t fault;
} inspection_t;

static walk_step_t inspect_name(void *context, const record_list_t *old, const record_list_t *new)
{
    (void)old;
    inspection_t *inspection = context;
    change_t *change = inspection->change;
    if (inspection->zonemd) {
        zonemd_add(inspection->zonemd, new);
    }
    if (change->owner->is_catalog && new->count &&
        !catalog_read_name(&change->owner->catalog, change->zone, new,
                           change->config->limits.catalog_members, &inspection->fault)) {
        change_fail(change, CHANGE_REFUSED, "%s", inspection->fault.text);
        return WALK_FAILED;
    }
    return WALK_ON;
}

bool inspect_version(change_t *change, snapshot_t *stored)
{
    owner_version_t *version = change->owner;
    inspection_t inspection = {.change = change};
    inspection.zonemd = change->settings->verify_zonemd ? zonemd_begin(&version->apex) : NULL;
    if (!inspection.zonemd && !version->is_catalog) {
        return true;
    }
    bool sound = version_walk(change, stored, inspect_name, &inspection);
    if (sound && ((inspection.zonemd && !zonemd_verify(inspection.zonemd, &inspection.fault)) ||
                  (version->is_catalog && !catalog_finish(&version->catalog, &inspection.fault)))) {
        change_fail(change, CHANGE_REFUSED, "%s", inspection.fault.text);
        sound = false;
    }
    if (sound && version->is_catalog && change->settings->max_shrink != MAX_SHRINK_OFF) {
        count_lost_members(version, stored);
    }
    zonemd_free(inspection.zonemd);
    return sound;
}
