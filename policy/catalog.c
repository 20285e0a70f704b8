#include "policy/catalog.h"

#include <openssl/sha.h>

#define ZONES ((const uint8_t *)"\5zones")
#define VERSION ((const uint8_t *)"\7version")
#define GROUP ((const uint8_t *)"\5group")
#define COO ((const uint8_t *)"\3coo")
#define SCHEMA ((const uint8_t *)"\0012")

enum {
    LABEL_DIGEST_BYTES = 16
};

static name_t first_label(const uint8_t *name)
{
    name_t label;
    for (size_t i = 0; i <= *name; i++) {
        label.wire[i] = ascii_lower(name[i]);
    }
    label.wire[*name + 1] = 0;
    return label;
}

static bool label_is(const uint8_t *name, const uint8_t *label)
{
    return *name && name_equal(first_label(name).wire, label);
}

static size_t count_type(const record_list_t *records, uint16_t type)
{
    size_t count = 0;
    for (size_t i = 0; i < records->count; i++) {
        count += records->items[i].type == type;
    }
    return count;
}

static const uint8_t *keep_name(catalog_t *catalog, const uint8_t *name)
{
    name_t lower;
    name_copy_lower(&lower, name);
    return arena_copy(&catalog->arena, lower.wire, name_size(name));
}

static bool read_version(catalog_t *catalog, const record_list_t *records, fault_t *fault)
{
    const record_t *version = record_list_find(records, NULL, TYPE_TXT);
    catalog->has_version = version != NULL;
    if (version && (count_type(records, TYPE_TXT) > 1 ||
                    bytes_compare(version->rdata, version->rdlength, SCHEMA, 2) != 0)) {
        return fault_set(fault, "broken catalog: its version is not the one TXT record \"2\"");
    }
    return true;
}

/* Gives the name's PTR record, or NULL; fails if there are several. */
static bool only_pointer(const record_list_t *records, const record_t **pointer, fault_t *fault)
{
    *pointer = record_list_find(records, NULL, TYPE_PTR);
    return count_type(records, TYPE_PTR) <= 1 ||
           fault_set(fault, "broken catalog: %.300s has more than one PTR record",
                     name_text(records->items->owner).text);
}

static bool read_member(catalog_t *catalog, const record_list_t *records, size_t most_members,
                        fault_t *fault)
{
    const record_t *pointer;
    if (!only_pointer(records, &pointer, fault)) {
        return false;
    }
    if (!pointer) {
        return true;
    }
    if (name_map_get(&catalog->members, pointer->rdata)) {
        return fault_set(fault, "broken catalog: it lists %.300s twice",
                         name_text(pointer->rdata).text);
    }
    if (catalog->members.count >= most_members) {
        return fault_set(fault, "the catalog has more than %zu members (limits.catalog-members)",
                         most_members);
    }
    catalog_member_t *member = arena_alloc(&catalog->arena, sizeof *member);
    member->zone = keep_name(catalog, pointer->rdata);
    member->label = keep_name(catalog, first_label(pointer->owner).wire);
    name_map_put(&catalog->members, member->zone, member);
    *(catalog->current ? &catalog->current->next : &catalog->first) = member;
    catalog->current = member;
    return true;
}

static void read_groups(catalog_t *catalog, const record_list_t *records)
{
    catalog_member_t *member = catalog->current;
    member->groups = arena_alloc(&catalog->arena, records->count * sizeof *member->groups);
    for (size_t i = 0; i < records->count; i++) {
        reader_t text = reader_of(records->items[i].rdata, records->items[i].rdlength);
        size_t size = reader_u8(&text);
        const uint8_t *group = reader_bytes(&text, size);
        /* No template has a name of several strings, or with a NUL in it. */
        if (records->items[i].type == TYPE_TXT && group && size && !reader_left(&text) &&
            !memchr(group, 0, size)) {
            member->groups[member->group_count++] =
                arena_printf(&catalog->arena, "%.*s", (int)size, (const char *)group);
        }
    }
}

bool catalog_read_name(catalog_t *catalog, const uint8_t *apex, const record_list_t *records,
                       size_t most_members, fault_t *fault)
{
    const uint8_t *name = records->items->owner;
    const uint8_t *parent = name_parent(name);
    size_t depth = name_labels(name) - name_labels(apex);
    if (depth == 1 && label_is(name, VERSION)) {
        return read_version(catalog, records, fault);
    }
    if (depth == 2 && label_is(parent, ZONES)) {
        return read_member(catalog, records, most_members, fault);
    }
    if (depth != 3 || !label_is(name_parent(parent), ZONES) || !catalog->current ||
        !label_is(parent, catalog->current->label)) {
        return true;
    }
    const record_t *pointer = NULL;
    if (label_is(name, GROUP)) {
        read_groups(catalog, records);
    } else if (label_is(name, COO) && !only_pointer(records, &pointer, fault)) {
        return false;
    }
    if (pointer) {
        catalog->current->new_catalog = keep_name(catalog, pointer->rdata);
    }
    return true;
}

