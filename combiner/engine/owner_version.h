/* A version of the owner's zone on its way in. Its sender fills the first half; engine_prepare
 * works out the second. */
#pragma once

#include "combiner/config/config.h"
#include "policy/catalog.h"
#include "store/edit.h"
#include "store/sorter.h"
#include "store/staging.h"
#include "store/tree.h"

typedef struct {
    const uint8_t *zone;
    bool incremental; /* the records are edits (store/edit.h) to the version `from_serial` */
    uint32_t from_serial;
    bool forced;       /* take it even if its serial is not newer */
    bool own_serial;   /* we are the owner: ignore its serial, and count on when the data changes */
    bool is_catalog;   /* refuse it unless it is a sound catalog */
    bool approved;     /* max-shrink does not hold it */
    bool may_lack_ns;  /* a zone added by UPDATE may get its NS records later */
    bool new_source;   /* the last version came from elsewhere; see CHANGE_DISAGREES */
    uint8_t *upstream; /* owned; the provider it came from, or NULL for the configured source */
    const zone_config_t *file; /* if set, the records are read from its file */
    buffer_t members;          /* of a catalog of ours, whose records are yet to be made */
    record_list_t soa;         /* the new one */
    buffer_t batch;            /* the records that the sorter does not have yet */
    uint64_t bytes;            /* of all records so far */
    sorter_t *sorter;

    bool prepared;
    uint64_t base; /* the zone's `owner_version` that the rest was worked out against */
    record_list_t apex;
    record_list_t edits;     /* below the apex */
    bool edits_dropped;      /* there were too many to keep */
    difference_t difference; /* that the edits make to a zone which is loaded */
    tree_plan_t *plan;       /* the new pages: at most one of these two */
    staging_t *staging;
    uint64_t lost;         /* records, or a catalog's members, that it removes */
    uint64_t had;          /* out of so many */
    const remote_t *named; /* with CHANGE_DISAGREES: the upstream that it names, or NULL */
    catalog_t catalog;
} owner_version_t;

/* The name must outlive it. */
owner_version_t *owner_version_new(const uint8_t *zone);
void owner_version_free(owner_version_t *version);

/* Takes a record within the zone; an apex SOA replaces the one before. */
void owner_version_add(owner_version_t *version, const record_t *record);
/* The same for a record that an incremental version deletes. */
void owner_version_delete(owner_version_t *version, const record_t *record);

/* A catalog of ours is only listed, which is quick; engine_prepare makes its records. Beginning
 * fails if the zone's name is too long for a catalog. A member without a group has "". */
bool owner_version_begin_catalog(owner_version_t *version);
void owner_version_list(owner_version_t *version, const uint8_t *zone, const char *group);
void owner_version_write_members(owner_version_t *version);

/* To bound memory, a sender moves `batch` aside once it holds SORTER_BATCH_BYTES and passes it
 * here. Any thread may do this, one at a time, while another goes on adding. Frees the batch. */
bool owner_version_spill(owner_version_t *version, store_t *store, buffer_t *batch, bool last,
                         fault_t *fault);
