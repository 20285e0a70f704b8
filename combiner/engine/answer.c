#include "combiner/engine/answer.h"

enum {
    ALIASES_MAX = 16
};

typedef struct {
    const live_t *live;
    answer_t *answer;
    uint16_t type;
    name_t name;        /* what is being looked up; aliases move it on */
    record_list_t node; /* the records of the name found last */
} search_t;

/* Copies the records of a type, or all for TYPE_ANY, under another owner unless that is NULL. */
static size_t copy_type(const record_list_t *from, uint16_t type, const uint8_t *owner,
                        record_list_t *to)
{
    size_t before = to->count;
    for (size_t i = 0; i < from->count; i++) {
        record_t record = from->items[i];
        record.owner = owner ? owner : record.owner;
        if (record.type == type || type == TYPE_ANY) {
            record_list_add(to, &record);
        }
    }
    return to->count - before;
}

static bool find(search_t *search, const uint8_t *name)
{
    record_list_clear(&search->node);
    return live_find(search->live, name, &search->node);
}

static void deny(search_t *search, uint16_t rcode)
{
    record_t *soa = record_list_add(&search->answer->authority, live_soa(search->live));
    uint32_t minimum = record_soa(soa).minimum;
    soa->ttl = minimum < soa->ttl ? minimum : soa->ttl;
    search->answer->rcode = rcode;
}

static void refer(search_t *search)
{
    answer_t *answer = search->answer;
    copy_type(&search->node, TYPE_NS, NULL, &answer->authority);
    answer->is_referral = answer->answer.count == 0;
    for (size_t i = 0; i < answer->authority.count; i++) {
        const uint8_t *server = answer->authority.items[i].rdata;
        if (name_within(server, search->live->zone) && find(search, server)) {
            copy_type(&search->node, TYPE_A, NULL, &answer->additional);
            copy_type(&search->node, TYPE_AAAA, NULL, &answer->additional);
        }
    }
}

/* These return whether an alias has moved the search on to another name. */

static bool follow(search_t *search, const record_t *cname)
{
    record_t owned = *cname;
    owned.owner = search->name.wire;
    const uint8_t *target = record_list_add(&search->answer->answer, &owned)->rdata;
    name_copy(&search->name, target);
    return name_within(target, search->live->zone) &&
           !record_list_find(&search->answer->answer, target, TYPE_CNAME);
}

/* RFC 6672. `above` is the suffix of the name that owns the DNAME. */
static bool redirect(search_t *search, const record_t *dname, const uint8_t *above)
{
    if (!record_list_has(&search->answer->answer, dname)) {
        record_list_add(&search->answer->answer, dname);
    }
    name_t target = search->name;
    target.wire[above - search->name.wire] = 0;
    if (!name_join(&target, target.wire, dname->rdata)) {
        search->answer->rcode = RCODE_YXDOMAIN;
        return false;
    }
    record_t cname = {.rdata = target.wire,
                      .rdlength = (uint16_t)name_size(target.wire),
                      .ttl = dname->ttl,
                      .type = TYPE_CNAME,
                      .rclass = CLASS_IN};
    return follow(search, &cname) && search->type != TYPE_CNAME;
}

static bool answer_from_node(search_t *search)
{
    if (copy_type(&search->node, search->type, search->name.wire, &search->answer->answer)) {
        return false;
    }
    const record_t *cname = record_list_find(&search->node, NULL, TYPE_CNAME);
    if (!cname) {
        deny(search, RCODE_NOERROR);
    }
    return cname && follow(search, cname);
}

static bool answer_from_wildcard(search_t *search, const uint8_t *encloser)
{
    name_t wildcard;
    if (name_join(&wildcard, (const uint8_t *)"\1*", encloser) && find(search, wildcard.wire)) {
        return answer_from_node(search);
    }
    deny(search, RCODE_NXDOMAIN);
    return false;
}

static bool descend(search_t *search)
{
    size_t depth = name_labels(search->name.wire) - name_labels(search->live->zone);
    for (size_t up = depth;; up--) {
        const uint8_t *above = name_ancestor(search->name.wire, up);
        if (!find(search, above)) {
            return answer_from_wildcard(search, name_parent(above));
        }
        bool parent_side = up == 0 && search->type == TYPE_DS;
        if (up < depth && !parent_side && record_list_find(&search->node, NULL, TYPE_NS)) {
            refer(search);
            return false;
        }
        if (up == 0) {
            return answer_from_node(search);
        }
        const record_t *dname = record_list_find(&search->node, NULL, TYPE_DNAME);
        if (dname) {
            return redirect(search, dname, above);
        }
    }
}

void answer_query(const live_t *live, const uint8_t *name, uint16_t type, answer_t *answer)
{
    if (type == TYPE_SOA && name_equal(name, live->zone)) {
        record_list_add(&answer->answer, live_soa(live)); /* what nearly every query asks */
        return;
    }
    search_t search = {.live = live, .answer = answer, .type = type};
    name_copy(&search.name, name);
    size_t aliases = 0;
    while (descend(&search) && aliases < ALIASES_MAX) {
        aliases++;
    }
    record_list_free(&search.node);
}

void answer_free(answer_t *answer)
{
    record_list_free(&answer->answer);
    record_list_free(&answer->authority);
    record_list_free(&answer->additional);
}
