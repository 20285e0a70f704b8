#include "combiner/lab/version_text.h"

#include <stdlib.h>

#include "policy/hsync_text.h"
#include "policy/hsync_zone.h"
#include "xfr/wire/text_record.h"

/* An IXFR is the new SOA; then, for each difference, the old SOA, what goes, the next SOA and what
 * comes; then the new SOA again. So the count of SOAs tells where we are. */
typedef struct {
    const uint8_t *zone;
    buffer_t *out;
    size_t records;
    size_t soas;
    bool incremental;
    bool ends_with_soa;
    uint32_t target; /* the first SOA's serial */
    uint32_t from;
    uint32_t reached; /* the last SOA's */
} version_reading_t;

static bool take_soa(version_reading_t *reading, const record_t *record, fault_t *fault)
{
    if (!name_equal(record->owner, reading->zone)) {
        return fault_set(fault, "the SOA belongs at %s, not at %s", name_text(reading->zone).text,
                         name_text(record->owner).text);
    }
    uint32_t serial = record_soa(record).serial;
    size_t number = ++reading->soas;
    if (number == 1) {
        reading->target = serial;
        buffer_put_record(reading->out, record);
    } else if (number == 2 && reading->records == 2) {
        reading->incremental = true;
        reading->from = serial;
    } else if (!reading->incremental && (number > 2 || serial != reading->target)) {
        return fault_set(fault, "another SOA, of serial %u; give each version a step of its own",
                         serial);
    } else if (number % 2 == 0 && serial != reading->reached) {
        return fault_set(fault, "the IXFR has reached serial %u, but goes on from %u",
                         reading->reached, serial);
    }
    reading->reached = serial;
    return true;
}

static bool take_record(void *context, const record_t *record, size_t line, fault_t *fault)
{
    (void)line;
    version_reading_t *reading = context;
    reading->records++;
    reading->ends_with_soa = record->type == TYPE_SOA;
    if (record->type == TYPE_SOA) {
        return take_soa(reading, record, fault);
    }
    if (!reading->incremental && reading->soas > 1) {
        return fault_set(fault, "a record after the SOA that closes the transfer");
    }
    record_t edit = *record;
    edit.rclass = reading->incremental && reading->soas % 2 == 0 ? CLASS_NONE : CLASS_IN;
    buffer_put_record(reading->out, &edit);
    return true;
}

/* Cut short, the output of a transfer would pass for a zone file. */
static bool is_from_dig(const char *text, size_t size)
{
    static const char *const headings[] = {"; <<>> DiG ", ";; AXFR for ", ";; IXFR for "};
    for (; size && *text == '\n'; size--) {
        text++;
    }
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        if (size >= strlen(headings[i]) && memcmp(text, headings[i], strlen(headings[i])) == 0) {
            return true;
        }
    }
    return false;
}

bool version_text_parse(const char *text, size_t size, const zone_text_options_t *options,
                        buffer_t *out, bool *incremental, uint32_t *from_serial, fault_t *fault)
{
    version_reading_t reading = {.zone = options->zone, .out = out};
    if (!zone_text_parse(text, size, options, take_record, &reading, fault)) {
        return false;
    }
    if (reading.soas == 0) {
        return fault_set(fault, "there is no SOA record at %s", name_text(options->zone).text);
    }
    bool closed =
        reading.ends_with_soa && reading.soas % 2 == 0 && reading.reached == reading.target;
    *incremental = reading.incremental && reading.records > 2;
    *from_serial = reading.from;
    if (*incremental && reading.soas == 2) {
        closed = false;
    }
    return closed || !(reading.incremental || is_from_dig(text, size)) ||
           fault_set(fault,
                     "the transfer is not complete: it does not close with the SOA of "
                     "serial %u that it opens with",
                     reading.target);
}

static bool reads_back(const char *text, const record_t *record, const record_types_t *types)
{
    zone_text_options_t options = {.types = hsync_text_types(types)};
    record_list_t read = {0};
    fault_t fault;
    bool same = zone_text_to_list(text, strlen(text), &options, &read, &fault) && read.count == 1 &&
                record_identical(read.items, record);
    record_list_free(&read);
    return same;
}

void buffer_put_named_record(buffer_t *out, const record_t *record, const record_types_t *types)
{
    size_t start = out->size;
    bool is_hsync = record->type == types->hsync;
    if (is_hsync || record->type == types->hsyncparam) {
        buffer_printf(out, "%s %u IN %s ", name_text(record->owner).text, record->ttl,
                      is_hsync ? "HSYNC" : "HSYNCPARAM");
        fault_t fault;
        if ((is_hsync ? hsync_to_text : hsyncparam_to_text)(out, HSYNC_FORM_DRAFT, record->rdata,
                                                            record->rdlength, &fault) &&
            reads_back(buffer_text(out) + start, record, types)) {
            return;
        }
    }
    out->size = start;
    buffer_put_record_text(out, record);
}

void buffer_put_record_lines(buffer_t *out, const record_list_t *records,
                             const record_types_t *types)
{
    for (int soas = 1; soas >= 0; soas--) {
        for (size_t i = 0; i < records->count; i++) {
            if ((records->items[i].type == TYPE_SOA) == soas) {
                buffer_put_named_record(out, &records->items[i], types);
                buffer_put_u8(out, '\n');
            }
        }
    }
}

/* Edits of the same record keep their order, which is that of their addresses. */
static int compare_edits(const void *left, const void *right)
{
    const record_t *a = *(const record_t *const *)left;
    const record_t *b = *(const record_t *const *)right;
    int order = record_compare(a, b);
    return order ? order : (a > b) - (a < b);
}

void edits_net(const record_list_t *edits, difference_t *difference)
{
    const record_t **order = must_alloc(edits->count * sizeof(const record_t *));
    for (size_t i = 0; i < edits->count; i++) {
        order[i] = &edits->items[i];
    }
    qsort(order, edits->count, sizeof(const record_t *), compare_edits);
    for (size_t first = 0, last = 0; first < edits->count; first = ++last) {
        while (last + 1 < edits->count && record_compare(order[first], order[last + 1]) == 0) {
            last++;
        }
        record_t was = *order[first];
        bool goes = was.rclass == CLASS_NONE;
        bool comes = order[last]->rclass == CLASS_IN;
        was.rclass = CLASS_IN;
        if (goes && comes && record_identical(&was, order[last])) {
            continue;
        }
        if (goes) {
            record_list_add(&difference->removed, &was);
        }
        if (comes) {
            record_list_add(&difference->added, order[last]);
        }
    }
    free(order);
}
