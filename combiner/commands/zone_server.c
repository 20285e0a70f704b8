#include "combiner/commands/zone_server.h"

#include "combiner/config/key_file.h"
#include "xfr/stream.h"
#include "xfr/system.h"
#include "xfr/tsig.h"
#include "xfr/wire/text_decode.h"

enum {
    PATIENCE_SECONDS = 60
};

static bool names_trust(const invocation_t *invocation)
{
    return invocation_has(invocation, "tls-ca") || invocation_has(invocation, "tls-name") ||
           invocation_has(invocation, "tls-pin");
}

static bool asks_for_tls(const invocation_t *invocation)
{
    return invocation_has(invocation, "tls") || names_trust(invocation) ||
           invocation_has(invocation, "tls-certificate") || invocation_has(invocation, "tls-key");
}

static bool find_address(zone_server_t *server, const char *text, const config_t *config, bool tls,
                         fault_t *fault)
{
    if (text) {
        return address_from_text(&server->address, text, tls ? PORT_DNS_TLS : PORT_DNS, fault) ||
               fault_prefix(fault, "--server");
    }
    const address_list_t *listen = tls ? &config->tls.listen : &config->listen;
    if (listen->count == 0) {
        return fault_set(fault, "this needs TLS, but the configuration has no tls.listen");
    }
    server->address = listen->items[0];
    const char *loopback = server->address.any.sa_family == AF_INET ? "127.0.0.1" : "::1";
    return !address_is_wildcard(&server->address) ||
           address_from_text(&server->address, loopback, address_port(listen->items), fault);
}

static bool find_key(zone_server_t *server, const char *path, const config_t *config,
                     fault_t *fault)
{
    if (path) {
        server->key = key_file_read(path, NULL, fault);
    } else if (config->provisioning.keys.count) {
        server->key = tsig_key_retain(config->provisioning.keys.items[0]);
    } else {
        fault_format(fault, "provisioning is off: list a key under provisioning.keys in %s",
                     config->path);
    }
    return server->key != NULL;
}

static bool find_tls(zone_server_t *server, const invocation_t *invocation, const config_t *config,
                     fault_t *fault)
{
    const char *pin = invocation_value(invocation, "tls-pin");
    tls_pin_text_t own;
    if (!names_trust(invocation)) {
        if (!config->tls.tls) {
            return fault_set(fault, "this needs TLS: say how to check the server, with --tls-ca, "
                                    "--tls-name or --tls-pin");
        }
        own = tls_server_pin(config->tls.tls);
        pin = own.text;
    }
    tls_client_options_t options = {.ca = invocation_value(invocation, "tls-ca"),
                                    .name = invocation_value(invocation, "tls-name"),
                                    .pins = &pin,
                                    .pin_count = pin != NULL,
                                    .certificate = invocation_value(invocation, "tls-certificate"),
                                    .key = invocation_value(invocation, "tls-key")};
    server->tls = tls_client_create(&options, fault);
    return server->tls != NULL;
}

bool zone_server_find(zone_server_t *server, const invocation_t *invocation, bool needs_tls,
                      fault_t *fault)
{
    const char *address = invocation_value(invocation, "server");
    const char *key_file = invocation_value(invocation, "key-file");
    bool standalone = address && key_file && !invocation_has(invocation, "config");
    const config_t *config = standalone ? config_default(NAME_ROOT)
                                        : config_load(invocation_config_path(invocation), fault);
    if (!config) {
        return false;
    }
    bool tls = needs_tls || asks_for_tls(invocation) || (!address && config->listen.count == 0);
    server->record_types = config->record_types;
    bool found = find_address(server, address, config, tls, fault) &&
                 find_key(server, key_file, config, fault) &&
                 (!tls || find_tls(server, invocation, config, fault));
    config_release(config);
    return found;
}

void zone_server_free(zone_server_t *server)
{
    tsig_key_free(server->key);
    tls_context_free(server->tls);
}

