#include "xfr/transfer.h"

#include <stdlib.h>

typedef enum {
    PHASE_OPENING,
    PHASE_UNDECIDED,
    PHASE_FULL,
    PHASE_DELETING,
    PHASE_ADDING,
    PHASE_CLOSED,
    PHASE_CURRENT,
} phase_t;

struct transfer {
    const query_t *query;
    const transfer_sink_t *sink;
    void *context;
    transfer_progress_t progress;
    tsig_t tsig;
    phase_t phase;
    uint16_t id;
    uint32_t reached; /* the serial that the steps of an IXFR have led to so far */
    record_t soa;     /* the opening one */
    arena_t arena;    /* holds its bytes */
};

transfer_t *transfer_create(const query_t *query, const transfer_sink_t *sink, void *context,
                            uint16_t id, uint64_t now, buffer_t *out)
{
    transfer_t *transfer = must_alloc(sizeof *transfer);
    *transfer = (transfer_t){.query = query, .sink = sink, .context = context, .id = id};
    query_write(query, id, &transfer->tsig, now, out);
    return transfer;
}

void transfer_free(transfer_t *transfer)
{
    if (transfer) {
        tsig_clear(&transfer->tsig);
        arena_free(&transfer->arena);
        free(transfer);
    }
}

void transfer_abort(transfer_t *transfer)
{
    transfer->progress.state = TRANSFER_FAILED;
}

const transfer_progress_t *transfer_progress(const transfer_t *transfer)
{
    return &transfer->progress;
}

static bool after_sink(transfer_t *transfer, bool accepted, fault_t *fault)
{
    if (!accepted) {
        transfer->progress.sink_failed = true;
        return false;
    }
    return transfer->progress.state == TRANSFER_RUNNING ||
           fault_set(fault, "the transfer was cancelled");
}

static bool begin(transfer_t *transfer, transfer_style_t style, fault_t *fault)
{
    transfer->progress.style = style;
    transfer->phase = style == TRANSFER_FULL ? PHASE_FULL : PHASE_DELETING;
    return after_sink(
        transfer, transfer->sink->begin(transfer->context, style, &transfer->soa, fault), fault);
}

/* Notes the server's serial, and says whether it leaves us nothing to fetch. */
static bool is_current(transfer_t *transfer, const record_t *soa)
{
    const record_t *held = transfer->query->soa;
    transfer->progress.serial = record_soa(soa).serial;
    transfer->progress.has_serial = true;
    return held && !serial_newer(transfer->progress.serial, record_soa(held).serial);
}

static bool take_opening(transfer_t *transfer, const record_t *soa, bool is_alone, fault_t *fault)
{
    bool is_ixfr = transfer->query->kind == QUERY_IXFR;
    bool is_whole_reply = is_ixfr && is_alone;
    if (is_current(transfer, soa) && (!transfer->query->force || is_whole_reply)) {
        transfer->phase = PHASE_CURRENT;
        transfer->progress.ended = is_whole_reply;
        return true;
    }
    transfer->soa = record_copy(soa, &transfer->arena);
    transfer->phase = PHASE_UNDECIDED;
    return is_ixfr || begin(transfer, TRANSFER_FULL, fault);
}

static bool take_closing(transfer_t *transfer, const record_t *soa, fault_t *fault)
{
    uint32_t serial = record_soa(soa).serial;
    if (serial != transfer->progress.serial) {
        return fault_set(fault, "the closing SOA has serial %u, but the opening SOA had %u", serial,
                         transfer->progress.serial);
    }
    if (record_compare_data(soa, &transfer->soa) != 0) {
        return fault_set(fault, "the closing SOA differs from the opening SOA");
    }
    transfer->phase = PHASE_CLOSED;
    return true;
}

