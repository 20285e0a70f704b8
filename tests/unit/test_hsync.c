#include "policy/hsync_text.h"
#include "tests/unit/unit.h"
#include "xfr/wire/memory.h"

#define DRAFT HSYNC_FORM_DRAFT
#define TDNS HSYNC_FORM_TDNS

typedef struct {
    hsync_form_t form;
    bool is_param;
    const char *text;
    const char *other; /* hex, or part of the error */
} sample_t;

static bool from_text(buffer_t *out, const sample_t *sample, fault_t *fault)
{
    out->size = 0;
    return sample->is_param ? hsyncparam_from_text(out, sample->form, sample->text, fault)
                            : hsync_from_text(out, sample->form, sample->text, NULL, fault);
}

static bool to_text(buffer_t *out, const sample_t *sample, reader_t rdata, fault_t *fault)
{
    out->size = 0;
    return sample->is_param ? hsyncparam_to_text(out, sample->form, rdata.data, rdata.size, fault)
                            : hsync_to_text(out, sample->form, rdata.data, rdata.size, fault);
}

static void expect_encoded(const sample_t *sample)
{
    buffer_t out = {0};
    fault_t fault;
    reader_t rdata = unit_hex(sample->other);
    CU_ASSERT(from_text(&out, sample, &fault));
    CU_ASSERT_EQUAL(bytes_compare(out.data, out.size, rdata.data, rdata.size), 0);
    buffer_free(&out);
}

static void expect_decoded(const sample_t *sample)
{
    buffer_t out = {0};
    fault_t fault;
    CU_ASSERT(to_text(&out, sample, unit_hex(sample->other), &fault));
    CU_ASSERT_STRING_EQUAL(buffer_text(&out), sample->text);
    buffer_free(&out);
}

static const sample_t vectors[] = {
    {DRAFT, false, "fox agent.fox.example. .", "03666f78056167656e7403666f78076578616d706c650000"},
    {DRAFT, false, "hare agent.hare.example. fox",
     "0468617265056167656e740468617265076578616d706c650003666f78"},
    {DRAFT, true, "servers=\"fox,hare\" signers=\"fox\" nsmgmt=\"agent\"",
     "0000000903666f7804686172650001000403666f78000300056167656e74"},
    {DRAFT, true, "auditors=\"owl\" parentsync=\"agent\" suffix=\"ns\" pubkey pubcds",
     "00020004036f776c000400056167656e74000500026e730006000000070000"},
    {TDNS, false, "ON fox agent.fox.example. .",
     "0104666f782e056167656e7403666f78076578616d706c6500012e"},
    {TDNS, false, "OFF hare agent.hare.example. fox",
     "0005686172652e056167656e740468617265076578616d706c650004666f782e"},
    {TDNS, true, "servers=\"fox,hare\" signers=\"fox\" nsmgmt=\"agent\"",
     "000000010200020008666f782c6861726500030003666f78"},
    {TDNS, true,
     "auditors=\"owl\" nsmgmt=\"owner\" parentsync=\"agent\" suffix=\"ns\" pubkey pubcds",
     "000000010100010001010004000000050000000600026e73000700036f776c"},
    {DRAFT, true, "", ""},
    {DRAFT, true, "servers=\"\"", "00000000"},
    {DRAFT, true, "pubkey key8 key32768=\"a \\\"\\000\"", "00060000 00080000 8000 0004 61202200"},
    {TDNS, true, "pubkey key9=\"x\"", "00040000 0009 0001 78"},
    {DRAFT, false, "a\\.\\027\\032b . \\.", "05 612e1b2062 00 012e"},
    {DRAFT, true, "signers=\"a\\,b,c\"", "0001 0006 03612c62 0163"},
};

static void vectors_convert_both_ways(void)
{
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        expect_encoded(&vectors[i]);
        expect_decoded(&vectors[i]);
    }
}

static void other_spellings_are_read(void)
{
    expect_encoded(&(sample_t){DRAFT, true, " NSMGMT=Agent\tSigners=fox  SERVERS=\"fox,hare\" ",
                               vectors[2].other});
    expect_encoded(&(sample_t){DRAFT, false, "on \"fox\" agent.fox.example. .", vectors[0].other});
    expect_encoded(&(sample_t){TDNS, false, "fox. agent.fox.example. .", vectors[4].other});
    expect_decoded(&(sample_t){TDNS, false, "ON a . b", "01 0161 00 0162"});
    expect_decoded(&(sample_t){TDNS, false, "ON a . .", "01 0161 00 00"});
    expect_decoded(&(sample_t){TDNS, true, "servers=\"a,b\"", "0002 0005 612e2c622e"});
}

