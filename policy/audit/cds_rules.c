#include "policy/audit/cds_rules.h"

#include "policy/audit/dnssec.h"
#include "policy/audit/ds_choice.h"
#include "policy/audit/providers.h"
#include "policy/rdata_check.h"

#define BOOTSTRAPPING "the parent has no DS, so bootstrapping is needed (RFC 9615)"

/* What one server asks for through one of the two types. */
typedef struct {
    bool published;
    bool deletes;
    record_list_t keys; /* the SHA-256 DS of each, sorted */
} signal_t;

typedef struct {
    const server_t *server;
    signal_t cds;
    signal_t cdnskey;
} request_t;

static void request_free(request_t *request)
{
    record_list_free(&request->cds.keys);
    record_list_free(&request->cdnskey.keys);
}

static bool signal_speaks(const signal_t *signal)
{
    return signal->deletes || signal->keys.count;
}

static bool signals_equal(const signal_t *a, const signal_t *b)
{
    return a->deletes == b->deletes && records_equal(&a->keys, &b->keys);
}

static bool read_record(signal_t *signal, const record_t *record, fault_t *fault)
{
    bool is_cds = record->type == TYPE_CDS;
    if (is_cds ? is_cds_delete(record) : is_cdnskey_delete(record)) {
        signal->deletes = true;
        return true;
    }
    if ((is_cds ? ds_algorithm(record) : dnskey_algorithm(record)) == 0) {
        return fault_set(fault, "algorithm 0 is only for the exact delete signal of RFC 8078");
    }
    if (!(is_cds ? check_cds : check_cdnskey)(record, fault)) {
        return false;
    }
    if (!is_cds) {
        return (dnskey_may_sign(record) && ds_calculate(&signal->keys, record, DIGEST_SHA256)) ||
               fault_set(fault, "key %u is revoked or no zone key", dnskey_tag(record));
    }
    /* The one digest type that every implementation must have. */
    if (ds_digest_type(record) == DIGEST_SHA256) {
        record_list_add(&signal->keys, record)->type = TYPE_DS;
    }
    return true;
}

static bool read_records(signal_t *signal, const record_list_t *rrset, fault_t *fault)
{
    signal->published = rrset->count > 0;
    for (size_t i = 0; i < rrset->count; i++) {
        if (!read_record(signal, &rrset->items[i], fault)) {
            return false;
        }
    }
    record_list_sort(&signal->keys);
    return !signal->deletes || rrset->count == 1 ||
           fault_set(fault, "the delete signal must be the only record");
}

static bool read_signal(judgement_t *judgement, const delegation_t *delegation,
                        const server_t *server, uint16_t type, signal_t *signal)
{
    const answer_t *answer = server_answer(server, delegation->zone.wire, type);
    fault_t fault;
    if (!judgement_require(judgement, server, answer)) {
        return false;
    }
    if (!read_records(signal, &answer->rrset, &fault)) {
        judgement_give(judgement, VERDICT_INVALID, "%s at %s: %s", type_text(type).text,
                       server->label, fault.text);
        return false;
    }
    if (signal->published && delegation->ds.count &&
        !ds_set_reaches(&delegation->ds, &answer->signers, ANY_ALGORITHM)) {
        judgement_give(judgement, VERDICT_INVALID,
                       "%s at %s is not signed by a key that the current DS refers to",
                       type_text(type).text, server->label);
    }
    return true;
}

static const char *signal_text(const signal_t *signal, buffer_t *out)
{
    out->size = 0;
    buffer_printf(out, "%s",
                  signal->deletes           ? "the delete signal"
                  : signal->keys.count > 1  ? "keys"
                  : signal->keys.count == 1 ? "key"
                  : signal->published       ? "no SHA-256 digest"
                                            : "nothing");
    for (size_t i = 0; i < signal->keys.count; i++) {
        buffer_printf(out, "%s %u", i ? "," : "", ds_tag(&signal->keys.items[i]));
    }
    return buffer_text(out);
}

typedef struct {
    const request_t *request;
    uint16_t type;
} source_t;

static const signal_t *signal_of(source_t source)
{
    return source.type == TYPE_CDS ? &source.request->cds : &source.request->cdnskey;
}

static void compare(judgement_t *judgement, const delegation_t *delegation, source_t a, source_t b)
{
    if (signals_equal(signal_of(a), signal_of(b))) {
        return;
    }
    buffer_t texts[2] = {0};
    judgement_give(judgement, VERDICT_INCONSISTENT, "%s at %s has %s, but %s at %s has %s%s",
                   type_text(a.type).text, a.request->server->label,
                   signal_text(signal_of(a), &texts[0]), type_text(b.type).text,
                   b.request->server->label, signal_text(signal_of(b), &texts[1]),
                   delegation->ds.count ? "" : "; " BOOTSTRAPPING);
    buffer_free(&texts[0]);
    buffer_free(&texts[1]);
}

