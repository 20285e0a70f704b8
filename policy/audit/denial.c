#include "policy/audit/denial.h"

#include <ldns/ldns.h>

#include "policy/audit/dnssec.h"

enum {
    NSEC3_SHA1 = 1,
    NSEC3_OPT_OUT = 1,
    NSEC3_HASH_SIZE = 20,
    NSEC3_LABEL_SIZE = 32,
    NSEC3_ITERATIONS_MAX = 150, /* validators give up on more (RFC 9276) */
};

/* What one record, or all of them, say about a name. */
typedef struct {
    enum {
        NAME_UNKNOWN,
        NAME_ABSENT,
        NAME_PRESENT
    } state;
    reader_t types; /* of a name that is present */
} evidence_t;

/* The zone says nothing about what lies below such a name. */
static bool ends_the_zone(reader_t types)
{
    return bitmap_has(types, TYPE_DNAME) ||
           (bitmap_has(types, TYPE_NS) && !bitmap_has(types, TYPE_SOA));
}

/* From the order of owner and name, name and next, owner and next. The last span wraps around. */
static bool in_span(int owner_name, int name_next, int owner_next)
{
    return owner_next < 0 ? owner_name < 0 && name_next < 0 : owner_name < 0 || name_next < 0;
}

static evidence_t nsec_evidence(const record_t *nsec, const uint8_t *name)
{
    reader_t reader = reader_of(nsec->rdata, nsec->rdlength);
    const uint8_t *next = reader_name(&reader);
    if (!next) {
        return (evidence_t){0};
    }
    if (name_equal(nsec->owner, name)) {
        return (evidence_t){NAME_PRESENT, reader};
    }
    if (name_below(name, nsec->owner) && ends_the_zone(reader)) {
        return (evidence_t){0};
    }
    if (!in_span(name_compare(nsec->owner, name), name_compare(name, next),
                 name_compare(nsec->owner, next))) {
        return (evidence_t){0};
    }
    /* A name with only descendants exists, and has no types. */
    return (evidence_t){name_below(next, name) ? NAME_PRESENT : NAME_ABSENT, reader_of(NULL, 0)};
}

static bool hash_of_label(uint8_t hash[NSEC3_HASH_SIZE], const uint8_t *label)
{
    uint8_t room[NSEC3_LABEL_SIZE];
    if (*label != NSEC3_LABEL_SIZE ||
        ldns_b32_pton_extended_hex((const char *)label + 1, NSEC3_LABEL_SIZE, room, sizeof room) !=
            NSEC3_HASH_SIZE) {
        return false;
    }
    memcpy(hash, room, NSEC3_HASH_SIZE);
    return true;
}

static bool hash_of_name(uint8_t hash[NSEC3_HASH_SIZE], const uint8_t *name, uint16_t iterations,
                         const uint8_t *salt, uint8_t salt_size)
{
    ldns_rdf *plain = ldns_dname_new_frm_data((uint16_t)name_size(name), name);
    ldns_rdf *hashed = ldns_nsec3_hash_name(plain, NSEC3_SHA1, iterations, salt_size, salt);
    bool done = hashed && hash_of_label(hash, ldns_rdf_data(hashed));
    ldns_rdf_deep_free(plain);
    ldns_rdf_deep_free(hashed);
    return done;
}

