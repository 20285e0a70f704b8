#include "xfr/query.h"

#include <stdlib.h>

#include "xfr/wire/packer.h"

enum {
    EXPLANATION_SIZE_MAX = 200
};

static const struct {
    uint16_t type;
    uint8_t opcode;
    uint16_t flags;
    section_t soa_section; /* where our SOA goes; SECTION_QUESTION for nowhere */
} forms[] = {
    [QUERY_SOA] = {TYPE_SOA, OPCODE_QUERY, 0, SECTION_QUESTION},
    [QUERY_IXFR] = {TYPE_IXFR, OPCODE_QUERY, 0, SECTION_AUTHORITY},
    [QUERY_AXFR] = {TYPE_AXFR, OPCODE_QUERY, 0, SECTION_QUESTION},
    [QUERY_NOTIFY] = {TYPE_SOA, OPCODE_NOTIFY, FLAG_AA, SECTION_ANSWER},
    [QUERY_RRSET] = {0, OPCODE_QUERY, 0, SECTION_QUESTION},
};

static uint16_t type_asked(const query_t *query)
{
    return query->kind == QUERY_RRSET ? query->type : forms[query->kind].type;
}

typedef struct {
    query_t query;
    record_t soa;
    uint8_t bytes[]; /* the zone's name, then the SOA's RDATA */
} owned_query_t;

query_t *query_copy(const query_t *query)
{
    size_t zone_size = name_size(query->zone);
    size_t rdata_size = query->soa ? query->soa->rdlength : 0;
    owned_query_t *copy = must_alloc(sizeof *copy + zone_size + rdata_size);
    copy->query = *query;
    copy->query.zone = memcpy(copy->bytes, query->zone, zone_size);
    copy->query.key = tsig_key_retain(query->key);
    if (query->soa) {
        copy->soa = *query->soa;
        copy->soa.owner = copy->query.zone;
        copy->soa.rdata = memcpy(copy->bytes + zone_size, query->soa->rdata, rdata_size);
        copy->query.soa = &copy->soa;
    }
    return &copy->query;
}

void query_free(query_t *query)
{
    if (query) {
        tsig_key_free((tsig_key_t *)query->key);
        free(query);
    }
}

void query_write(const query_t *query, uint16_t id, tsig_t *tsig, uint64_t now, buffer_t *out)
{
    packer_t packer;
    uint16_t flags =
        (uint16_t)(forms[query->kind].opcode << OPCODE_SHIFT | forms[query->kind].flags);
    packer_begin(&packer, out, id, flags, MESSAGE_SIZE_MAX);
    packer_question(&packer, query->zone, type_asked(query), CLASS_IN);
    if (query->kind == QUERY_NOTIFY) {
        /* Its SOA is only a hint, and is left out rather than overflow a datagram. */
        packer.limit = UDP_SIZE_PLAIN - tsig_size(query->key);
    }
    if (query->soa && forms[query->kind].soa_section != SECTION_QUESTION) {
        packer_record(&packer, forms[query->kind].soa_section, query->soa);
    }
    if (query->edns) {
        uint8_t ask_expire[OPTION_FIXED_SIZE] = {0, OPTION_EXPIRE};
        packer_edns(&packer, 0, &(buffer_t){.data = ask_expire, .size = sizeof ask_expire});
    }
    tsig_sign_request(tsig, query->key, out, packer.start, now);
}

static bool explain_rcode(const query_t *query, const message_t *reply, fault_t *fault)
{
    char text[EXPLANATION_SIZE_MAX + 1] = "";
    reader_t option;
    if (message_option(reply, OPTION_EXTENDED_ERROR, &option)) {
        reader_u16(&option);
        for (size_t i = 0; i < EXPLANATION_SIZE_MAX && reader_left(&option); i++) {
            uint8_t byte = reader_u8(&option);
            text[i] = (char)(byte == 0 || (byte >= ' ' && byte <= '~') ? byte : '?');
        }
    }
    const char *hint = "";
    if (reply->rcode == RCODE_FORMERR && query->edns && !reply->has_edns) {
        hint = " (if it knows no EDNS, set edns: false for it)";
    } else if (reply->rcode == RCODE_REFUSED || reply->rcode == RCODE_NOTAUTH) {
        hint = " (check that it has the zone, and allows our address and key)";
    }
    return fault_set(fault, "the server answered %s%s%s", rcode_text(reply->rcode).text,
                     *text ? ": " : hint, text);
}

static bool check_question(const query_t *query, const message_t *reply, bool is_first,
                           fault_t *fault)
{
    if (reply->counts[SECTION_QUESTION] == 0) {
        return !is_first || query->kind == QUERY_NOTIFY ||
               fault_set(fault, "the reply does not repeat the question");
    }
    bool same_type = reply->qtype == type_asked(query) ||
                     (query->kind == QUERY_IXFR && reply->qtype == TYPE_AXFR);
    if (reply->counts[SECTION_QUESTION] > 1 || !same_type || reply->qclass != CLASS_IN ||
        !name_equal(reply->qname.wire, query->zone)) {
        return fault_set(fault, "the reply is to another question: %.300s %s",
                         name_text(reply->qname.wire).text, type_text(reply->qtype).text);
    }
    return true;
}

bool query_check_reply(const query_t *query, tsig_t *tsig, const message_t *reply, bool is_first,
                       uint64_t now, fault_t *fault)
{
    if (!(reply->flags & FLAG_QR)) {
        return fault_set(fault, "the server sent a request in place of a reply (QR is clear)");
    }
    /* Servers often leave an error unsigned, and then its RCODE is the more useful cause. */
    bool is_error = reply->rcode != RCODE_NOERROR &&
                    !(reply->rcode == RCODE_NXDOMAIN && query->kind == QUERY_RRSET);
    if ((!is_error || reply->tsig_at) && !tsig_verify_reply(tsig, reply, now, fault)) {
        return false;
    }
    if (is_error) {
        return explain_rcode(query, reply, fault);
    }
    if (reply->opcode != forms[query->kind].opcode) {
        return fault_set(fault, "the reply has the wrong opcode (%u)", reply->opcode);
    }
    if (reply->flags & FLAG_TC) {
        return fault_set(fault, "the reply is truncated (TC is set)");
    }
    return check_question(query, reply, is_first, fault);
}
