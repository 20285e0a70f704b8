#include "tests/bench/tool/zone.h"

#include <stdio.h>

enum {
    TTL = 86400,
    TYPE_HSYNC = 65300,
    TYPE_HSYNCPARAM = 65301,
    ZONE_DIGITS = 6,
    SORTED_LETTERS = 6,
    SORTED_LABELS = 26 * 26 * 26 * 26 * 26 * 26,
    OPERATORS = 1000,
    DIGEST_SIZE = 32,
    GROUP_DELEGATIONS = 4,
    GROUP_RECORDS = 10,
    GROUP_DS_AT = 4,
    HOST_RECORDS = 3,
};

typedef enum {
    OPERATOR_NS1,
    OPERATOR_NS2,
    OWN_NS,
    GLUE,
    DIGEST,
} delegation_part_t;

/* The large zone repeats this: of four delegations, one is secure and one has glue. */
static const struct {
    uint8_t delegation;
    delegation_part_t part;
} group[GROUP_RECORDS] = {
    {0, OPERATOR_NS1}, {0, OPERATOR_NS2}, {1, OPERATOR_NS1}, {1, OPERATOR_NS2}, {1, DIGEST},
    {2, OPERATOR_NS1}, {2, OPERATOR_NS2}, {3, OWN_NS},       {3, OPERATOR_NS1}, {3, GLUE},
};

#define BYTES(text) text, sizeof(text) - 1

/* The roles are servers="fox" nsmgmt="agent" suffix="ns": fox's addresses below ns are applied. */
static const struct {
    uint16_t type;
    const char *rdata;
    size_t size;
} apex[APEX_RECORDS] = {
    {TYPE_SOA, BYTES("\3ns1\3fox\4test\0\12hostmaster\3fox\4test\0")},
    {TYPE_NS, BYTES("\3ns1\3fox\4test\0")},
    {TYPE_NS, BYTES("\3ns2\3fox\4test\0")},
    {TYPE_HSYNC, BYTES("\3fox\5agent\3fox\4test\0\0")},
    {TYPE_HSYNCPARAM, BYTES("\0\0\0\4\3fox\0\3\0\5agent\0\5\0\2ns")},
};

uint64_t scramble(uint64_t value)
{
    for (int round = 0; round < 3; round++) {
        value = (value + 1) * 0x9e3779b97f4a7c15U;
        value ^= value >> 32;
    }
    return value;
}

zone_t zone_large(uint32_t records)
{
    if (records < SMALL_RECORDS || records > SORTED_LABELS) {
        die("the large zone needs %d to %d records", SMALL_RECORDS, SORTED_LABELS);
    }
    return (zone_t){.name = {"\5large\7example"}, .large = true, .records = records};
}

zone_t zone_small(uint32_t number)
{
    zone_t zone = {.records = SMALL_RECORDS};
    snprintf((char *)zone.name.wire, NAME_SIZE_MAX, "\7z%0*u\7example", ZONE_DIGITS, number);
    return zone;
}

uint32_t zone_small_number(const uint8_t *name)
{
    if (name[0] != ZONE_DIGITS + 1) {
        return UINT32_MAX;
    }
    uint32_t number = 0;
    for (size_t i = 0; i < ZONE_DIGITS; i++) {
        number = number * 10 + (name[2 + i] & 0xfU) % 10;
    }
    zone_t zone = zone_small(number);
    return name_equal(name, zone.name.wire) ? number : UINT32_MAX;
}

zone_set_t zone_set_of(arguments_t arguments)
{
    uint32_t records = argument(arguments, "large");
    uint32_t count = argument(arguments, "small");
    if (!records == !count) {
        die("give either large=RECORDS or small=ZONES");
    }
    return (zone_set_t){.large_records = records, .count = records ? 1 : count};
}

zone_t zone_set_get(const zone_set_t *set, uint32_t number)
{
    return set->large_records ? zone_large(set->large_records) : zone_small(number);
}

uint32_t zone_changing_index(const zone_t *zone)
{
    uint32_t middle = (zone->records - APEX_RECORDS) / 2;
    return APEX_RECORDS + (zone->large ? middle - middle % GROUP_RECORDS + GROUP_DS_AT
                                       : middle - middle % HOST_RECORDS);
}

static uint8_t *put(uint8_t *at, const void *data, size_t size)
{
    memcpy(at, data, size);
    return at + size;
}

static uint8_t *put_name(uint8_t *at, const uint8_t *name)
{
    return put(at, name, name_size(name));
}

static uint8_t *put_u32(uint8_t *at, uint32_t value)
{
    save_u32(at, value);
    return at + 4;
}

static uint8_t *put_letters(uint8_t *at, uint64_t value, size_t count)
{
    for (size_t i = count; i > 0; i--, value /= 26) {
        at[i - 1] = (uint8_t)('a' + value % 26);
    }
    return at + count;
}