static evidence_t nsec3_evidence(const record_t *nsec3, const uint8_t *zone, const uint8_t *name)
{
    reader_t reader = reader_of(nsec3->rdata, nsec3->rdlength);
    uint8_t algorithm = reader_u8(&reader);
    uint8_t flags = reader_u8(&reader);
    uint16_t iterations = reader_u16(&reader);
    uint8_t salt_size = reader_u8(&reader);
    const uint8_t *salt = reader_bytes(&reader, salt_size);
    uint8_t next_size = reader_u8(&reader);
    const uint8_t *next = reader_bytes(&reader, next_size);
    uint8_t owner[NSEC3_HASH_SIZE];
    uint8_t hash[NSEC3_HASH_SIZE];
    if (!next || reader.failed || algorithm != NSEC3_SHA1 || flags > NSEC3_OPT_OUT ||
        iterations > NSEC3_ITERATIONS_MAX || next_size != NSEC3_HASH_SIZE ||
        !name_equal(name_parent(nsec3->owner), zone) || !hash_of_label(owner, nsec3->owner) ||
        !hash_of_name(hash, name, iterations, salt, salt_size)) {
        return (evidence_t){0};
    }
    int order = memcmp(owner, hash, NSEC3_HASH_SIZE);
    if (order == 0) {
        return (evidence_t){NAME_PRESENT, reader};
    }
    bool covered =
        in_span(order, memcmp(hash, next, NSEC3_HASH_SIZE), memcmp(owner, next, NSEC3_HASH_SIZE));
    /* Opt-out may hide a delegation, but a wildcard is never one. */
    bool wildcard = name[0] == 1 && name[1] == '*';
    return (evidence_t){.state = covered && (!flags || wildcard) ? NAME_ABSENT : NAME_UNKNOWN};
}

static evidence_t evidence_for(const record_list_t *proof, const uint8_t *zone, const uint8_t *name)
{
    evidence_t best = {0};
    for (size_t i = 0; i < proof->count; i++) {
        const record_t *record = &proof->items[i];
        evidence_t found = record->type == TYPE_NSEC ? nsec_evidence(record, name)
                                                     : nsec3_evidence(record, zone, name);
        best = found.state > best.state ? found : best;
    }
    return best;
}

/* An NSEC also shows that the ancestors of its two names exist. */
static bool nsec_implies(const record_list_t *proof, const uint8_t *name)
{
    for (size_t i = 0; i < proof->count; i++) {
        const record_t *record = &proof->items[i];
        reader_t reader = reader_of(record->rdata, record->rdlength);
        const uint8_t *next = record->type == TYPE_NSEC ? reader_name(&reader) : NULL;
        if (next && (name_within(record->owner, name) || name_within(next, name))) {
            return true;
        }
    }
    return false;
}

/* The nearest ancestor that exists, if the name below it is proven absent; else NULL. */
static const uint8_t *closest_encloser(const record_list_t *proof, const uint8_t *zone,
                                       const uint8_t *name)
{
    for (; name_below(name, zone); name = name_parent(name)) {
        evidence_t above = evidence_for(proof, zone, name_parent(name));
        if (above.state == NAME_PRESENT || nsec_implies(proof, name_parent(name))) {
            bool proven = !(above.state == NAME_PRESENT && ends_the_zone(above.types)) &&
                          evidence_for(proof, zone, name).state == NAME_ABSENT;
            return proven ? name_parent(name) : NULL;
        }
    }
    return NULL;
}

static bool lacks_type(reader_t types, uint16_t type)
{
    bool delegated = bitmap_has(types, TYPE_NS) && !bitmap_has(types, TYPE_SOA);
    return !delegated && !bitmap_has(types, type) && !bitmap_has(types, TYPE_CNAME);
}

bool denial_proves_absence(const record_list_t *proof, const uint8_t *zone, const uint8_t *name,
                           uint16_t type)
{
    evidence_t exact = evidence_for(proof, zone, name);
    if (exact.state == NAME_PRESENT) {
        return lacks_type(exact.types, type);
    }
    const uint8_t *encloser = closest_encloser(proof, zone, name);
    name_t wildcard;
    if (!encloser || !name_join(&wildcard, (const uint8_t *)"\1*", encloser)) {
        return false;
    }
    evidence_t wild = evidence_for(proof, zone, wildcard.wire);
    return wild.state == NAME_PRESENT ? lacks_type(wild.types, type) : wild.state == NAME_ABSENT;
}

bool denial_proves_wildcard(const record_list_t *proof, const uint8_t *zone, const uint8_t *name,
                            const uint8_t *encloser)
{
    if (!name_below(name, encloser) || !name_within(encloser, zone)) {
        return false;
    }
    while (!name_equal(name_parent(name), encloser)) {
        name = name_parent(name);
    }
    return evidence_for(proof, zone, name).state == NAME_ABSENT;
}
