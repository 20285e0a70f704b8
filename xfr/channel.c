#include "xfr/channel.h"

#include "xfr/system.h"

void application_report(const application_t *application, problem_kind_t kind,
                        const address_t *peer, transport_t transport, const char *cause)
{
    problem_t problem = {.kind = kind, .peer = peer, .transport = transport, .cause = cause};
    application->handlers.problem(application->context, &problem);
}

static void report(const inbound_t *inbound, problem_kind_t kind, const uint8_t *key_name,
                   const char *cause)
{
    const application_t *application = inbound->channel->application;
    problem_t problem = {
        .kind = kind,
        .peer = &inbound->request.peer,
        .transport = inbound->request.transport,
        .message = &inbound->request.message,
        .key_name = key_name,
        .cause = cause,
    };
    application->handlers.problem(application->context, &problem);
}

static void refuse_malformed(inbound_t *inbound, uint16_t rcode, const char *cause)
{
    const tsig_key_t *key = inbound->request.key;
    report(inbound, PROBLEM_MALFORMED, key ? tsig_key_name(key) : NULL, cause);
    request_reply(&inbound->request, rcode, EDE_OTHER, NULL);
}

static void refuse_signature(inbound_t *inbound, const tsig_record_t *record, tsig_error_t error)
{
    if (error == TSIG_MALFORMED) {
        request_reply(&inbound->request, RCODE_FORMERR, EDE_OTHER, NULL);
        return;
    }
    /* One question at most leaves room for the TSIG, whatever its size. */
    uint16_t *questions = &inbound->request.message.counts[SECTION_QUESTION];
    *questions = *questions == 1;
    packer_t packer;
    request_begin_reply(&inbound->request, &packer);
    inbound_seal(inbound, &(reply_t){.rcode = RCODE_NOTAUTH}, &inbound->reply, 0, MESSAGE_SIZE_MAX);
    tsig_sign_error(&inbound->tsig, record, error, &inbound->reply, 0, system_unix_seconds());
    inbound->channel->methods->send(inbound->channel, inbound);
    request_drop(&inbound->request);
}

/* On failure the request has been answered. */
static bool authenticate(inbound_t *inbound)
{
    const message_t *message = &inbound->request.message;
    const application_t *application = inbound->channel->application;
    tsig_record_t record;
    fault_t fault;
    if (!tsig_record_parse(&record, message, &fault)) {
        refuse_malformed(inbound, RCODE_FORMERR, fault.text);
        return false;
    }
    const tsig_key_t *key =
        application->handlers.find_key(application->context, record.key_name.wire);
    tsig_error_t error =
        tsig_verify_request(&inbound->tsig, key, message, &record, system_unix_seconds(), &fault);
    if (error != TSIG_OK) {
        report(inbound, error == TSIG_MALFORMED ? PROBLEM_MALFORMED : PROBLEM_TSIG,
               record.key_name.wire, fault.text);
        refuse_signature(inbound, &record, error);
        return false;
    }
    inbound->request.key = inbound->tsig.key;
    inbound->channel->authenticated = true;
    return true;
}

static inbound_t *admit(channel_t *channel, const address_t *peer, const address_t *local,
                        const uint8_t *wire, size_t size)
{
    inbound_t *inbound = must_realloc(NULL, sizeof *inbound + size);
    *inbound = (inbound_t){
        .request = {.peer = *peer, .transport = channel->transport},
        .channel = channel,
    };
    if (local) {
        inbound->local = *local;
    }
    memcpy(inbound->wire, wire, size);
    LIST_INSERT_HEAD(&channel->requests, inbound, entry);
    channel->request_count++;
    channel->request_bytes += size;
    return inbound;
}

void channel_receive(channel_t *channel, const address_t *peer, const address_t *local,
                     const uint8_t *wire, size_t size)
{
    const application_t *application = channel->application;
    if (size < HEADER_SIZE) {
        application_report(application, PROBLEM_MALFORMED, peer, channel->transport,
                           "a message shorter than its header");
        return;
    }
    if (load_u16(wire + 2) & FLAG_QR) {
        return; /* answering could start a loop between two servers */
    }
    inbound_t *inbound = admit(channel, peer, local, wire, size);
    message_t *message = &inbound->request.message;
    fault_t fault;
    if (!message_parse(message, inbound->wire, size, &fault)) {
        application_report(application, PROBLEM_MALFORMED, peer, channel->transport, fault.text);
        message->counts[SECTION_QUESTION] = 0;
        request_reply(&inbound->request, RCODE_FORMERR, EDE_OTHER, NULL);
        return;
    }
    if (message->tsig_at && !authenticate(inbound)) {
        return;
    }
    bool needs_question = message->opcode == OPCODE_QUERY || message->opcode == OPCODE_NOTIFY;
    if (message->has_edns && message->edns_version != 0) {
        refuse_malformed(inbound, RCODE_BADVERS, "an EDNS version other than 0");
    } else if (needs_question && message->counts[SECTION_QUESTION] != 1) {
        message->counts[SECTION_QUESTION] = 0;
        refuse_malformed(inbound, RCODE_FORMERR, "a request must have exactly one question");
    } else {
        application->handlers.request(application->context, &inbound->request);
    }
}

void channel_abandon(channel_t *channel)
{
    for (inbound_t *at = LIST_FIRST(&channel->requests); at; at = LIST_NEXT(at, entry)) {
        at->channel = NULL;
    }
    LIST_INIT(&channel->requests);
}