static uint8_t *put_noise(uint8_t *at, uint64_t seed, size_t size)
{
    for (size_t i = 0; i < size; i += 4) {
        seed = scramble(seed);
        at = put_u32(at, (uint32_t)seed);
    }
    return at;
}

/* Six letters that rise with the number, then up to six more. */
static void put_delegated_name(uint8_t *at, const zone_t *zone, uint32_t number)
{
    uint64_t noise = scramble(number);
    uint32_t stride = SORTED_LABELS / ((zone->records / GROUP_RECORDS + 1) * GROUP_DELEGATIONS);
    size_t extra = (noise >> 56) % (SORTED_LETTERS + 1);
    *at++ = (uint8_t)(SORTED_LETTERS + extra);
    at = put_letters(at, (uint64_t)number * stride + noise % stride, SORTED_LETTERS);
    put_name(put_letters(at, noise >> 24, extra), zone->name.wire);
}

static uint8_t *put_operator_host(uint8_t *at, uint32_t delegation, bool first)
{
    at = put(at, first ? "\3ns1\10" : "\3ns2\10", 5);
    at = put_letters(at, scramble(scramble(~delegation) % OPERATORS), 8);
    return put(at, BYTES("\4test\0"));
}

/* These three fill `space`, set the type and return the end of the RDATA. */
static uint8_t *fill_delegation(const zone_t *zone, uint32_t position, uint64_t seed,
                                record_space_t *space, uint16_t *type)
{
    delegation_part_t part = group[position % GROUP_RECORDS].part;
    uint32_t number =
        position / GROUP_RECORDS * GROUP_DELEGATIONS + group[position % GROUP_RECORDS].delegation;
    uint8_t *owner = space->owner.wire;
    put_delegated_name(part == GLUE ? put(owner, BYTES("\2ns")) : owner, zone, number);
    if (part == GLUE) {
        *type = TYPE_A;
        return put_noise(space->rdata, seed, 4);
    }
    if (part == DIGEST) {
        *type = TYPE_DS;
        save_u16(space->rdata, (uint16_t)scramble(~seed));
        return put_noise(put(space->rdata + 2, BYTES("\15\2")), seed, DIGEST_SIZE);
    }
    *type = TYPE_NS;
    return part == OWN_NS ? put_name(put(space->rdata, BYTES("\2ns")), owner)
                          : put_operator_host(space->rdata, number, part == OPERATOR_NS1);
}

static uint8_t *fill_host(const zone_t *zone, uint32_t position, uint64_t seed,
                          record_space_t *space, uint16_t *type)
{
    static const char *const hosts[] = {"\3api", "\4mail", "\4shop", "\3vpn", "\3www"};
    static const uint16_t types[HOST_RECORDS] = {TYPE_A, TYPE_TXT, TYPE_AAAA};
    const char *host = hosts[position / HOST_RECORDS];
    put_name(put(space->owner.wire, host, strlen(host)), zone->name.wire);
    seed += scramble(zone_small_number(zone->name.wire));
    *type = types[position % HOST_RECORDS];
    if (*type == TYPE_TXT) {
        return put_letters(put(space->rdata, BYTES("\22token=")), scramble(seed), 12);
    }
    return put_noise(space->rdata, seed, *type == TYPE_A ? 4 : 16);
}

static uint8_t *fill_apex(const zone_t *zone, uint32_t index, uint32_t serial,
                          record_space_t *space, uint16_t *type)
{
    /* Refresh and retry are so long that only a NOTIFY can bring a change in. */
    const uint32_t numbers[] = {serial, 86400, 3600, 1209600, 3600};
    name_copy(&space->owner, zone->name.wire);
    *type = apex[index].type;
    uint8_t *at = put(space->rdata, apex[index].rdata, apex[index].size);
    for (size_t i = 0; *type == TYPE_SOA && i < COUNT_OF(numbers); i++) {
        at = put_u32(at, numbers[i]);
    }
    return at;
}

record_t zone_record(const zone_t *zone, uint32_t serial, uint32_t index, record_space_t *space)
{
    record_t record = {
        .owner = space->owner.wire, .rdata = space->rdata, .ttl = TTL, .rclass = CLASS_IN};
    uint64_t seed = index == zone_changing_index(zone) ? (uint64_t)serial << 32 : index;
    const uint8_t *end = NULL;
    if (index < APEX_RECORDS) {
        end = fill_apex(zone, index, serial, space, &record.type);
    } else if (zone->large) {
        end = fill_delegation(zone, index - APEX_RECORDS, seed, space, &record.type);
    } else {
        end = fill_host(zone, index - APEX_RECORDS, seed, space, &record.type);
    }
    record.rdlength = (uint16_t)(end - space->rdata);
    return record;
}
