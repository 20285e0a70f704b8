#include "policy/audit/csync_rules.h"

#include "policy/audit/dnssec.h"
#include "policy/rdata_check.h"

enum {
    FLAG_IMMEDIATE = 1,
    FLAG_SOAMINIMUM = 2,
    HOSTS_MAX = 64, /* bounds the questions that one NS RRset can cause */
};

static const uint16_t address_types[] = {TYPE_A, TYPE_AAAA};

/* What one server asks for. */
typedef struct {
    const server_t *server;
    bool published;
    uint32_t serial;
    uint16_t flags;
    reader_t types;
    bool permitted; /* by soaminimum */
} request_t;

static bool request_copies(const request_t *request, uint16_t type)
{
    return request->published && bitmap_has(request->types, type);
}

static bool check_types(reader_t types, fault_t *fault)
{
    while (reader_left(&types)) {
        unsigned window = reader_u8(&types);
        unsigned size = reader_u8(&types);
        const uint8_t *bits = reader_bytes(&types, size);
        for (unsigned bit = 0; bits && bit < 8 * size; bit++) {
            uint16_t type = (uint16_t)(window << 8 | bit);
            if ((bits[bit / 8] & 0x80 >> bit % 8) && type != TYPE_NS && type != TYPE_A &&
                type != TYPE_AAAA) {
                return fault_set(fault, "it lists %s; only NS, A and AAAA can be synchronized",
                                 type_text(type).text);
            }
        }
    }
    return true;
}

static bool read_request(request_t *request, const server_t *server, const uint8_t *zone,
                         fault_t *fault)
{
    const record_list_t *rrset = &server_answer(server, zone, TYPE_CSYNC)->rrset;
    *request = (request_t){.server = server, .published = rrset->count > 0};
    if (rrset->count != 1) {
        return rrset->count == 0 ||
               fault_set(fault, "there are %zu records, and there must be one", rrset->count);
    }
    if (!check_csync(&rrset->items[0], fault)) {
        return false;
    }
    reader_t reader = reader_of(rrset->items[0].rdata, rrset->items[0].rdlength);
    request->serial = reader_u32(&reader);
    request->flags = reader_u16(&reader);
    request->types = reader_of(reader.data + reader.at, reader_left(&reader));
    uint32_t serial;
    request->permitted = !(request->flags & FLAG_SOAMINIMUM) ||
                         (answer_serial(server_answer(server, zone, TYPE_SOA), &serial) &&
                          (serial == request->serial || serial_newer(serial, request->serial)));
    if (request->flags & ~(FLAG_IMMEDIATE | FLAG_SOAMINIMUM)) {
        return fault_set(fault, "it has unknown flags (%u)", request->flags);
    }
    return check_types(request->types, fault);
}

/* The NS RRset that the parent would have afterwards. */
static const record_list_t *next_ns(const request_t *request, const delegation_t *delegation)
{
    return request_copies(request, TYPE_NS)
               ? &server_answer(request->server, delegation->zone.wire, TYPE_NS)->rrset
               : &delegation->ns;
}

void csync_ask_glue(server_t *server, const delegation_t *delegation)
{
    request_t request;
    fault_t ignored;
    if (!read_request(&request, server, delegation->zone.wire, &ignored)) {
        return;
    }
    const record_list_t *ns = next_ns(&request, delegation);
    for (size_t i = 0; ns->count <= HOSTS_MAX && i < ns->count; i++) {
        for (size_t t = 0; t < COUNT_OF(address_types); t++) {
            if (request_copies(&request, address_types[t]) &&
                name_within(ns->items[i].rdata, delegation->zone.wire)) {
                server_ask(server, ns->items[i].rdata, address_types[t]);
            }
        }
    }
}

static bool compare_requests(judgement_t *judgement, const request_t *a, const request_t *b)
{
    const char *difference = NULL;
    if (a->published != b->published) {
        difference = "only one has a CSYNC record";
    } else if ((a->flags ^ b->flags) & FLAG_IMMEDIATE) {
        difference = "only one sets the immediate flag";
    } else if (bytes_compare(a->types.data, a->types.size, b->types.data, b->types.size)) {
        difference = "their CSYNC records list different types";
    } else if (a->permitted != b->permitted) {
        difference = "only one has reached the serial that its soaminimum asks for";
    }
    if (difference) {
        judgement_give(judgement, VERDICT_INCONSISTENT, "%s and %s disagree: %s", a->server->label,
                       b->server->label, difference);
    }
    return !difference;
}