static void mark_request(history_t *seen, const request_t *request, const uint8_t *zone)
{
    const server_t *server = request->server;
    uint16_t type = signal_speaks(&request->cds) ? TYPE_CDS : TYPE_CDNSKEY;
    mark_t mark = {server->label, .inception = server_answer(server, zone, type)->inception};
    answer_serial(server_answer(server, zone, TYPE_SOA), &mark.serial);
    history_advance(seen, &mark);
}

/* Leaves the first server's request in `agreed`, and compares the others with it. */
static void gather(judgement_t *judgement, const audit_input_t *input, request_t *agreed)
{
    const delegation_t *delegation = input->delegation;
    for (size_t i = 0; i < input->servers->count; i++) {
        const server_t *server = &input->servers->items[i];
        request_t request = {.server = server};
        if (!judgement_admit(judgement, input, server) ||
            !read_signal(judgement, delegation, server, TYPE_CDS, &request.cds) ||
            !read_signal(judgement, delegation, server, TYPE_CDNSKEY, &request.cdnskey)) {
            request_free(&request);
            continue;
        }
        source_t cds = {&request, TYPE_CDS};
        source_t cdnskey = {&request, TYPE_CDNSKEY};
        if (signal_speaks(&request.cds) && signal_speaks(&request.cdnskey)) {
            compare(judgement, delegation, cds, cdnskey);
        }
        if (delegation->ds.count && (request.cds.published || request.cdnskey.published)) {
            mark_request(&judgement->seen, &request, delegation->zone.wire);
        }
        if (!agreed->server) {
            *agreed = request;
            continue;
        }
        compare(judgement, delegation, (source_t){agreed, TYPE_CDS}, cds);
        compare(judgement, delegation, (source_t){agreed, TYPE_CDNSKEY}, cdnskey);
        request_free(&request);
    }
    if (!agreed->server) {
        judgement_give(judgement, VERDICT_UNREACHABLE, "no server answered");
    }
}

/* Each server must still validate, by each algorithm that the new set announces. */
static bool check_continuity(const audit_input_t *input, const record_list_t *ds_set,
                             fault_t *fault)
{
    for (size_t i = 0; i < input->servers->count; i++) {
        const server_t *server = &input->servers->items[i];
        if (!server_is_left_out(server, input->policy) &&
            !provider_signs_for(server, input->delegation->zone.wire, ds_set, fault)) {
            return fault_prefix(fault, "the new DS set would break the delegation");
        }
    }
    return true;
}

static void decide(judgement_t *judgement, const audit_input_t *input, const signal_t *signal,
                   const history_t *history)
{
    record_list_t ds_set = {0};
    fault_t fault;
    history_set_request(&judgement->seen, &signal->keys);
    bool good = signal->deletes || ds_choose(&ds_set, &signal->keys, input, &fault);
    bool changes = good && judgement_set_change(judgement, &input->delegation->ds, &ds_set);
    if (!good || (changes && !check_continuity(input, &ds_set, &fault)) ||
        !history_admits(history, &judgement->seen, changes, &fault)) {
        judgement_give(judgement, VERDICT_INVALID, "%s", fault.text);
    } else if (signal->deletes) {
        judgement_give(judgement, VERDICT_DELETE, "the servers agree on removing the DS RRset");
    } else if (changes) {
        buffer_t text = {0};
        judgement_give(judgement, VERDICT_UPDATE, "the servers agree on a DS RRset for %s",
                       signal_text(signal, &text));
        buffer_free(&text);
    } else {
        judgement_give(judgement, VERDICT_NO_CHANGE, "the DS RRset is what the servers ask for");
    }
    record_list_free(&ds_set);
}

void cds_judge(judgement_t *judgement, const audit_input_t *input, const history_t *history)
{
    request_t agreed = {0};
    gather(judgement, input, &agreed);
    const signal_t *signal = signal_speaks(&agreed.cdnskey) ? &agreed.cdnskey : &agreed.cds;
    if (judgement_failed(judgement)) {
        request_free(&agreed);
        return;
    }
    if (input->delegation->ds.count == 0) {
        bool asks = signal->published && !signal->deletes;
        judgement_give(judgement, asks ? VERDICT_INVALID : VERDICT_NO_CHANGE, "%s",
                       asks ? "the request cannot be validated: " BOOTSTRAPPING
                            : "no DS is asked for; " BOOTSTRAPPING " before one can be");
    } else if (signal_speaks(signal)) {
        decide(judgement, input, signal, history);
    } else if (judgement->seen.count) {
        judgement_give(judgement, VERDICT_INVALID,
                       "no CDS has a SHA-256 digest, and there is no CDNSKEY");
    } else {
        judgement_give(judgement, VERDICT_NO_CHANGE, "no CDS or CDNSKEY is published");
    }
    request_free(&agreed);
}
