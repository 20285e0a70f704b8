#include "combiner/audit/resolver.h"

#include <stdlib.h>
#include <unbound.h>

#include "combiner/files.h"
#include "xfr/wire/text_record.h"

struct resolver {
    struct ub_ctx *context;
};

/* libunbound takes a file with no anchor in it, and then validates nothing. */
static bool add_trust_anchors(struct ub_ctx *context, const char *path, fault_t *fault)
{
    const zone_text_options_t options = {.origin = NAME_ROOT, .has_default_ttl = true};
    record_list_t records = {0};
    buffer_t text = {0};
    size_t added = 0;
    bool good = file_read_records(path, &options, &records, fault);
    for (size_t i = 0; good && i < records.count; i++) {
        if (records.items[i].type == TYPE_DS || records.items[i].type == TYPE_DNSKEY) {
            text.size = 0;
            buffer_put_record_text(&text, &records.items[i]);
            added += ub_ctx_add_ta(context, buffer_text(&text)) == 0;
        }
    }
    buffer_free(&text);
    record_list_free(&records);
    return good && (added || fault_set(fault, "%s: there is no DS or DNSKEY record", path));
}

static bool configure(struct ub_ctx *context, const address_t *forwarders, size_t count,
                      const char *trust_anchor, fault_t *fault)
{
    if (!add_trust_anchors(context, trust_anchor, fault)) {
        return fault_prefix(fault, "trust anchor");
    }
    int error = ub_ctx_debugout(context, NULL);
    for (size_t i = 0; !error && i < count; i++) {
        error = ub_ctx_set_fwd(context, address_text(&forwarders[i]).text);
    }
    /* A resolver of one's own may well serve the names that are reserved for private use. */
    if (count) {
        error = error ? error : ub_ctx_set_option(context, "unblock-lan-zones:", "yes");
        error = error ? error : ub_ctx_zone_remove(context, "test.");
        error = error ? error : ub_ctx_zone_remove(context, "home.arpa.");
    }
    return !error || fault_set(fault, "cannot set up the resolver: %s", ub_strerror(error));
}

resolver_t *resolver_open(const address_t *forwarders, size_t count, const char *trust_anchor,
                          fault_t *fault)
{
    struct ub_ctx *context = ub_ctx_create();
    if (!context) {
        fault_format(fault, "cannot create a resolver");
        return NULL;
    }
    if (!configure(context, forwarders, count, trust_anchor, fault)) {
        ub_ctx_delete(context);
        return NULL;
    }
    return must_copy(&(resolver_t){context}, sizeof(resolver_t));
}

void resolver_close(resolver_t *resolver)
{
    if (resolver) {
        ub_ctx_delete(resolver->context);
        free(resolver);
    }
}

static void take_result(answer_t *answer, const struct ub_result *result)
{
    message_t reply;
    if (result->bogus) {
        answer->status = ANSWER_BOGUS;
        fault_format(&answer->problem, "%s", result->why_bogus ? result->why_bogus : "bogus");
        for (char *at = answer->problem.text; *at; at++) {
            *at = *at >= ' ' && *at <= '~' ? *at : '?';
        }
    } else if (result->rcode != RCODE_NOERROR && result->rcode != RCODE_NXDOMAIN) {
        fault_format(&answer->problem, "the resolver gives %s", rcode_text(result->rcode).text);
    } else if (message_parse(&reply, result->answer_packet, (size_t)result->answer_len,
                             &answer->problem)) {
        answer_take_reply(answer, &reply);
        if (answer_received(answer)) {
            answer->status = result->secure ? ANSWER_SECURE : ANSWER_INSECURE;
            records_select(&answer->rrset, &answer->sections[SECTION_ANSWER], answer->name.wire,
                           answer->type);
        }
    }
}

void resolver_look_up(resolver_t *resolver, const uint8_t *name, uint16_t type, answer_t *answer)
{
    name_copy(&answer->name, name);
    answer->type = type;
    struct ub_result *result = NULL;
    int error = ub_resolve(resolver->context, name_text(name).text, type, CLASS_IN, &result);
    if (error) {
        fault_format(&answer->problem, "%s", ub_strerror(error));
    } else {
        take_result(answer, result);
    }
    ub_resolve_free(result);
    if (!answer_usable(answer)) {
        fault_format_before(&answer->problem, "cannot look up %s %s", name_text(name).text,
                            type_text(type).text);
    }
}