static void bad_text_names_its_cause(void)
{
    static const sample_t samples[] = {
        {DRAFT, false, "fox agent.fox.example.", "an Upstream"},
        {DRAFT, false, "fox a. . extra", "an Upstream"},
        {DRAFT, false, "agent.fox.example. fox. .", "Label: a label is one short word"},
        {DRAFT, false, "fox agent .", "no final dot"},
        {DRAFT, false, "fox a..b. .", "Identity"},
        {DRAFT, false, "fox \\\033..b. .", "\"\\\\027..b.\" is not a domain name"},
        {DRAFT, false, "fox a. b,c", "Upstream"},
        {DRAFT, false, "OFF fox a. .", "only the tdns form"},
        {DRAFT, false, "f\\999 a. .", "bad escape"},
        {DRAFT, true, "signer=fox", "unknown key \"signer\""},
        {DRAFT, true, "key1=fox", "unknown key"},
        {DRAFT, true, "key65544", "unknown key"},
        {DRAFT, true, "key65535", "reserved"},
        {DRAFT, true, "signers=a SIGNERS=b", "given twice"},
        {DRAFT, true, "signers", "needs a value"},
        {DRAFT, true, "signers= fox", "needs a value"},
        {DRAFT, true, "signers=a,", "empty"},
        {DRAFT, true, "signers=\"a, b\"", "no dot or space"},
        {DRAFT, true, "signers=\"a", "quote is not closed"},
        {DRAFT, true, "signers=\xe2\x80\x9cx\xe2\x80\x9d", "outside ASCII"},
        {DRAFT, true, "nsmgmt=agents", "\"owner\" or \"agent\""},
        {DRAFT, true, "suffix=ns.zone", "one DNS label"},
        {DRAFT, true, "pubkey=yes", "takes no value"},
        {TDNS, true, "signers=a\\,b", "cannot list"},
    };
    buffer_t out = {0};
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        fault_t fault = {""};
        CU_ASSERT_FALSE(from_text(&out, &samples[i], &fault));
        CU_ASSERT_PTR_NOT_NULL(strstr(fault.text, samples[i].other));
    }
    buffer_free(&out);
}

static void bad_rdata_is_refused(void)
{
    static const sample_t samples[] = {
        {DRAFT, false, "empty label", "00 00 00"},
        {DRAFT, false, "bytes left over", "0161 00 00 00"},
        {DRAFT, false, "compressed name", "0161 c00c 00"},
        {TDNS, false, "state", "02 0161 00 00"},
        {TDNS, false, "label of a dot", "01 012e 00 00"},
        {DRAFT, true, "order", "00070000 00060000"},
        {DRAFT, true, "repeat", "00090000 00090000"},
        {DRAFT, true, "cut key", "00060000 00"},
        {DRAFT, true, "cut label", "0000 0002 0261"},
        {DRAFT, true, "empty label", "0000 0001 00"},
        {DRAFT, true, "flag with a value", "0006 0001 00"},
        {DRAFT, true, "empty suffix", "0005 0000"},
        {TDNS, true, "nsmgmt 0", "0000 0001 00"},
        {TDNS, true, "parentsync 2", "0001 0001 02"},
        {TDNS, true, "empty label", "0002 0002 612c"},
    };
    buffer_t out = {0};
    fault_t fault;
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        CU_ASSERT_FALSE(to_text(&out, &samples[i], unit_hex(samples[i].other), &fault));
    }
    buffer_free(&out);
}

/* Whatever decodes must give text that reads back to the same text. */
static void damaged_vectors_fail_or_round_trip(void)
{
    buffer_t text = {0};
    buffer_t again = {0};
    buffer_t rdata = {0};
    fault_t fault;
    for (size_t i = 0; i < COUNT_OF(vectors); i++) {
        reader_t good = unit_hex(vectors[i].other);
        for (size_t step = 0; step < good.size * 256; step++) {
            rdata.size = 0;
            buffer_put(&rdata, good.data, good.size);
            rdata.data[step / 256] = (uint8_t)step;
            if (!to_text(&text, &vectors[i], reader_of(rdata.data, rdata.size), &fault)) {
                continue;
            }
            sample_t sample = vectors[i];
            sample.text = buffer_text(&text);
            CU_ASSERT(from_text(&rdata, &sample, &fault) &&
                      to_text(&again, &sample, reader_of(rdata.data, rdata.size), &fault) &&
                      strcasecmp(buffer_text(&again), sample.text) == 0);
        }
    }
    buffer_free(&text);
    buffer_free(&again);
    buffer_free(&rdata);
}

const unit_test_t unit_tests[] = {
    UNIT_TEST(vectors_convert_both_ways),          UNIT_TEST(other_spellings_are_read),
    UNIT_TEST(bad_text_names_its_cause),           UNIT_TEST(bad_rdata_is_refused),
    UNIT_TEST(damaged_vectors_fail_or_round_trip), {0},
};
