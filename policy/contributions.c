#include "policy/contributions.h"

#include <stdlib.h>

#include "policy/edit_table.h"

/* The stored form: this version byte, then for each item the admitted flag, the provider's name
 * and the uncompressed record. */
enum {
    STORED_VERSION = 1
};

/* Neighbours mostly share their names, and ordering names is far dearer than matching them. */
static int compare_names(const uint8_t *a, const uint8_t *b)
{
    return a == b || name_equal(a, b) ? 0 : name_compare(a, b);
}

int contribution_compare(const contribution_t *a, const contribution_t *b)
{
    int order = compare_names(a->record.owner, b->record.owner);
    order = order ? order : a->record.type - b->record.type;
    order = order ? order : compare_names(a->provider, b->provider);
    return order ? order : record_compare_data(&a->record, &b->record);
}

static contribution_t *next_slot(contributions_t *contributions)
{
    contributions->items = must_grow(contributions->items, contributions->count,
                                     &contributions->capacity, sizeof(contribution_t));
    return &contributions->items[contributions->count++];
}

static const uint8_t *keep_name(arena_t *arena, const uint8_t *name, const uint8_t *kept_before)
{
    if (kept_before && name_equal(name, kept_before)) {
        return kept_before;
    }
    size_t size = name_size(name);
    uint8_t *copy = arena_copy(arena, name, size);
    for (size_t i = 0; i < size; i++) {
        copy[i] = ascii_lower(copy[i]);
    }
    return copy;
}

void contributions_append(contributions_t *contributions, const contribution_t *item)
{
    arena_t *arena = &contributions->arena;
    const contribution_t *last =
        contributions->count ? &contributions->items[contributions->count - 1] : NULL;
    contribution_t copy = *item;
    copy.provider = keep_name(arena, item->provider, last ? last->provider : NULL);
    copy.record.owner = keep_name(arena, item->record.owner, last ? last->record.owner : NULL);
    uint8_t *rdata = arena_copy(arena, item->record.rdata, item->record.rdlength);
    rdata_lower(item->record.type, rdata, item->record.rdlength);
    copy.record.rdata = rdata;
    *next_slot(contributions) = copy;
}

void contributions_clear(contributions_t *contributions)
{
    contributions->count = 0;
    arena_clear(&contributions->arena);
}

void contributions_free(contributions_t *contributions)
{
    free(contributions->items);
    arena_free(&contributions->arena);
    *contributions = (contributions_t){0};
}

size_t contributions_rrset_end(const contributions_t *contributions, size_t first)
{
    const contribution_t *items = contributions->items;
    size_t end = first + 1;
    while (end < contributions->count &&
           record_same_rrset(&items[end].record, &items[first].record)) {
        end++;
    }
    return end;
}

size_t contributions_part_end(const contributions_t *contributions, size_t first)
{
    const contribution_t *items = contributions->items;
    size_t end = first + 1;
    while (end < contributions->count &&
           record_same_rrset(&items[end].record, &items[first].record) &&
           name_equal(items[end].provider, items[first].provider)) {
        end++;
    }
    return end;
}

void contributions_encode(const contributions_t *contributions, buffer_t *out)
{
    if (contributions->count) {
        buffer_put_u8(out, STORED_VERSION);
    }
    for (size_t i = 0; i < contributions->count; i++) {
        const contribution_t *item = &contributions->items[i];
        buffer_put_u8(out, item->admitted);
        buffer_put_name(out, item->provider);
        buffer_put_record(out, &item->record);
    }
}

static bool read_item(contributions_t *contributions, reader_t *reader, fault_t *fault)
{
    contribution_t *item = next_slot(contributions);
    item->admitted = reader_u8(reader);
    item->provider = reader_name(reader);
    if (!reader_record(reader, &item->record)) {
        return false;
    }
    const edit_rule_t *rule = edit_rule(item->record.type);
    return rule && rule->check(&item->record, fault) &&
           (contributions->count == 1 || contribution_compare(item - 1, item) < 0);
}

bool contributions_decode(contributions_t *contributions, const uint8_t *data, size_t size,
                          fault_t *fault)
{
    contributions_clear(contributions);
    if (size == 0) {
        return true;
    }
    reader_t reader = reader_of(arena_copy(&contributions->arena, data, size), size);
    bool ok = reader_u8(&reader) == STORED_VERSION;
    while (ok && reader_left(&reader)) {
        ok = read_item(contributions, &reader, fault);
    }
    if (!ok) {
        contributions_clear(contributions);
        return fault_set(fault, "the stored contributions are damaged or from a later version");
    }
    return true;
}

bool contributions_readmit(contributions_t *contributions, const roles_t *roles)
{
    bool changed = false;
    for (size_t i = 0; i < contributions->count; i++) {
        contribution_t *item = &contributions->items[i];
        const provider_t *provider = roles_find(roles, item->provider);
        bool admitted = provider && (item->admitted ||
                                     provider->roles & edit_rule(item->record.type)->contributors);
        changed |= admitted != item->admitted;
        item->admitted = admitted;
    }
    return changed;
}
