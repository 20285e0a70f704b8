/* Replies are scripts: `S2` is the SOA with serial 2, `/` ends a message, and a word that starts
 * with `!` spoils the message it is in. The other words are in `record_for`. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/unit/rig.h"

enum {
    ID = 0x1234,
    NOW = 1700000000
};

typedef struct {
    query_kind_t kind;
    uint32_t held; /* 0 for none */
    const char *script;
    const char
        *expected; /* what the sink saw and the outcome; after "failed:", part of the cause */
} case_t;

static bool on_begin(void *context, transfer_style_t style, const record_t *soa, fault_t *fault)
{
    (void)fault;
    buffer_printf(context, "%s%u ", style == TRANSFER_FULL ? "full" : "diff",
                  record_soa(soa).serial);
    return true;
}

static bool on_record(void *context, transfer_action_t action, const record_t *record,
                      fault_t *fault)
{
    buffer_printf(context, "%c%s ", action == TRANSFER_ADD ? '+' : '-',
                  name_text(record->owner).text);
    return record->owner[1] != 'f' || fault_set(fault, "the sink is full");
}

static record_t record_for(const char *word)
{
    static const struct {
        const char *word, *owner, *rdata;
        uint16_t type, rclass;
    } specials[] = {
        {"chaos", "z", "00", TYPE_TXT, 3},
        {"meta", "z", "", TYPE_ANY, CLASS_IN},
        {"short", "z", "c00002", TYPE_A, CLASS_IN},
        {"https", "z", "083e680001", 65, CLASS_IN},
        {"outside", "other", "c0000201", TYPE_A, CLASS_IN},
        {"child", "c.z", "0000 00000002 00000000 00000000 00000000 00000000", TYPE_SOA, CLASS_IN},
        {"altered2", "z", "0000 00000002 00000009 00000000 00000000 00000000", TYPE_SOA, CLASS_IN},
    };
    for (size_t i = 0; i < COUNT_OF(specials); i++) {
        if (strcmp(word, specials[i].word) == 0) {
            reader_t rdata = unit_hex(specials[i].rdata);
            return (record_t){
                unit_name(specials[i].owner), rdata.data,          60, specials[i].type,
                specials[i].rclass,           (uint16_t)rdata.size};
        }
    }
    if (*word == 'S') {
        return rig_soa(unit_name("Z"), (uint32_t)strtoul(word + 1, NULL, 10));
    }
    char owner[32];
    snprintf(owner, sizeof owner, "%s.z", word);
    return (record_t){unit_name(owner), unit_hex("c0000201").data, 60, TYPE_A, CLASS_IN, 4};
}

static void write_reply(buffer_t *out, const message_t *request, tsig_t *tsig, char *script)
{
    uint16_t flags = (strstr(script, "!qr") ? 0 : FLAG_QR) | (strstr(script, "!aa") ? 0 : FLAG_AA) |
                     (strstr(script, "!tc") ? FLAG_TC : 0) |
                     (strstr(script, "!refused") ? RCODE_REFUSED : 0);
    bool is_signed = !strstr(script, "!unsigned");
    bool is_forged = strstr(script, "!forged");
    bool has_question = tsig->replied == (strstr(script, "!question") != NULL);
    packer_t packer;
    out->size = 0;
    packer_begin(&packer, out, strstr(script, "!id") ? ID + 1 : ID, flags, MESSAGE_SIZE_MAX);
    if (has_question) {
        packer_question(&packer, unit_name(strstr(script, "!name") ? "y" : "z"), request->qtype,
                        CLASS_IN);
    }
    for (char *word; (word = strsep(&script, " "));) {
        if (*word && *word != '!') {
            record_t record = record_for(word);
            packer_record(&packer, SECTION_ANSWER, &record);
        }
    }
    size_t end = out->size;
    if (is_signed) {
        tsig_sign_reply(tsig, out, 0, NOW);
    }
    out->data[end - 1] ^= is_forged;
}