static void compare_data(judgement_t *judgement, const server_t *first, const server_t *server,
                         const uint8_t *name, uint16_t type)
{
    const answer_t *expected = server_answer(first, name, type);
    const answer_t *answer = server_answer(server, name, type);
    if (judgement_require(judgement, server, answer) && answer_usable(expected) &&
        !records_equal(&expected->rrset, &answer->rrset)) {
        judgement_give(judgement, VERDICT_INCONSISTENT, "%s and %s disagree on %s %s", first->label,
                       server->label, name_text(name).text, type_text(type).text);
    }
}

/* All that the request covers must be valid, from one version, and as on the first server. */
static void check_data(judgement_t *judgement, const delegation_t *delegation,
                       const request_t *request, const server_t *first)
{
    const server_t *server = request->server;
    const uint8_t *zone = delegation->zone.wire;
    if (request_copies(request, TYPE_NS)) {
        compare_data(judgement, first, server, zone, TYPE_NS);
    }
    const record_list_t *ns = next_ns(request, delegation);
    if (ns->count > HOSTS_MAX) {
        judgement_give(judgement, VERDICT_INVALID, "there are more than %d NS records", HOSTS_MAX);
        return;
    }
    for (size_t i = 0; i < ns->count; i++) {
        for (size_t t = 0; t < COUNT_OF(address_types); t++) {
            if (request_copies(request, address_types[t]) &&
                name_within(ns->items[i].rdata, zone)) {
                compare_data(judgement, first, server, ns->items[i].rdata, address_types[t]);
            }
        }
    }
    if (judgement_require(judgement, server, server_closing_soa(server)) &&
        server_changed_meanwhile(server)) {
        judgement_give(judgement, VERDICT_INCONSISTENT,
                       "the serial at %s changed while the zone was being read", server->label);
    }
}

static void mark_request(history_t *seen, const request_t *request, const uint8_t *zone)
{
    const server_t *server = request->server;
    mark_t mark = {server->label, server_answer(server, zone, TYPE_CSYNC)->inception,
                   .has_minimum = request->flags & FLAG_SOAMINIMUM, .minimum = request->serial};
    answer_serial(server_answer(server, zone, TYPE_SOA), &mark.serial);
    history_advance(seen, &mark);
}

/* Leaves the first server's request in `agreed`, and compares the others with it. */
static void gather(judgement_t *judgement, const audit_input_t *input, request_t *agreed)
{
    size_t requests = 0;
    const uint8_t *zone = input->delegation->zone.wire;
    for (size_t i = 0; i < input->servers->count; i++) {
        const server_t *server = &input->servers->items[i];
        request_t request;
        fault_t fault;
        if (!judgement_admit(judgement, input, server) ||
            !judgement_require(judgement, server, server_answer(server, zone, TYPE_CSYNC))) {
            continue;
        }
        if (!read_request(&request, server, zone, &fault)) {
            judgement_give(judgement, VERDICT_INVALID, "CSYNC at %s: %s", server->label,
                           fault.text);
            continue;
        }
        if (requests++ == 0) {
            *agreed = request;
        }
        if (compare_requests(judgement, agreed, &request) && request.published) {
            check_data(judgement, input->delegation, &request, agreed->server);
            mark_request(&judgement->seen, &request, zone);
        }
    }
    if (requests == 0) {
        judgement_give(judgement, VERDICT_UNREACHABLE, "no server answered");
    }
}

/* The parent's NS, and its glue within the zone for those servers and for the coming ones. */
static void list_before(record_list_t *before, const delegation_t *delegation,
                        const record_list_t *coming)
{
    record_list_add_all(before, &delegation->ns);
    for (size_t i = 0; i < delegation->glue.count; i++) {
        const record_t *glue = &delegation->glue.items[i];
        record_t ns = {delegation->zone.wire, glue->owner, .type = TYPE_NS,
                       .rdlength = (uint16_t)name_size(glue->owner)};
        if (name_within(glue->owner, delegation->zone.wire) &&
            (record_list_has(&delegation->ns, &ns) || record_list_has(coming, &ns))) {
            record_list_add(before, glue);
        }
    }
    record_list_sort(before);
}