typedef struct {
    struct event_base *base;
    stream_t *stream;
    buffer_t request; /* framed */
    uint16_t id;
    tsig_t tsig;
    bool sent;
    bool answered;
    zone_answer_t *answer;
    fault_t *fault;
} exchange_t;

static void finish(exchange_t *exchange)
{
    stream_free(exchange->stream);
    event_base_loopbreak(exchange->base);
}

static void on_opened(void *context)
{
    exchange_t *exchange = context;
    buffer_put(stream_output(exchange->stream), exchange->request.data, exchange->request.size);
    stream_flush(exchange->stream);
    exchange->sent = true;
}

static bool read_answer(exchange_t *exchange, const uint8_t *wire, size_t size)
{
    message_t reply;
    if (!message_parse(&reply, wire, size, exchange->fault)) {
        return fault_prefix(exchange->fault, "a malformed answer");
    }
    if (reply.id != exchange->id || !(reply.flags & FLAG_QR) || reply.opcode != OPCODE_UPDATE) {
        return fault_set(exchange->fault, "it answered something that was not asked");
    }
    if (!tsig_verify_reply(&exchange->tsig, &reply, system_unix_seconds(), exchange->fault)) {
        return fault_prefix(exchange->fault, "%s", rcode_text(reply.rcode).text);
    }
    zone_answer_t *answer = exchange->answer;
    *answer = (zone_answer_t){.rcode = reply.rcode};
    reader_t error;
    if (message_option(&reply, OPTION_EXTENDED_ERROR, &error) && reader_bytes(&error, 2)) {
        fault_format(&answer->reason, "%.*s", (int)reader_left(&error), error.data + error.at);
        fault_make_printable(&answer->reason);
    }
    return true;
}

static void on_message(void *context, const uint8_t *wire, size_t size)
{
    exchange_t *exchange = context;
    exchange->answered = read_answer(exchange, wire, size);
    finish(exchange);
}

static void on_failed(void *context, const char *cause, bool timed_out)
{
    (void)timed_out;
    exchange_t *exchange = context;
    fault_format(exchange->fault, "%s%s", cause,
                 exchange->sent ? "; `status` shows whether the request took effect" : "");
    finish(exchange);
}

static void on_ended(void *context)
{
    on_failed(context, "it closed the connection without an answer", false);
}

static bool converse(exchange_t *exchange, const zone_server_t *server)
{
    static const stream_handlers_t handlers = {
        .opened = on_opened, .message = on_message, .ended = on_ended, .failed = on_failed};
    if (!(exchange->base = event_base_new())) {
        return fault_set(exchange->fault, "cannot make the event loop");
    }
    exchange->stream = stream_connect(exchange->base, &server->address, &(address_t){0},
                                      server->tls, &handlers, exchange, exchange->fault);
    if (exchange->stream) {
        stream_set_deadline(exchange->stream, PATIENCE_SECONDS);
        event_base_dispatch(exchange->base);
    }
    event_base_free(exchange->base);
    return exchange->answered ||
           fault_prefix(exchange->fault, "%s", address_text(&server->address).text);
}

bool zone_server_ask(const zone_server_t *server, const zone_order_t *order, zone_answer_t *answer,
                     fault_t *fault)
{
    id_supply_t ids = {0};
    exchange_t exchange = {.id = id_supply_take(&ids), .answer = answer, .fault = fault};
    size_t start = frame_begin(&exchange.request);
    bool answered = zone_order_write(order, exchange.id, server->key, &exchange.request, fault);
    if (answered) {
        tsig_sign_request(&exchange.tsig, server->key, &exchange.request, start,
                          system_unix_seconds());
        frame_end(&exchange.request, start);
        answered = converse(&exchange, server);
    }
    tsig_clear(&exchange.tsig);
    buffer_wipe(&exchange.request);
    return answered;
}