bool catalog_finish(const catalog_t *catalog, fault_t *fault)
{
    return catalog->has_version || fault_set(fault, "broken catalog: it has no version record");
}

void catalog_free(catalog_t *catalog)
{
    name_map_free(&catalog->members);
    arena_free(&catalog->arena);
    *catalog = (catalog_t){0};
}

static bool same_lower_name(const uint8_t *a, const uint8_t *b)
{
    return a && b ? bytes_compare(a, name_size(a), b, name_size(b)) == 0 : a == b;
}

static bool same_listing(const catalog_member_t *a, const catalog_member_t *b)
{
    bool same = same_lower_name(a->zone, b->zone) && a->group_count == b->group_count &&
                same_lower_name(a->new_catalog, b->new_catalog);
    for (size_t i = 0; same && i < a->group_count; i++) {
        same = strcmp(a->groups[i], b->groups[i]) == 0;
    }
    return same;
}

/* The end of a list comes after every member. */
static int compare_labels(const catalog_member_t *a, const catalog_member_t *b)
{
    return a && b ? bytes_compare(a->label + 1, *a->label, b->label + 1, *b->label) : !a - !b;
}

void catalog_compare(const catalog_t *old, const catalog_t *new,
                     void (*visit)(void *context, const uint8_t *zone), void *context)
{
    const catalog_member_t *was = old->first;
    const catalog_member_t *is = new->first;
    while (was || is) {
        int order = compare_labels(was, is);
        bool differs = order != 0 || !was || !is || !same_listing(was, is);
        if (was && order <= 0) {
            if (differs && !name_map_get(&new->members, was->zone)) {
                visit(context, was->zone);
            }
            was = was->next;
        }
        if (is && order >= 0) {
            if (differs) {
                visit(context, is->zone);
            }
            is = is->next;
        }
    }
}

static void add(record_list_t *records, const uint8_t *owner, uint16_t type, const void *rdata,
                size_t size)
{
    record_list_add(records, &(record_t){.owner = owner,
                                         .type = type,
                                         .rclass = CLASS_IN,
                                         .rdata = rdata,
                                         .rdlength = (uint16_t)size});
}

bool catalog_write_frame(const uint8_t *apex, record_list_t *records)
{
    static const uint8_t invalid[] = "\7invalid";
    size_t longest = name_size(GROUP) + (size_t)LABEL_DIGEST_BYTES * 2 + name_size(ZONES) - 1;
    name_t version;
    if (longest + name_size(apex) > NAME_SIZE_MAX || !name_join(&version, VERSION, apex)) {
        return false;
    }
    buffer_t soa = {0};
    buffer_put_name(&soa, invalid);
    buffer_put_name(&soa, invalid);
    /* It must never expire at a consumer. */
    const uint32_t numbers[] = {0, 3600, 600, INT32_MAX - 1, 0};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        buffer_put_u32(&soa, numbers[i]);
    }
    add(records, apex, TYPE_SOA, soa.data, soa.size);
    add(records, apex, TYPE_NS, invalid, sizeof invalid);
    add(records, version.wire, TYPE_TXT, SCHEMA, 2);
    buffer_free(&soa);
    return true;
}

void catalog_write_member(const uint8_t *apex, const uint8_t *zone, const char *group,
                          record_list_t *records)
{
    name_t lower;
    name_copy_lower(&lower, zone);
    uint8_t digest[SHA256_DIGEST_LENGTH];
    SHA256(lower.wire, name_size(zone), digest);
    uint8_t label[2 * LABEL_DIGEST_BYTES + 2] = {2 * LABEL_DIGEST_BYTES};
    for (size_t i = 0; i < LABEL_DIGEST_BYTES; i++) {
        label[1 + 2 * i] = (uint8_t) "0123456789abcdef"[digest[i] >> 4];
        label[2 + 2 * i] = (uint8_t) "0123456789abcdef"[digest[i] & 0xf];
    }
    name_t owner;
    name_join(&owner, ZONES, apex);
    name_join(&owner, label, owner.wire);
    add(records, owner.wire, TYPE_PTR, lower.wire, name_size(zone));
    size_t size = group ? strlen(group) : 0;
    if (size && size <= UINT8_MAX) {
        uint8_t text[UINT8_MAX + 2] = {(uint8_t)size};
        memcpy(text + 1, group, size + 1);
        name_join(&owner, GROUP, owner.wire);
        add(records, owner.wire, TYPE_TXT, text, size + 1);
    }
}
