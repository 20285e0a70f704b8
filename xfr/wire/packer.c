#include "xfr/wire/packer.h"

enum {
    POINTER_REACH = 0x4000,
    POINTER_MARK = 0xc000,
    MOST_FILLED = PACKER_SLOTS * 3 / 4,
};

size_t packer_size(const packer_t *packer)
{
    return packer->out->size - packer->start;
}

static uint8_t *count_field(const packer_t *packer, section_t section)
{
    return packer->out->data + packer->start + 4 + 2 * (size_t)section;
}

size_t packer_count(const packer_t *packer, section_t section)
{
    return load_u16(count_field(packer, section));
}

void packer_begin(packer_t *packer, buffer_t *out, uint16_t id, uint16_t flags, size_t limit)
{
    packer->out = out;
    packer->start = out->size;
    packer->limit = limit;
    packer->filled = 0;
    memset(packer->slots, 0, sizeof packer->slots);
    memset(packer->recent_owner, 0, sizeof packer->recent_owner);
    memset(packer->recent_in_rdata, 0, sizeof packer->recent_in_rdata);
    buffer_put_u16(out, id);
    buffer_put_u16(out, flags);
    buffer_put_u64(out, 0);
}

static inline bool slot_holds(const packer_t *packer, size_t slot, const uint8_t *label,
                              uint16_t parent)
{
    const uint8_t *known = packer->out->data + packer->start + packer->slots[slot].label;
    return packer->slots[slot].label && packer->slots[slot].parent == parent && *known == *label &&
           memcmp(known + 1, label + 1, *label) == 0;
}

/* The slot that holds this label under this parent, or the free one where it belongs. */
static size_t find_slot(const packer_t *packer, const uint8_t *label, uint16_t parent)
{
    uint32_t hash = parent;
    for (size_t i = 0; i <= *label; i++) {
        hash = hash * 33 + label[i];
    }
    size_t at = (hash * 2654435761U >> 16) % PACKER_SLOTS;
    while (packer->slots[at].label && !slot_holds(packer, at, label, parent)) {
        at = (at + 1) % PACKER_SLOTS;
    }
    return at;
}

/* `recent` has the slots of the last such name, from the root down, which this one mostly shares.
 */
static void put_name(packer_t *packer, const uint8_t *name, uint16_t recent[PACKER_RECENT])
{
    uint8_t starts[NAME_LABELS_MAX + 1];
    size_t labels = 0;
    size_t end = 0;
    for (; name[end]; end += name[end] + 1U) {
        starts[labels++] = (uint8_t)end;
    }
    uint16_t parent = 0;
    size_t slot = 0;
    for (size_t depth = 0; labels > 0; labels--, depth++) {
        const uint8_t *label = name + starts[labels - 1];
        slot = recent[depth % PACKER_RECENT];
        if (!slot_holds(packer, slot, label, parent)) {
            slot = find_slot(packer, label, parent);
            recent[depth % PACKER_RECENT] = (uint16_t)slot;
        }
        if (!packer->slots[slot].label) {
            break;
        }
        parent = packer->slots[slot].label;
        end = starts[labels - 1];
    }
    size_t offset = packer_size(packer);
    buffer_put(packer->out, name, end);
    if (parent) {
        buffer_put_u16(packer->out, POINTER_MARK | parent);
    } else {
        buffer_put_u8(packer->out, 0);
    }
    if (offset + end >= POINTER_REACH || packer->filled + labels > MOST_FILLED) {
        return;
    }
    while (labels-- > 0) {
        packer->slots[slot].parent = parent;
        packer->slots[slot].label = parent = (uint16_t)(offset + starts[labels]);
        packer->order[packer->filled++] = (uint16_t)slot;
        if (labels > 0) {
            slot = find_slot(packer, name + starts[labels - 1], parent);
        }
    }
}

static void put_rdata(packer_t *packer, const record_t *record)
{
    const rdata_layout_t *layout = rdata_layout(record->type);
    size_t at = 0;
    size_t end = 0;
    if (layout && layout->compressible &&
        rdata_find_names(layout, record->rdata, record->rdlength, &at, &end)) {
        buffer_put(packer->out, record->rdata, at);
        for (; at < end; at += name_size(record->rdata + at)) {
            put_name(packer, record->rdata + at, packer->recent_in_rdata);
        }
    } else {
        at = 0;
    }
    if (at < record->rdlength) {
        buffer_put(packer->out, record->rdata + at, record->rdlength - at);
    }
}

/* Counts the entry just written, or takes it back if it broke the limit. */
static bool settle(packer_t *packer, section_t section, size_t size_before, size_t filled_before)
{
    if (packer_size(packer) <= packer->limit) {
        save_u16(count_field(packer, section), (uint16_t)(packer_count(packer, section) + 1));
        return true;
    }
    packer->out->size = size_before;
    while (packer->filled > filled_before) {
        packer->slots[packer->order[--packer->filled]].label = 0;
    }
    return false;
}

bool packer_question(packer_t *packer, const uint8_t *name, uint16_t type, uint16_t rclass)
{
    size_t size = packer->out->size;
    size_t filled = packer->filled;
    put_name(packer, name, packer->recent_owner);
    buffer_put_u16(packer->out, type);
    buffer_put_u16(packer->out, rclass);
    return settle(packer, SECTION_QUESTION, size, filled);
}

bool packer_record(packer_t *packer, section_t section, const record_t *record)
{
    buffer_t *out = packer->out;
    size_t size = out->size;
    size_t filled = packer->filled;
    put_name(packer, record->owner, packer->recent_owner);
    uint8_t *fixed = buffer_extend(out, RECORD_FIXED_SIZE);
    save_u16(fixed, record->type);
    save_u16(fixed + 2, record->rclass);
    save_u32(fixed + 4, record->ttl);
    size_t rdata_at = out->size;
    put_rdata(packer, record);
    save_u16(out->data + rdata_at - 2, (uint16_t)(out->size - rdata_at));
    return settle(packer, section, size, filled);
}

bool packer_edns(packer_t *packer, unsigned rcode, const buffer_t *options)
{
    record_t opt = {
        .owner = NAME_ROOT,
        .type = TYPE_OPT,
        .rclass = UDP_SIZE_EDNS,
        .ttl = (uint32_t)(rcode >> 4) << 24,
        .rdata = options && options->size ? options->data : NAME_ROOT,
        .rdlength = options ? (uint16_t)options->size : 0,
    };
    return packer_record(packer, SECTION_ADDITIONAL, &opt);
}

void buffer_put_option(buffer_t *options, uint16_t code, const void *data, size_t size)
{
    buffer_put_u16(options, code);
    buffer_put_u16(options, (uint16_t)size);
    buffer_put(options, data, size);
}