static void play(const case_t *test, bool force, buffer_t *seen)
{
    static const transfer_sink_t sink = {on_begin, on_record};
    static const char *const outcomes[] = {"running", "complete", "current", "failed:"};
    fault_t fault = {""};
    record_t soa = rig_soa(unit_name("z"), test->held);
    tsig_key_t *key =
        tsig_key_create(unit_name("key"), "hmac-sha1", (const uint8_t *)"s", 1, &fault);
    query_t query = {soa.owner,     test->held ? &soa : NULL, key, test->kind, .edns = true,
                     .force = force};
    buffer_t asked = {0};
    buffer_t reply = {0};
    transfer_t *transfer = transfer_create(&query, &sink, seen, ID, NOW, &asked);

    message_t request;
    tsig_record_t signature;
    tsig_t tsig = {0};
    CU_ASSERT_FATAL(message_parse(&request, asked.data, asked.size, &fault) &&
                    tsig_record_parse(&signature, &request, &fault));
    CU_ASSERT_EQUAL(tsig_verify_request(&tsig, key, &request, &signature, NOW, &fault), TSIG_OK);
    CU_ASSERT_EQUAL(request.counts[SECTION_AUTHORITY], test->kind == QUERY_IXFR);

    const transfer_progress_t *progress = transfer_progress(transfer);
    char *script = must_copy_text(test->script);
    for (char *rest = script; rest && progress->state == TRANSFER_RUNNING;) {
        write_reply(&reply, &request, &tsig, strsep(&rest, "/"));
        bool valid = transfer_feed(transfer, reply.data, reply.size, NOW, &fault);
        CU_ASSERT_EQUAL(valid, progress->state != TRANSFER_FAILED);
    }
    buffer_printf(seen, "%s%s%s%s", progress->dropped ? "dropped " : "", outcomes[progress->state],
                  progress->state == TRANSFER_CURRENT && !progress->ended ? " abandoned" : "",
                  fault.text);
    free(script);
    transfer_free(transfer);
    tsig_clear(&tsig);
    tsig_key_free(key);
    buffer_free(&asked);
    buffer_free(&reply);
}

static void check(const case_t *cases, bool force)
{
    for (const case_t *test = cases; test->script; test++) {
        buffer_t seen = {0};
        play(test, force, &seen);
        const char *text = buffer_text(&seen);
        const char *cause = strchr(test->expected, ':');
        bool matches = cause ? strncmp(text, test->expected, cause - test->expected) == 0 &&
                                   strstr(text, cause + 1)
                             : strcmp(text, test->expected) == 0;
        if (!matches) {
            printf("\n\"%s\" gave \"%s\"", test->script, text);
        }
        CU_ASSERT(matches);
        buffer_free(&seen);
    }
}

static void full_transfers(void)
{
    static const case_t cases[] = {
        {QUERY_AXFR, 0, "S2 a b S2", "full2 +a.z. +b.z. complete"},
        {QUERY_AXFR, 0, "S2 / a / / S2", "full2 +a.z. complete"},
        {QUERY_AXFR, 0, "S2 a", "full2 +a.z. running"},
        {QUERY_AXFR, 0, "S2 outside https S2", "full2 +z. dropped complete"},
        {QUERY_AXFR, 4000000000, "S1158658354 a S1158658354", "full1158658354 +a.z. complete"},
        {QUERY_AXFR, 2, "S2 a S2", "current abandoned"},
        {QUERY_AXFR, 0, "S16 a S18", "full16 +a.z. failed:serial 18"},
        {QUERY_AXFR, 0, "S2 a altered2", "full2 +a.z. failed:differs"},
        {QUERY_AXFR, 0, "S2 a S2 b", "full2 +a.z. failed:follow the closing"},
        {QUERY_AXFR, 0, "a S2", "failed:not with the SOA"},
        {QUERY_AXFR, 0, "", "failed:no records"},
        {QUERY_AXFR, 0, "S2 child S2", "full2 failed:away from the apex"},
        {QUERY_AXFR, 0, "S2 chaos S2", "full2 failed:class 3"},
        {QUERY_AXFR, 0, "S2 meta S2", "full2 failed:type ANY"},
        {QUERY_AXFR, 0, "S2 short S2", "full2 failed:malformed RDATA"},
        {QUERY_AXFR, 0, "S2 f a S2", "full2 +f.z. failed:the sink is full"},
        {0},
    };
    check(cases, false);
}