/* New records take the TTL that the parent gives their RRset, or else its NS RRset. */
static void add_with_parent_ttl(record_list_t *after, const record_list_t *records,
                                const record_list_t *before)
{
    for (size_t i = 0; i < records->count; i++) {
        const record_t *record = &records->items[i];
        const record_t *model = record_list_find(before, record->owner, record->type);
        model = model ? model : record_list_find(before, NULL, TYPE_NS);
        record_list_add(after, record)->ttl = model->ttl;
    }
}

static bool list_after(record_list_t *after, const record_list_t *before, const request_t *request,
                       const delegation_t *delegation, fault_t *fault)
{
    const record_list_t *ns = next_ns(request, delegation);
    add_with_parent_ttl(after, ns, before);
    for (size_t i = 0; i < before->count; i++) {
        if (before->items[i].type != TYPE_NS && !request_copies(request, before->items[i].type)) {
            record_list_add(after, &before->items[i]);
        }
    }
    for (size_t i = 0; i < ns->count; i++) {
        const uint8_t *host = ns->items[i].rdata;
        if (!name_within(host, delegation->zone.wire)) {
            continue;
        }
        for (size_t t = 0; t < COUNT_OF(address_types); t++) {
            if (request_copies(request, address_types[t])) {
                const answer_t *answer = server_answer(request->server, host, address_types[t]);
                add_with_parent_ttl(after, &answer->rrset, before);
            }
        }
        if (!record_list_find(after, host, TYPE_A) && !record_list_find(after, host, TYPE_AAAA)) {
            return fault_set(fault, "%s would be left without glue", name_text(host).text);
        }
    }
    record_list_sort(after);
    return ns->count || fault_set(fault, "the zone has no NS records");
}

static void decide(judgement_t *judgement, const audit_input_t *input, const request_t *request,
                   const history_t *history)
{
    record_list_t before = {0};
    record_list_t after = {0};
    fault_t fault;
    list_before(&before, input->delegation, next_ns(request, input->delegation));
    bool good = list_after(&after, &before, request, input->delegation, &fault);
    bool changes = good && judgement_set_change(judgement, &before, &after);
    if (!good || !history_admits(history, &judgement->seen, changes, &fault)) {
        judgement_give(judgement, VERDICT_INVALID, "%s", fault.text);
    } else if (!changes) {
        judgement_give(judgement, VERDICT_NO_CHANGE, "the delegation is what the servers ask for");
    } else if ((request->flags & FLAG_IMMEDIATE) || input->policy->approved) {
        judgement_give(judgement, VERDICT_UPDATE, "the servers agree on a new delegation");
    } else {
        judgement_give(judgement, VERDICT_NEEDS_APPROVAL,
                       "the servers agree on a new delegation, but without the immediate flag it "
                       "waits for the approval of the zone's administrator");
    }
    record_list_free(&before);
    record_list_free(&after);
}

void csync_judge(judgement_t *judgement, const audit_input_t *input, const history_t *history)
{
    request_t agreed = {0};
    gather(judgement, input, &agreed);
    if (judgement_failed(judgement)) {
        return;
    }
    if (!agreed.published) {
        judgement_give(judgement, VERDICT_NO_CHANGE, "no CSYNC is published");
    } else if (input->delegation->ds.count == 0) {
        judgement_give(
            judgement, VERDICT_INVALID,
            "CSYNC cannot be validated: the parent has no DS, so bootstrapping is needed");
    } else if (input->delegation->ns_from_child) {
        judgement_give(judgement, VERDICT_UNREACHABLE,
                       "the parent's NS records cannot be seen; give them in a delegation file");
    } else if (!agreed.permitted) {
        judgement_give(judgement, VERDICT_INVALID,
                       "the zone has not reached serial %u, which soaminimum asks for",
                       agreed.serial);
    } else {
        decide(judgement, input, &agreed, history);
    }
}
