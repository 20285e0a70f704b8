/* The benchmark's zones. A record is a function of its zone, index and serial, so the primary and
 * the client that checks a transfer need share no file. */
#pragma once

#include "tests/bench/tool/tool.h"
#include "xfr/wire/record.h"

enum {
    APEX_RECORDS = 5, /* the SOA, which has index 0, two NS, HSYNC and HSYNCPARAM */
    SMALL_RECORDS = 20,
};

typedef struct {
    name_t name;
    bool large; /* large.example., of delegations; else zNNNNNN.example., of hosts */
    uint32_t records;
} zone_t;

/* What a client works on: the large zone, or the first `count` small ones. */
typedef struct {
    uint32_t large_records; /* 0 for the small zones */
    uint32_t count;
} zone_set_t;

/* Holds the bytes of one record. */
typedef struct {
    name_t owner;
    uint8_t rdata[2 * NAME_SIZE_MAX];
} record_space_t;

zone_t zone_large(uint32_t records);
zone_t zone_small(uint32_t number);
/* The number of a small zone, or UINT32_MAX for any other name. */
uint32_t zone_small_number(const uint8_t *name);

zone_set_t zone_set_of(arguments_t arguments);
zone_t zone_set_get(const zone_set_t *set, uint32_t number);

/* After the SOA, the indexes follow canonical order. */
record_t zone_record(const zone_t *zone, uint32_t serial, uint32_t index, record_space_t *space);
/* The index of the one record, in the middle of the zone, that differs from serial to serial. */
uint32_t zone_changing_index(const zone_t *zone);

/* Spreads the bits of a number; the source of all that looks random here. */
uint64_t scramble(uint64_t value);