static void incremental_transfers(void)
{
    static const case_t cases[] = {
        {QUERY_IXFR, 1, "S2 S1 a S2 b S2", "diff2 -a.z. +b.z. complete"},
        {QUERY_IXFR, 1, "S2 / S1 / S2 / S2", "diff2 complete"},
        {QUERY_IXFR, 1, "S3 S1 S2 a S2 a S3 b S3", "diff3 +a.z. -a.z. +b.z. complete"},
        {QUERY_IXFR, 1, "S2 S1 a S2", "diff2 -a.z. running"},
        {QUERY_IXFR, 5, "S5", "current"},
        {QUERY_IXFR, 6, "S5", "current"},
        {QUERY_IXFR, 5, "S5 a S5", "current abandoned"},
        {QUERY_IXFR, 4, "S5", "running"},
        {QUERY_IXFR, 1, "S2 a / !question b S2", "full2 +a.z. +b.z. complete"},
        {QUERY_IXFR, 1, "S2 S2", "full2 complete"},
        {QUERY_IXFR, 1, "S3 S2 S3 S3", "failed:we hold 1"},
        {QUERY_IXFR, 1, "S4 S1 S2 S3 S4 S4", "diff4 failed:gap"},
        {QUERY_IXFR, 1, "S3 S1 S2 a S3", "diff3 +a.z. failed:gap"},
        {QUERY_IXFR, 1, "S3 S1 S1", "diff3 failed:not newer"},
        {QUERY_IXFR, 1, "S2 S1 altered2 S2", "diff2 failed:differs"},
        {QUERY_IXFR, 1, "S2 S1 S2 S3", "diff2 failed:serial 3"},
        {0},
    };
    check(cases, false);
}

static void forced_transfers(void)
{
    static const case_t cases[] = {
        {QUERY_AXFR, 2, "S2 a S2", "full2 +a.z. complete"},
        {QUERY_AXFR, 9, "S2 / a S2", "full2 +a.z. complete"},
        {QUERY_IXFR, 2, "S2", "current"},
        {0},
    };
    check(cases, true);
}

static void envelopes(void)
{
    static const case_t cases[] = {
        {QUERY_AXFR, 0, "!id S2 S2", "failed:message ID"},
        {QUERY_AXFR, 0, "S2 / !id S2", "full2 failed:message ID"},
        {QUERY_AXFR, 0, "!qr S2 S2", "failed:QR"},
        {QUERY_AXFR, 0, "!tc S2 S2", "failed:truncated"},
        {QUERY_AXFR, 0, "!name S2 S2", "failed:another question"},
        {QUERY_AXFR, 0, "!question S2 S2", "failed:repeat the question"},
        {QUERY_AXFR, 0, "!refused !unsigned", "failed:REFUSED"},
        {QUERY_AXFR, 0, "S2 / !refused", "full2 failed:REFUSED"},
        {QUERY_AXFR, 0, "!unsigned S2 S2", "failed:no TSIG"},
        {QUERY_IXFR, 2, "!unsigned S2", "failed:no TSIG"},
        {QUERY_AXFR, 0, "S2 / !unsigned S2", "full2 failed:last message"},
        {QUERY_AXFR, 0, "S2 / !unsigned a / S2", "full2 +a.z. failed:BADSIG"},
        {QUERY_AXFR, 0, "S2 / !forged a / S2", "full2 failed:BADSIG"},
        {0},
    };
    check(cases, false);
}

static void soa_queries(void)
{
    static const case_t cases[] = {
        {QUERY_SOA, 0, "S2", "complete"},
        {QUERY_SOA, 1, "a S2", "complete"},
        {QUERY_SOA, 2, "S2", "current"},
        {QUERY_SOA, 1, "!aa S2", "failed:not authoritative"},
        {QUERY_SOA, 1, "child", "failed:no SOA"},
        {0},
    };
    check(cases, false);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(full_transfers), UNIT_TEST(incremental_transfers), UNIT_TEST(forced_transfers),
    UNIT_TEST(envelopes),      UNIT_TEST(soa_queries),           {0},
};