/* The second record of a reply to IXFR is an SOA. */
static bool take_second(transfer_t *transfer, const record_t *soa, fault_t *fault)
{
    uint32_t serial = record_soa(soa).serial;
    if (serial == transfer->progress.serial || !transfer->query->soa) {
        return begin(transfer, TRANSFER_FULL, fault) && take_closing(transfer, soa, fault);
    }
    transfer->reached = record_soa(transfer->query->soa).serial;
    if (serial != transfer->reached) {
        return fault_set(fault, "the IXFR starts from serial %u, but we hold %u", serial,
                         transfer->reached);
    }
    return begin(transfer, TRANSFER_INCREMENTAL, fault);
}

static bool take_step_target(transfer_t *transfer, const record_t *soa, fault_t *fault)
{
    uint32_t serial = record_soa(soa).serial;
    if (!serial_newer(serial, transfer->reached)) {
        return fault_set(fault, "a step of the IXFR goes from serial %u to %u, which is not newer",
                         transfer->reached, serial);
    }
    if (serial == transfer->progress.serial && record_compare_data(soa, &transfer->soa) != 0) {
        return fault_set(fault, "the SOA of the last IXFR step differs from the opening SOA");
    }
    transfer->reached = serial;
    transfer->phase = PHASE_ADDING;
    return true;
}

static bool take_step_end(transfer_t *transfer, const record_t *soa, fault_t *fault)
{
    if (transfer->reached == transfer->progress.serial) {
        return take_closing(transfer, soa, fault);
    }
    if (record_soa(soa).serial != transfer->reached) {
        return fault_set(fault, "the IXFR has a gap: it reaches serial %u, and goes on from %u",
                         transfer->reached, record_soa(soa).serial);
    }
    transfer->phase = PHASE_DELETING;
    return true;
}

static bool take_soa(transfer_t *transfer, const record_t *soa, bool is_last, fault_t *fault)
{
    if (!name_equal(soa->owner, transfer->query->zone)) {
        return fault_set(fault, "an SOA record away from the apex, at %.300s",
                         name_text(soa->owner).text);
    }
    switch (transfer->phase) {
    case PHASE_OPENING:
        return take_opening(transfer, soa, is_last, fault);
    case PHASE_UNDECIDED:
        return take_second(transfer, soa, fault);
    case PHASE_DELETING:
        return take_step_target(transfer, soa, fault);
    case PHASE_ADDING:
        return take_step_end(transfer, soa, fault);
    default:
        return take_closing(transfer, soa, fault);
    }
}

static bool take_data(transfer_t *transfer, const record_t *record, fault_t *fault)
{
    if (transfer->phase == PHASE_OPENING) {
        return fault_set(fault, "the transfer opens with a record of type %s, not with the SOA",
                         type_text(record->type).text);
    }
    if (transfer->phase == PHASE_UNDECIDED && !begin(transfer, TRANSFER_FULL, fault)) {
        return false;
    }
    if (!name_within(record->owner, transfer->query->zone)) {
        transfer->progress.dropped++;
        return true;
    }
    transfer_action_t action = transfer->phase == PHASE_DELETING ? TRANSFER_DELETE : TRANSFER_ADD;
    return after_sink(transfer, transfer->sink->record(transfer->context, action, record, fault),
                      fault);
}

static bool read_transfer(transfer_t *transfer, const message_t *message, fault_t *fault)
{
    record_cursor_t cursor;
    record_cursor_open(&cursor, message, SECTION_ANSWER);
    while (cursor.left && transfer->phase != PHASE_CURRENT) {
        record_t record;
        if (transfer->phase == PHASE_CLOSED) {
            return fault_set(fault, "records follow the closing SOA");
        }
        if (!record_cursor_next(&cursor, &record, fault)) {
            return fault_prefix(fault, "malformed transfer");
        }
        if (record.rclass != CLASS_IN || !type_is_data(record.type)) {
            return fault_set(fault, "a record that no zone can hold: %.300s, class %u, type %s",
                             name_text(record.owner).text, record.rclass,
                             type_text(record.type).text);
        }
        transfer->progress.records++;
        transfer->progress.expanded += record_size(&record);
        if (!(record.type == TYPE_SOA ? take_soa(transfer, &record, !cursor.left, fault)
                                      : take_data(transfer, &record, fault))) {
            return false;
        }
    }
    return transfer->phase != PHASE_OPENING ||
           fault_set(fault, "the reply has no records; the server may not have the zone");
}

