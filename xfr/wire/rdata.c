#include "xfr/wire/rdata.h"

#include "xfr/wire/memory.h"

static const rdata_layout_t layouts[] = {
    [TYPE_A] = {.head = 4},
    [TYPE_NS] = {.names = 1, .compressible = true},
    [TYPE_MD] = {.names = 1, .compressible = true},
    [TYPE_MF] = {.names = 1, .compressible = true},
    [TYPE_CNAME] = {.names = 1, .compressible = true},
    [TYPE_SOA] = {.names = 2, .tail = 20, .compressible = true},
    [TYPE_MB] = {.names = 1, .compressible = true},
    [TYPE_MG] = {.names = 1, .compressible = true},
    [TYPE_MR] = {.names = 1, .compressible = true},
    [TYPE_PTR] = {.names = 1, .compressible = true},
    [TYPE_MINFO] = {.names = 2, .compressible = true},
    [TYPE_MX] = {.head = 2, .names = 1, .compressible = true},
    [TYPE_RP] = {.names = 2},
    [TYPE_AFSDB] = {.head = 2, .names = 1},
    [TYPE_RT] = {.head = 2, .names = 1},
    [TYPE_SIG] = {.head = 18, .names = 1, .tail = RDATA_ANY_TAIL},
    [TYPE_PX] = {.head = 2, .names = 2},
    [TYPE_AAAA] = {.head = 16},
    [TYPE_NXT] = {.names = 1, .tail = RDATA_ANY_TAIL},
    [TYPE_SRV] = {.head = 6, .names = 1},
    [TYPE_NAPTR] = {.head = 4, .strings = 3, .names = 1},
    [TYPE_KX] = {.head = 2, .names = 1},
    [TYPE_DNAME] = {.names = 1},
    [TYPE_RRSIG] = {.head = 18, .names = 1, .tail = RDATA_ANY_TAIL},
};

const rdata_layout_t *rdata_layout(uint16_t type)
{
    bool listed = type < COUNT_OF(layouts) && (layouts[type].head || layouts[type].names);
    return listed ? &layouts[type] : NULL;
}

bool rdata_find_names(const rdata_layout_t *layout, const uint8_t *rdata, size_t size,
                      size_t *start, size_t *end)
{
    reader_t reader = reader_of(rdata, size);
    reader_bytes(&reader, layout->head);
    for (size_t i = 0; i < layout->strings; i++) {
        reader_bytes(&reader, reader_u8(&reader));
    }
    *start = reader.at;
    for (size_t i = 0; i < layout->names; i++) {
        reader_name(&reader);
    }
    *end = reader.at;
    return !reader.failed &&
           (layout->tail == RDATA_ANY_TAIL || layout->tail == reader_left(&reader));
}

typedef struct {
    size_t start;
    size_t end;
} span_t;

static span_t folded_span(uint16_t type, const uint8_t *rdata, size_t size)
{
    const rdata_layout_t *layout = rdata_layout(type);
    span_t span = {0};
    bool found =
        layout && layout->names && rdata_find_names(layout, rdata, size, &span.start, &span.end);
    return found ? span : (span_t){0};
}

static uint8_t canonical_byte(const uint8_t *rdata, span_t names, size_t at)
{
    return at >= names.start && at < names.end ? ascii_lower(rdata[at]) : rdata[at];
}

int rdata_compare(uint16_t type, const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size)
{
    span_t a_names = folded_span(type, a, a_size);
    span_t b_names = folded_span(type, b, b_size);
    if (a_names.end == 0 && b_names.end == 0) {
        return bytes_compare(a, a_size, b, b_size);
    }
    for (size_t at = 0; at < a_size && at < b_size; at++) {
        int order = canonical_byte(a, a_names, at) - canonical_byte(b, b_names, at);
        if (order) {
            return order;
        }
    }
    return (a_size > b_size) - (a_size < b_size);
}

void rdata_lower(uint16_t type, uint8_t *rdata, size_t size)
{
    span_t names = folded_span(type, rdata, size);
    for (size_t at = names.start; at < names.end; at++) {
        rdata[at] = ascii_lower(rdata[at]);
    }
}
