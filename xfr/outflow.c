#include "xfr/outflow.h"

#include <stdlib.h>

#include "xfr/channel.h"
#include "xfr/stream.h"

enum {
    ANCOUNT_AT = 6
};

void request_stream(request_t *request, const source_t *source, void *context,
                    const uint32_t *expire)
{
    inbound_t *inbound = (inbound_t *)request;
    if (!inbound->channel || !inbound->channel->methods->stream) {
        const char *cause = request->transport == TRANSPORT_UDP ? "a transfer needs TCP"
                                                                : "the connection was closed";
        source->closed(context, &(outflow_result_t){.request = request, .cause = cause});
        packer_t packer;
        request_begin_reply(request, &packer);
        request_send(request, &packer, &(reply_t){.flags = FLAG_AA | FLAG_TC});
        return;
    }
    outflow_t *outflow = must_alloc(sizeof *outflow);
    outflow->inbound = inbound;
    outflow->source = source;
    outflow->context = context;
    outflow->reply =
        (reply_t){.flags = FLAG_AA, .has_expire = expire, .expire = expire ? *expire : 0};
    outflow->result.request = request;
    inbound->channel->methods->stream(inbound->channel, outflow);
}

static void discard_open_message(outflow_t *outflow)
{
    if (outflow->open_at) {
        outflow->out->size = outflow->open_at - FRAME_PREFIX_SIZE;
        outflow->open_at = 0;
    }
}

static void open_message(outflow_t *outflow)
{
    discard_open_message(outflow);
    outflow->open_at = frame_begin(outflow->out);
}

static void seal_message(outflow_t *outflow, size_t records)
{
    inbound_seal(outflow->inbound, &outflow->reply, outflow->out, outflow->open_at,
                 MESSAGE_SIZE_MAX);
    frame_end(outflow->out, outflow->open_at);
    outflow->result.bytes += outflow->out->size - outflow->open_at;
    outflow->result.messages++;
    outflow->result.records += records;
    outflow->reply.has_expire = false;
    outflow->open_at = 0;
}

void outflow_begin(outflow_t *outflow, packer_t *packer)
{
    const message_t *asked = &outflow->inbound->request.message;
    open_message(outflow);
    packer_begin(packer, outflow->out, asked->id, 0,
                 MESSAGE_SIZE_MAX - inbound_trailer_size(outflow->inbound));
    if (outflow->result.messages == 0 || outflow->status == SOURCE_FAILED) {
        packer_question(packer, asked->qname.wire, asked->qtype, asked->qclass);
    }
}

void outflow_end(outflow_t *outflow, packer_t *packer)
{
    size_t records = packer_count(packer, SECTION_ANSWER);
    if (records) {
        seal_message(outflow, records);
    } else {
        discard_open_message(outflow);
    }
}

bool outflow_add_section(outflow_t *outflow, const uint8_t *section, size_t size, size_t count,
                         fault_t *fault)
{
    const request_t *request = &outflow->inbound->request;
    if (outflow->result.messages == 0) {
        return fault_set(fault, "the first message of a transfer must have the question");
    }
    if (HEADER_SIZE + size + tsig_size(request->key) > MESSAGE_SIZE_MAX) {
        return fault_set(fault, "a record of %zu bytes does not fit in a message", size);
    }
    if (count) {
        open_message(outflow);
        uint8_t *header = memset(buffer_extend(outflow->out, HEADER_SIZE), 0, HEADER_SIZE);
        save_u16(header, request->message.id);
        save_u16(header + ANCOUNT_AT, (uint16_t)count);
        buffer_put(outflow->out, section, size);
        seal_message(outflow, count);
    }
    return true;
}

source_status_t outflow_break(outflow_t *outflow, uint32_t seconds)
{
    outflow->quiet = seconds;
    return SOURCE_BROKEN;
}

void outflow_fill(outflow_t *outflow, buffer_t *out, size_t size)
{
    outflow->out = out;
    while (outflow->status == SOURCE_MORE && out->size < size) {
        outflow->status = outflow->source->produce(outflow->context, outflow, &outflow->fault);
        discard_open_message(outflow);
    }
    if (outflow->status == SOURCE_FAILED) {
        packer_t packer;
        outflow->reply = (reply_t){.rcode = RCODE_SERVFAIL};
        outflow_begin(outflow, &packer);
        seal_message(outflow, 0);
    }
}

void outflow_close(outflow_t *outflow, const char *cause)
{
    outflow->result.cause = outflow->status == SOURCE_FAILED ? outflow->fault.text : cause;
    outflow->source->closed(outflow->context, &outflow->result);
    request_drop(&outflow->inbound->request);
    free(outflow);
}