static bool read_answer(transfer_t *transfer, const message_t *message, fault_t *fault)
{
    if (!(message->flags & FLAG_AA)) {
        return fault_set(fault, "the server is not authoritative for the zone (AA is clear)");
    }
    bool wants_soa = transfer->query->kind == QUERY_SOA;
    record_cursor_t cursor;
    record_cursor_open(&cursor, message, SECTION_ANSWER);
    while (cursor.left) {
        record_t record;
        if (!record_cursor_next(&cursor, &record, fault)) {
            return fault_prefix(fault, "malformed reply");
        }
        transfer->progress.records++;
        if (record.rclass != CLASS_IN || !name_equal(record.owner, transfer->query->zone)) {
            continue;
        }
        if (!wants_soa &&
            !after_sink(transfer,
                        transfer->sink->record(transfer->context, TRANSFER_ADD, &record, fault),
                        fault)) {
            return false;
        }
        if (wants_soa && record.type == TYPE_SOA) {
            transfer->phase = is_current(transfer, &record) ? PHASE_CURRENT : PHASE_CLOSED;
            return true;
        }
    }
    transfer->phase = PHASE_CLOSED;
    return !wants_soa || fault_set(fault, "the server has no SOA record at the zone's name");
}

static void note_envelope(transfer_t *transfer, const message_t *message)
{
    transfer_progress_t *progress = &transfer->progress;
    query_kind_t kind = transfer->query->kind;
    progress->messages++;
    progress->rcode = message->rcode;
    progress->ended = message->rcode || (kind != QUERY_IXFR && kind != QUERY_AXFR);
    reader_t option;
    if (!progress->has_expire && message_option(message, OPTION_EXPIRE, &option) &&
        option.size == sizeof progress->expire) {
        progress->has_expire = true;
        progress->expire = reader_u32(&option);
    }
}

static bool take_message(transfer_t *transfer, const uint8_t *wire, size_t size, uint64_t now,
                         fault_t *fault)
{
    message_t message;
    if (!message_parse(&message, wire, size, fault)) {
        return fault_prefix(fault, "malformed reply");
    }
    if (message.id != transfer->id) {
        return fault_set(fault, "the reply has message ID %u, but the request had %u", message.id,
                         transfer->id);
    }
    note_envelope(transfer, &message);
    if (!query_check_reply(transfer->query, &transfer->tsig, &message,
                           transfer->progress.messages == 1, now, fault)) {
        return false;
    }
    switch (transfer->query->kind) {
    case QUERY_NOTIFY:
        transfer->phase = PHASE_CLOSED;
        return true;
    case QUERY_SOA:
    case QUERY_RRSET:
        return read_answer(transfer, &message, fault);
    default:
        return read_transfer(transfer, &message, fault);
    }
}

bool transfer_feed(transfer_t *transfer, const uint8_t *wire, size_t size, uint64_t now,
                   fault_t *fault)
{
    transfer_progress_t *progress = &transfer->progress;
    progress->bytes += size;
    bool valid = progress->state == TRANSFER_RUNNING
                     ? take_message(transfer, wire, size, now, fault)
                     : fault_set(fault, "a message follows the end of the reply");
    if (valid && transfer->phase == PHASE_CLOSED && transfer->tsig.unsigned_count) {
        valid = fault_set(fault, "the last message of the transfer has no TSIG");
    }
    if (!valid) {
        progress->state = TRANSFER_FAILED;
    } else if (transfer->phase == PHASE_CLOSED) {
        progress->state = TRANSFER_COMPLETE;
        progress->ended = true;
    } else if (transfer->phase == PHASE_CURRENT) {
        progress->state = TRANSFER_CURRENT;
    }
    return valid;
}
