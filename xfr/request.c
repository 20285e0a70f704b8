#include "xfr/request.h"

#include <stdlib.h>

#include "xfr/channel.h"
#include "xfr/system.h"

enum {
    FLAGS_AT = 2,
    ARCOUNT_AT = 10,
    RCODE_LOW_BITS = 0xf,
    EXPIRE_OPTION_SIZE = OPTION_FIXED_SIZE + 4,
    ERROR_OPTION_SIZE = OPTION_FIXED_SIZE + 2,
};

static bool asks_for_expire(const inbound_t *inbound)
{
    reader_t ignored;
    return message_option(&inbound->request.message, OPTION_EXPIRE, &ignored);
}

static size_t reply_size_limit(const request_t *request)
{
    if (request->transport != TRANSPORT_UDP) {
        return MESSAGE_SIZE_MAX;
    }
    return request->message.udp_size < UDP_SIZE_EDNS ? request->message.udp_size : UDP_SIZE_EDNS;
}

uint16_t inbound_reply_flags(const inbound_t *inbound, uint16_t flags, uint16_t rcode)
{
    const message_t *message = &inbound->request.message;
    uint16_t echoed = message->opcode == OPCODE_QUERY ? message->flags & FLAG_RD : 0;
    return (uint16_t)(FLAG_QR | message->opcode << OPCODE_SHIFT | echoed | flags |
                      (rcode & RCODE_LOW_BITS));
}

size_t inbound_trailer_size(const inbound_t *inbound)
{
    return tsig_size(inbound->request.key) +
           (inbound->request.message.has_edns ? OPT_FIXED_SIZE : 0) +
           (asks_for_expire(inbound) ? EXPIRE_OPTION_SIZE : 0);
}

/* `room` is what the record may take. */
static void put_opt(const inbound_t *inbound, const reply_t *reply, buffer_t *out, size_t room)
{
    size_t start = out->size;
    buffer_put_u8(out, 0);
    buffer_put_u16(out, TYPE_OPT);
    buffer_put_u16(out, UDP_SIZE_EDNS);
    buffer_put_u32(out, (uint32_t)(reply->rcode >> 4) << 24);
    buffer_put_u16(out, 0);
    if (reply->has_expire && asks_for_expire(inbound) &&
        OPT_FIXED_SIZE + EXPIRE_OPTION_SIZE <= room) {
        uint8_t seconds[4];
        save_u32(seconds, reply->expire);
        buffer_put_option(out, OPTION_EXPIRE, seconds, sizeof seconds);
    }
    if (reply->error_text && out->size - start + ERROR_OPTION_SIZE <= room) {
        size_t size = strlen(reply->error_text);
        size = out->size - start + ERROR_OPTION_SIZE + size <= room ? size : 0;
        buffer_put_u16(out, OPTION_EXTENDED_ERROR);
        buffer_put_u16(out, (uint16_t)(2 + size));
        buffer_put_u16(out, reply->error_code);
        buffer_put(out, reply->error_text, size);
    }
    save_u16(out->data + start + OPT_FIXED_SIZE - 2,
             (uint16_t)(out->size - start - OPT_FIXED_SIZE));
}

void inbound_seal(inbound_t *inbound, const reply_t *reply, buffer_t *out, size_t start,
                  size_t limit)
{
    size_t used = out->size - start + tsig_size(inbound->request.key);
    if (inbound->request.message.has_edns && used + OPT_FIXED_SIZE <= limit) {
        put_opt(inbound, reply, out, limit - used);
        uint8_t *count = out->data + start + ARCOUNT_AT;
        save_u16(count, (uint16_t)(load_u16(count) + 1));
    }
    save_u16(out->data + start + FLAGS_AT,
             inbound_reply_flags(inbound, reply->flags, reply->rcode));
    if (inbound->request.key) {
        tsig_sign_reply(&inbound->tsig, out, start, system_unix_seconds());
    }
}

/* All of them or none, as RFC 2136 3.8 has it. */
static bool echo_questions(const message_t *message, packer_t *packer)
{
    reader_t reader = reader_of(message->wire, message->size);
    reader_bytes(&reader, HEADER_SIZE);
    for (size_t i = 0; i < message->counts[SECTION_QUESTION]; i++) {
        name_t name;
        reader_expand_name(&reader, name.wire);
        uint16_t type = reader_u16(&reader);
        if (!packer_question(packer, name.wire, type, reader_u16(&reader))) {
            return false;
        }
    }
    return true;
}

void request_begin_reply(request_t *request, packer_t *packer)
{
    inbound_t *inbound = (inbound_t *)request;
    size_t limit = reply_size_limit(request) - inbound_trailer_size(inbound);
    inbound->reply.size = 0;
    packer_begin(packer, &inbound->reply, request->message.id, 0, limit);
    if (!echo_questions(&request->message, packer)) {
        inbound->reply.size = 0;
        packer_begin(packer, &inbound->reply, request->message.id, 0, limit);
    }
}

void request_send(request_t *request, packer_t *packer, const reply_t *reply)
{
    inbound_t *inbound = (inbound_t *)request;
    if (inbound->channel) {
        inbound_seal(inbound, reply, packer->out, packer->start, reply_size_limit(request));
        inbound->channel->methods->send(inbound->channel, inbound);
    }
    request_drop(request);
}

void request_reply(request_t *request, uint16_t rcode, uint16_t error_code, const char *error_text)
{
    packer_t packer;
    request_begin_reply(request, &packer);
    request_send(request, &packer,
                 &(reply_t){.rcode = rcode, .error_code = error_code, .error_text = error_text});
}

void request_drop(request_t *request)
{
    inbound_t *inbound = (inbound_t *)request;
    channel_t *channel = inbound->channel;
    if (channel) {
        LIST_REMOVE(inbound, entry);
        channel->request_count--;
        channel->request_bytes -= request->message.size;
    }
    tsig_clear(&inbound->tsig);
    buffer_free(&inbound->reply);
    free(inbound);
    if (channel && channel->methods->finished) {
        channel->methods->finished(channel);
    }
}
