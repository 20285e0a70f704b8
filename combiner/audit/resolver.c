#include "combiner/audit/resolver.h"

#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <unbound.h>

#include "combiner/clock.h"
#include "combiner/files.h"
#include "xfr/wire/text_record.h"

struct resolver {
    struct ub_ctx *context;
    uint64_t patience;    /* milliseconds */
    pthread_mutex_t lock; /* held while results are delivered, to whichever thread's look-ups */
    pthread_cond_t delivered;
    bool polling; /* one thread waits for libunbound, and the others for that thread */
};

typedef struct {
    answer_t *answer;
    int id;
    bool pending;
} look_up_t;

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
    error = error ? error : ub_ctx_async(context, 1); /* a thread, not a forked process */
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
                          uint64_t patience, fault_t *fault)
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
    resolver_t *resolver = must_alloc(sizeof *resolver);
    resolver->context = context;
    resolver->patience = patience * 1000;
    pthread_mutex_init(&resolver->lock, NULL);
    pthread_cond_init(&resolver->delivered, NULL);
    return resolver;
}

void resolver_close(resolver_t *resolver)
{
    if (resolver) {
        ub_ctx_delete(resolver->context);
        pthread_cond_destroy(&resolver->delivered);
        pthread_mutex_destroy(&resolver->lock);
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

static void on_result(void *context, int error, struct ub_result *result)
{
    look_up_t *look_up = context;
    look_up->pending = false;
    if (error) {
        fault_format(&look_up->answer->problem, "%s", ub_strerror(error));
    } else {
        take_result(look_up->answer, result);
    }
    ub_resolve_free(result);
}

static void begin(resolver_t *resolver, look_up_t *look_up, answer_t *answer)
{
    *look_up = (look_up_t){answer, .pending = true};
    int error = ub_resolve_async(resolver->context, name_text(answer->name.wire).text, answer->type,
                                 CLASS_IN, look_up, on_result, &look_up->id);
    if (error) {
        on_result(look_up, error, NULL);
    }
}

/* With the lock held. Returns at the deadline, or sooner if any thread's result has come. */
static void await_delivery(resolver_t *resolver, uint64_t now, uint64_t deadline)
{
    if (resolver->polling) {
        struct timespec until = {(time_t)(deadline / 1000), (long)(deadline % 1000) * 1000000};
        pthread_cond_clockwait(&resolver->delivered, &resolver->lock, CLOCK_MONOTONIC, &until);
        return;
    }
    resolver->polling = true;
    pthread_mutex_unlock(&resolver->lock);
    struct pollfd results = {.fd = ub_fd(resolver->context), .events = POLLIN};
    poll(&results, 1, deadline - now < INT_MAX ? (int)(deadline - now) : INT_MAX);
    pthread_mutex_lock(&resolver->lock);
    ub_process(resolver->context);
    resolver->polling = false;
    pthread_cond_broadcast(&resolver->delivered);
}

/* With the lock held, so that no result is delivered to a look-up that has been given up. */
static void finish(resolver_t *resolver, look_up_t *look_up, uint64_t deadline)
{
    answer_t *answer = look_up->answer;
    for (uint64_t now; look_up->pending && (now = clock_millis()) < deadline;) {
        await_delivery(resolver, now, deadline);
    }
    if (look_up->pending) {
        ub_cancel(resolver->context, look_up->id);
        fault_format(&answer->problem, "timed out");
    }
    if (!answer_usable(answer)) {
        fault_format_before(&answer->problem, "cannot look up %s %s",
                            name_text(answer->name.wire).text, type_text(answer->type).text);
    }
}

void resolver_look_up(resolver_t *resolver, answer_t *answers, size_t count)
{
    look_up_t *look_ups = must_alloc(count * sizeof *look_ups);
    pthread_mutex_lock(&resolver->lock);
    for (size_t i = 0; i < count; i++) {
        begin(resolver, &look_ups[i], &answers[i]);
    }
    uint64_t deadline = clock_millis() + resolver->patience;
    for (size_t i = 0; i < count; i++) {
        finish(resolver, &look_ups[i], deadline);
    }
    pthread_mutex_unlock(&resolver->lock);
    free(look_ups);
}
