#include "policy/prerequisites.h"

typedef struct {
    records_at_t records_at;
    void *context;
    fault_t *fault;
    const uint8_t *name; /* whose records `live` holds; NULL at first */
    record_list_t live;  /* sorted */
} lookup_t;

static bool look_up(lookup_t *lookup, const uint8_t *name)
{
    if (lookup->name && name_equal(lookup->name, name)) {
        return true;
    }
    lookup->name = name;
    record_list_clear(&lookup->live);
    bool ok = lookup->records_at(lookup->context, name, &lookup->live, lookup->fault);
    record_list_sort(&lookup->live);
    return ok;
}

/* The index of the first live record whose type is not below `type`. */
static size_t first_of_type(const record_list_t *live, unsigned type)
{
    size_t low = 0;
    size_t high = live->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (live->items[middle].type < type) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static size_t count_of_type(const record_list_t *live, uint16_t type)
{
    return type == TYPE_ANY ? live->count
                            : first_of_type(live, type + 1U) - first_of_type(live, type);
}

static unsigned unmet(fault_t *fault, unsigned rcode, const record_t *record, const char *why)
{
    fault_format(fault, "prerequisite %.300s %s: %s", name_text(record->owner).text,
                 type_text(record->type).text, why);
    return rcode;
}

static unsigned check_form(const uint8_t *zone, const record_t *record, fault_t *fault)
{
    bool by_value = record->rclass == CLASS_IN;
    if (record->ttl != 0) {
        return unmet(fault, RCODE_FORMERR, record, "the TTL is not 0");
    }
    if (!name_within(record->owner, zone)) {
        return unmet(fault, RCODE_NOTZONE, record, "the name is outside the zone");
    }
    if (!by_value && record->rclass != CLASS_ANY && record->rclass != CLASS_NONE) {
        return unmet(fault, RCODE_FORMERR, record, "the class is none of IN, ANY and NONE");
    }
    if (!by_value && record->rdlength != 0) {
        return unmet(fault, RCODE_FORMERR, record, "the classes ANY and NONE have no RDATA");
    }
    return RCODE_NOERROR;
}

static unsigned check_existence(lookup_t *lookup, const record_t *record)
{
    if (!look_up(lookup, record->owner)) {
        return RCODE_SERVFAIL;
    }
    bool exists = count_of_type(&lookup->live, record->type) > 0;
    bool of_name = record->type == TYPE_ANY;
    if (record->rclass == CLASS_ANY && !exists) {
        return unmet(lookup->fault, of_name ? RCODE_NXDOMAIN : RCODE_NXRRSET, record,
                     "the live zone has no such record");
    }
    if (record->rclass == CLASS_NONE && exists) {
        return unmet(lookup->fault, of_name ? RCODE_YXDOMAIN : RCODE_YXRRSET, record,
                     "the live zone has such a record");
    }
    return RCODE_NOERROR;
}

static unsigned check_rrset(lookup_t *lookup, const record_t *wanted, size_t count)
{
    if (!look_up(lookup, wanted->owner)) {
        return RCODE_SERVFAIL;
    }
    size_t first = first_of_type(&lookup->live, wanted->type);
    bool equal = first_of_type(&lookup->live, wanted->type + 1U) - first == count;
    for (size_t i = 0; equal && i < count; i++) {
        equal = record_compare_data(&lookup->live.items[first + i], &wanted[i]) == 0;
    }
    return equal ? RCODE_NOERROR
                 : unmet(lookup->fault, RCODE_NXRRSET, wanted, "the live RRset is different");
}

unsigned prerequisites_check(const uint8_t *zone, const record_list_t *prerequisites,
                             records_at_t records_at, void *context, fault_t *fault)
{
    lookup_t lookup = {.records_at = records_at, .context = context, .fault = fault};
    record_list_t wanted = {0};
    unsigned rcode = RCODE_NOERROR;
    for (size_t i = 0; rcode == RCODE_NOERROR && i < prerequisites->count; i++) {
        const record_t *record = &prerequisites->items[i];
        rcode = check_form(zone, record, fault);
        if (rcode == RCODE_NOERROR && record->rclass == CLASS_IN) {
            record_list_add(&wanted, record);
        } else if (rcode == RCODE_NOERROR) {
            rcode = check_existence(&lookup, record);
        }
    }
    record_list_sort(&wanted);
    for (size_t first = 0, end = 0; rcode == RCODE_NOERROR && first < wanted.count; first = end) {
        while (end < wanted.count && record_same_rrset(&wanted.items[end], &wanted.items[first])) {
            end++;
        }
        rcode = check_rrset(&lookup, &wanted.items[first], end - first);
    }
    record_list_free(&wanted);
    record_list_free(&lookup.live);
    return rcode;
}
