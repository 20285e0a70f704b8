/* Input: a byte of options, then a primary's messages as on TCP. We hold serial 10.
 *
 * A transfer that completes must be one by the grammar of RFC 5936 or RFC 1995, and the sink must
 * have had just its records. How records are spread over messages must make no difference. */
#include "tests/fuzz/fuzz.h"
#include "xfr/transfer.h"
#include "xfr/wire/packer.h"

enum {
    OPTION_KIND = 3, /* a query_kind_t */
    OPTION_SIGNED = 4,
    OPTION_FORCE = 8,
    OPTION_EDNS = 16,
    HELD_SERIAL = 10,
    ID = 1,
    /* A flag that means nothing in a reply; it stands for "send this one unsigned". */
    FLAG_UNSIGNED = FLAG_RD,
};

typedef struct {
    transfer_t *transfer;
    tsig_t primary;
    bool begun;
    record_list_t taken; /* by the sink; a deletion has class NONE */
    record_list_t sent;
} run_t;

static bool on_begin(void *context, transfer_style_t style, const record_t *soa, fault_t *fault)
{
    (void)style, (void)fault;
    run_t *run = context;
    require(!run->begun && soa->type == TYPE_SOA && name_equal(soa->owner, FUZZ_ZONE));
    run->begun = true;
    return true;
}

static bool on_record(void *context, transfer_action_t action, const record_t *record,
                      fault_t *fault)
{
    (void)fault;
    run_t *run = context;
    require(run->begun && record->rclass == CLASS_IN && name_within(record->owner, FUZZ_ZONE));
    require(type_is_data(record->type) && record->type != TYPE_SOA);
    record_list_add(&run->taken, record)->rclass = action == TRANSFER_ADD ? CLASS_IN : CLASS_NONE;
    return true;
}

static void run_open(run_t *run, const query_t *query)
{
    static const transfer_sink_t sink = {on_begin, on_record};
    buffer_t wire = {0};
    *run = (run_t){.transfer = transfer_create(query, &sink, run, ID, FUZZ_NOW, &wire)};
    message_t request;
    tsig_record_t record;
    fault_t fault;
    require(message_parse(&request, wire.data, wire.size, &fault));
    require(!query->key || (tsig_record_parse(&record, &request, &fault) &&
                            tsig_verify_request(&run->primary, query->key, &request, &record,
                                                FUZZ_NOW, &fault) == TSIG_OK));
    buffer_free(&wire);
}

static void run_close(run_t *run)
{
    transfer_free(run->transfer);
    tsig_clear(&run->primary);
    record_list_free(&run->taken);
    record_list_free(&run->sent);
}

static transfer_state_t state_of(const run_t *run)
{
    return transfer_progress(run->transfer)->state;
}

/* Returns whether the message was signed. */
static bool feed(run_t *run, const uint8_t *wire, size_t size)
{
    message_t message;
    fault_t fault = {""};
    buffer_t copy = {0};
    bool parses = message_parse(&message, wire, size, &fault);
    bool signs = parses && run->primary.key && !(message.flags & FLAG_UNSIGNED);
    if (parses) {
        read_section(&message, SECTION_ANSWER, &run->sent);
    }
    if (signs) {
        buffer_put(&copy, wire, size);
        tsig_sign_reply(&run->primary, &copy, 0, FUZZ_NOW);
    }
    *fault.text = '\0';
    bool ok = transfer_feed(run->transfer, signs ? copy.data : wire, signs ? copy.size : size,
                            FUZZ_NOW, &fault);
    require(ok == (state_of(run) != TRANSFER_FAILED) && (ok || is_explained(&fault)));
    buffer_free(&copy);
    return signs;
}

static void check_grammar(const run_t *run, const query_t *query)
{
    const record_t *first = run->sent.items;
    require(run->sent.count >= 2 && first->type == TYPE_SOA);
    const record_t *last = first + run->sent.count - 1;
    require(record_compare(first, last) == 0);
    require(query->force || serial_newer(record_soa(first).serial, HELD_SERIAL));
    bool incremental = first + 1 < last && first[1].type == TYPE_SOA;
    require(incremental == (transfer_progress(run->transfer)->style == TRANSFER_INCREMENTAL));

    record_list_t expected = {0};
    uint32_t reached = HELD_SERIAL;
    bool deleting = false;
    for (const record_t *record = first + 1; record < last; record++) {
        if (record->type == TYPE_SOA) {
            uint32_t serial = record_soa(record).serial;
            require(incremental && query->kind == QUERY_IXFR);
            require(deleting ? serial_newer(serial, reached) : serial == reached);
            reached = serial;
            deleting = !deleting;
        } else if (name_within(record->owner, FUZZ_ZONE)) {
            record_list_add(&expected, record)->rclass = deleting ? CLASS_NONE : CLASS_IN;
        }
    }
    require(!incremental || (!deleting && reached == record_soa(first).serial));
    require(record_list_identical(&expected, &run->taken));
    record_list_free(&expected);
}

static void check_other_framing(const run_t *original, const query_t *query)
{
    run_t run;
    run_open(&run, query);
    buffer_t wire = {0};
    for (size_t i = 0; i < original->sent.count;) {
        packer_t packer;
        wire.size = 0;
        packer_begin(&packer, &wire, ID, FLAG_QR, MESSAGE_SIZE_MAX);
        packer_question(&packer, FUZZ_ZONE, TYPE_AXFR, CLASS_IN);
        /* A lone SOA that opens an IXFR can be the whole reply. */
        do {
            require(packer_record(&packer, SECTION_ANSWER, &original->sent.items[i++]));
        } while (i == 1);
        feed(&run, wire.data, wire.size);
    }
    require(state_of(&run) == TRANSFER_COMPLETE);
    require(record_list_identical(&run.taken, &original->taken));
    buffer_free(&wire);
    run_close(&run);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    reader_t input = reader_of(data, size);
    uint8_t options = reader_u8(&input);
    static const uint8_t numbers[22] = {[5] = HELD_SERIAL};
    record_t held = {FUZZ_ZONE, numbers, 3600, TYPE_SOA, CLASS_IN, sizeof numbers};
    tsig_key_t *key = options & OPTION_SIGNED ? fuzz_key() : NULL;
    query_t query = {.zone = FUZZ_ZONE,
                     .soa = &held,
                     .key = key,
                     .kind = options & OPTION_KIND,
                     .edns = options & OPTION_EDNS,
                     .force = options & OPTION_FORCE};
    run_t run;
    run_open(&run, &query);
    bool all_signed = true;
    while (reader_left(&input) && state_of(&run) == TRANSFER_RUNNING) {
        size_t frame_size;
        uint8_t *frame = take_frame(&input, &frame_size);
        all_signed &= feed(&run, frame, frame_size);
        free(frame);
    }
    if (state_of(&run) == TRANSFER_CURRENT) {
        require(!run.begun && !serial_newer(transfer_progress(run.transfer)->serial, HELD_SERIAL));
    }
    /* No MAC of this primary covers an unsigned message, so any such message was forged. */
    bool believed = state_of(&run) == TRANSFER_COMPLETE || state_of(&run) == TRANSFER_CURRENT;
    require(!believed || !key || all_signed);
    if (state_of(&run) == TRANSFER_COMPLETE &&
        (query.kind == QUERY_IXFR || query.kind == QUERY_AXFR)) {
        check_grammar(&run, &query);
        check_other_framing(&run, &query);
    }
    run_close(&run);
    tsig_key_free(key);
    return 0;
}
