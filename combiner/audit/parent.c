#include "combiner/audit/parent.h"

#include "combiner/audit/probe.h"

static const uint16_t address_types[] = {TYPE_A, TYPE_AAAA};

static bool records_have_address(const record_list_t *records, const uint8_t *host)
{
    return record_list_find(records, host, TYPE_A) || record_list_find(records, host, TYPE_AAAA);
}

/* The file may be a whole parent zone, so this searches rather than scans. */
static void select_sorted(record_list_t *to, const record_list_t *from, const uint8_t *owner,
                          uint16_t type)
{
    size_t low = 0;
    for (size_t high = from->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (name_compare(from->items[middle].owner, owner) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    for (; low < from->count && name_equal(from->items[low].owner, owner); low++) {
        if (from->items[low].type == type) {
            record_list_add(to, &from->items[low]);
        }
    }
}

static void select_glue(delegation_t *delegation, const record_list_t *from)
{
    for (size_t i = 0; i < delegation->ns.count; i++) {
        for (size_t t = 0; t < COUNT_OF(address_types); t++) {
            select_sorted(&delegation->glue, from, delegation->ns.items[i].rdata, address_types[t]);
        }
    }
    record_list_sort(&delegation->glue);
}

static void find_parent_in_file(delegation_t *delegation, const record_list_t *records)
{
    record_list_t soa = {0};
    const uint8_t *name = delegation->zone.wire;
    while (*name && soa.count == 0) {
        name = name_parent(name);
        select_sorted(&soa, records, name, TYPE_SOA);
    }
    name_copy(&delegation->parent, soa.count ? name : name_parent(delegation->zone.wire));
    record_list_free(&soa);
}

bool delegation_from_file(delegation_t *delegation, const audit_settings_t *settings,
                          fault_t *fault)
{
    const record_list_t *records = &settings->delegation_records;
    select_sorted(&delegation->ns, records, delegation->zone.wire, TYPE_NS);
    select_sorted(&delegation->ds, records, delegation->zone.wire, TYPE_DS);
    select_glue(delegation, records);
    if (settings->has_parent) {
        delegation->parent = settings->parent;
    } else {
        find_parent_in_file(delegation, records);
    }
    return delegation->ns.count || fault_set(fault, "the delegation file has no NS record for %s",
                                             name_text(delegation->zone.wire).text);
}

static bool is_overridden(const audit_settings_t *settings, const uint8_t *host)
{
    for (size_t i = 0; i < settings->override_count; i++) {
        if (name_equal(settings->overrides[i].name.wire, host)) {
            return true;
        }
    }
    return false;
}

bool delegation_has_all_addresses(const delegation_t *delegation, const audit_settings_t *settings)
{
    for (size_t i = 0; i < delegation->ns.count; i++) {
        const uint8_t *host = delegation->ns.items[i].rdata;
        if (!records_have_address(&delegation->glue, host) && !is_overridden(settings, host)) {
            return false;
        }
    }
    return true;
}

static void add_server(server_list_t *servers, const uint8_t *zone, const uint8_t *host,
                       const address_t *address)
{
    address_text_t text =
        address_port(address) == PORT_DNS ? address_host_text(address) : address_text(address);
    server_ask(server_list_add(servers, host, text.text), zone, TYPE_SOA);
}

/* Appends what it finds even if it fails. */
static bool look_up_addresses(record_list_t *to, resolver_t *resolver, const uint8_t *host,
                              fault_t *fault)
{
    answer_t answers[COUNT_OF(address_types)] = {0};
    for (size_t t = 0; t < COUNT_OF(answers); t++) {
        name_copy(&answers[t].name, host);
        answers[t].type = address_types[t];
    }
    resolver_look_up(resolver, answers, COUNT_OF(answers));
    bool complete = true;
    for (size_t t = 0; t < COUNT_OF(answers); t++) {
        record_list_add_all(to, &answers[t].rrset);
        if (complete && !answer_usable(&answers[t])) {
            complete = fault_set(fault, "%s", answers[t].problem.text);
        }
        answer_discard(&answers[t]);
    }
    return complete;
}

void servers_add_host(server_list_t *servers, const uint8_t *zone, const uint8_t *host,
                      const record_list_t *glue, resolver_t *resolver,
                      const audit_settings_t *settings)
{
    if (is_overridden(settings, host)) {
        for (size_t i = 0; i < settings->override_count; i++) {
            if (name_equal(settings->overrides[i].name.wire, host)) {
                add_server(servers, zone, host, &settings->overrides[i].address);
            }
        }
        return;
    }
    record_list_t records = {0};
    for (size_t t = 0; t < COUNT_OF(address_types); t++) {
        select_sorted(&records, glue, host, address_types[t]);
    }
    fault_t fault;
    fault_format(&fault, "%s",
                 resolver
                     ? "the name has no A or AAAA record"
                     : "the delegation file has no address for it; add one, or name a resolver");
    bool complete = !resolver || look_up_addresses(&records, resolver, host, &fault);
    record_list_sort(&records);
    for (size_t i = 0; i < records.count; i++) {
        address_t address;
        if (address_from_bytes(&address, records.items[i].rdata, records.items[i].rdlength,
                               settings->port)) {
            add_server(servers, zone, host, &address);
        }
    }
    if (!complete || records.count == 0) {
        server_ask(server_list_add(servers, host, ""), zone, TYPE_SOA)->problem = fault;
    }
    record_list_free(&records);
}

/* The state of one search for a delegation. */
typedef struct {
    delegation_t *delegation;
    const audit_settings_t *settings;
    verdict_t failure;
    fault_t *fault;
    answer_t referral; /* the best reply so far from a server of the parent */
} search_t;

static bool look_up(search_t *search, const uint8_t *name, uint16_t type, answer_t *answer)
{
    name_copy(&answer->name, name);
    answer->type = type;
    resolver_look_up(search->settings->resolver, answer, 1);
    if (answer->status == ANSWER_BOGUS) {
        search->failure = VERDICT_INVALID;
    }
    return answer_usable(answer) || fault_set(search->fault, "%s", answer->problem.text);
}

static bool find_ds(search_t *search)
{
    const uint8_t *zone = search->delegation->zone.wire;
    answer_t answer = {0};
    bool good = look_up(search, zone, TYPE_DS, &answer);
    if (good && answer.rrset.count && answer.status != ANSWER_SECURE) {
        search->failure = VERDICT_INVALID;
        good = fault_set(search->fault, "no chain of trust leads from the trust anchor to the DS");
    }
    record_list_add_all(&search->delegation->ds, &answer.rrset);
    answer_discard(&answer);
    return good;
}

/* The parent is the nearest ancestor with NS records. */
static bool find_parent(search_t *search, record_list_t *ns)
{
    bool good = true;
    for (const uint8_t *name = search->delegation->zone.wire; good && *name && !ns->count;) {
        name = name_parent(name);
        name_copy(&search->delegation->parent, name);
        answer_t answer = {0};
        good = look_up(search, name, TYPE_NS, &answer);
        record_list_add_all(ns, &answer.rrset);
        answer_discard(&answer);
    }
    return good && (ns->count || fault_set(search->fault, "cannot find the parent zone"));
}

/* A server that has the child zone too gives the child's NS records; a referral is better. */
static bool has_referral(const search_t *search)
{
    return answer_received(&search->referral) && !search->referral.authoritative;
}

static void ask_for_referral(search_t *search, const server_t *server)
{
    const uint8_t *zone = search->delegation->zone.wire;
    answer_t answer = {.type = TYPE_NS, .problem = server->answers[0]->problem};
    name_copy(&answer.name, zone);
    /* Over UDP a server may leave out glue without saying so. */
    probe_t probe = {.answer = &answer, .tcp_only = true};
    if (*server->address &&
        address_from_text(&probe.address, server->address, PORT_DNS, &answer.problem)) {
        probes_run(&probe, 1, search->settings->timeout);
    }
    bool refers = record_list_find(&answer.sections[SECTION_AUTHORITY], zone, TYPE_NS);
    if (answer_received(&answer) && (answer.authoritative || refers)) {
        answer_discard(&search->referral);
        search->referral = answer;
        return;
    }
    fault_format(search->fault, "no server of the parent gave the delegation; %s: %s",
                 server->label,
                 answer_received(&answer) ? "it is not authoritative" : answer.problem.text);
    answer_discard(&answer);
}

static bool find_referral(search_t *search, const record_list_t *parent_ns)
{
    for (size_t i = 0; i < parent_ns->count && !has_referral(search); i++) {
        server_list_t servers = {0};
        servers_add_host(&servers, search->delegation->parent.wire, parent_ns->items[i].rdata,
                         &(record_list_t){0}, search->settings->resolver, search->settings);
        for (size_t j = 0; j < servers.count && !has_referral(search); j++) {
            ask_for_referral(search, &servers.items[j]);
        }
        server_list_free(&servers);
    }
    return answer_received(&search->referral);
}

static bool read_referral(search_t *search, finding_list_t *findings)
{
    delegation_t *delegation = search->delegation;
    const uint8_t *zone = delegation->zone.wire;
    const record_list_t *sections = search->referral.sections;
    section_t section = has_referral(search) ? SECTION_AUTHORITY : SECTION_ANSWER;
    records_select(&delegation->ns, &sections[section], zone, TYPE_NS);
    select_glue(delegation, &sections[SECTION_ADDITIONAL]);
    if (delegation->ns.count == 0) {
        search->failure = VERDICT_INVALID;
        return fault_set(search->fault, "%s does not delegate %s",
                         name_text(delegation->parent.wire).text, name_text(zone).text);
    }
    if (!has_referral(search)) {
        delegation->ns_from_child = true;
        findings_add(findings, false, "delegation", NULL,
                     "the parent's servers have this zone too, which hides the parent's NS "
                     "records; give them in a delegation file");
        return true;
    }
    /* The same records, but with the parent's TTL and not what a cache has left of it. */
    record_list_t ds = {0};
    records_select(&ds, &sections[SECTION_AUTHORITY], zone, TYPE_DS);
    bool same = records_equal(&ds, &delegation->ds);
    record_list_free(&delegation->ds);
    delegation->ds = ds;
    search->failure = VERDICT_INCONSISTENT;
    return same || fault_set(search->fault, "the parent's server and the resolver give different "
                                            "DS RRsets; a change may still be spreading");
}

bool delegation_from_parent(delegation_t *delegation, const audit_settings_t *settings,
                            finding_list_t *findings, verdict_t *failure, fault_t *fault)
{
    search_t search = {delegation, settings, VERDICT_UNREACHABLE, .fault = fault};
    record_list_t parent_ns = {0};
    bool found = find_ds(&search) && find_parent(&search, &parent_ns) &&
                 find_referral(&search, &parent_ns) && read_referral(&search, findings);
    record_list_free(&parent_ns);
    answer_discard(&search.referral);
    *failure = search.failure;
    return found;
}
