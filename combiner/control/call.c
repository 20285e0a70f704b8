#include "combiner/control/call.h"

#include <event2/buffer.h>
#include <stdarg.h>
#include <stdlib.h>

#include "combiner/clock.h"

call_t *call_new(api_t *api, connection_t *connection, struct evhttp_request *request)
{
    call_t *call = must_alloc(sizeof *call);
    *call = (call_t){.api = api,
                     .server = api->server,
                     .request = request,
                     .connection = connection,
                     .peer = connection->peer,
                     .local = connection->local,
                     .tls = connection->tls};
    evhttp_parse_query_str("", &call->query);
    connection->call = call;
    connection->since = clock_millis();
    return call;
}

/* Sending may close the connection, so the call ends first. Gives the request, if it is there. */
static struct evhttp_request *end(call_t *call)
{
    struct evhttp_request *request = call->request;
    if (call->connection) {
        call->connection->call = NULL;
        call->connection->since = clock_millis();
    }
    if (call->producer) {
        call->producer->release(call->producer);
    }
    evhttp_clear_headers(&call->query);
    free(call);
    return request;
}

void call_abandon(call_t *call)
{
    /* evhttp leaves us a request that it has taken off its connection, and frees any other. */
    if (!evhttp_request_get_connection(call->request)) {
        evhttp_request_free(call->request);
    }
    call->request = NULL;
    call->connection = NULL;
    if (call->producer) {
        end(call);
    }
}

static void set_type(struct evhttp_request *request, const char *type)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Type", type);
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
}

void call_answer_text(call_t *call, int status, const char *type, const buffer_t *body)
{
    struct evhttp_request *request = end(call);
    if (request) {
        set_type(request, type);
        evbuffer_add(evhttp_request_get_output_buffer(request), body->data, body->size);
        evhttp_send_reply(request, status,
                          status == HTTP_UNPROCESSABLE ? "Unprocessable Content" : NULL, NULL);
    }
}

void call_answer(call_t *call, int status, json_t *body)
{
    buffer_t text = {0};
    buffer_put_json(&text, body);
    buffer_put_u8(&text, '\n');
    call_answer_text(call, status, "application/json", &text);
    buffer_free(&text);
}

void call_fail(call_t *call, int status, const char *format, ...)
{
    char text[2 * sizeof(name_text_t)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    call_answer(call, status, json_pack("{so}", "error", json_text(text)));
}

static void send_piece(struct evhttp_connection *http, void *context)
{
    (void)http;
    call_t *call = context;
    buffer_t piece = {0};
    bool more = call->producer->next(call->producer, &piece);
    struct evbuffer *chunk = evbuffer_new();
    if (piece.size) {
        evbuffer_add(chunk, piece.data, piece.size);
    }
    buffer_free(&piece);
    evhttp_send_reply_chunk_with_cb(call->request, chunk, more ? send_piece : NULL, call);
    evbuffer_free(chunk);
    if (!more) {
        evhttp_send_reply_end(end(call));
    }
}

void call_stream(call_t *call, const char *type, producer_t *producer)
{
    call->producer = producer;
    if (!call->request) {
        end(call);
        return;
    }
    /* With HTTP/1.0 only the end of the connection can end it. */
    evhttp_remove_header(evhttp_request_get_input_headers(call->request), "Connection");
    evhttp_add_header(evhttp_request_get_output_headers(call->request), "Connection", "close");
    set_type(call->request, type);
    evhttp_send_reply_start(call->request, HTTP_OK, NULL);
    send_piece(NULL, call);
}

zone_t *call_zone(call_t *call)
{
    zone_t *zone = server_zone(call->server, call->zone.wire);
    if (!zone) {
        call_fail(call, HTTP_NOTFOUND, "the zone %s is not carried here",
                  name_text(call->zone.wire).text);
    }
    return zone;
}

zone_t *call_loaded_zone(call_t *call)
{
    zone_t *zone = call_zone(call);
    if (zone && !zone->state.loaded) {
        call_fail(call, HTTP_SERVUNAVAIL, "the zone %s is not loaded yet%s%s",
                  name_text(zone->name).text, zone->last_error ? ": " : "",
                  zone->last_error ? zone->last_error : "");
        return NULL;
    }
    return zone;
}

json_t *call_body(call_t *call)
{
    struct evbuffer *input = evhttp_request_get_input_buffer(call->request);
    size_t size = evbuffer_get_length(input);
    json_error_t error;
    json_t *body = json_loadb(size ? (const char *)evbuffer_pullup(input, -1) : "", size,
                              JSON_REJECT_DUPLICATES, &error);
    if (json_is_object(body)) {
        return body;
    }
    call_fail(call, HTTP_BADREQUEST, "the body is not a JSON object%s%s", body ? "" : ": ",
              body ? "" : error.text);
    json_decref(body);
    return NULL;
}

bool call_flag(call_t *call, const char *name, bool *value)
{
    const char *text = evhttp_find_header(&call->query, name);
    *value = text && strcmp(text, "true") == 0;
    if (text && !*value && strcmp(text, "false") != 0) {
        call_fail(call, HTTP_BADREQUEST, "the parameter %s is true or false", name);
        return false;
    }
    return true;
}

log_event_t call_event(const call_t *call, const char *op, const char *outcome)
{
    return (log_event_t){.level = CONFIG_LOG_INFO,
                         .op = op,
                         .peer = &call->peer,
                         .tls = call->tls,
                         .outcome = outcome};
}

void call_refuse(call_t *call, int status, const char *reason)
{
    log_event_t event = call_event(call, "http", "refused");
    event.level = CONFIG_LOG_WARNING;
    event.provider = call->agent ? call->agent->identity : NULL;
    event.from_stranger = true;
    log_detail(&call->server->log, &event, "%s", reason);
    call->server->counters.bad_requests++;
    if (status == HTTP_UNAUTHORIZED) {
        evhttp_add_header(evhttp_request_get_output_headers(call->request), "WWW-Authenticate",
                          "Bearer");
    }
    call_fail(call, status, "%s", reason);
}
