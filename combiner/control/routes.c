#include "combiner/control/routes.h"

#include <stdlib.h>
#include <strings.h>

#include "xfr/wire/text_decode.h"

#define ZONE_MARK "{zone}"

typedef enum {
    FOR_ANYONE,
    FOR_AGENTS, /* and the operator */
    FOR_OPERATOR,
} audience_t;

typedef struct {
    const char *method;
    const char *path;
    audience_t audience;
    void (*handle)(call_t *call);
    const char *parameters[3]; /* those that its query may have */
} route_t;

static void api_index(call_t *call);

static const route_t routes[] = {
    {"GET", "/healthz", FOR_ANYONE, api_health, {0}},
    {"GET", "/metrics", FOR_ANYONE, api_metrics, {"per-zone"}},
    {"GET", "/api/v1", FOR_AGENTS, api_index, {0}},
    {"GET", "/api/v1/zones/{zone}/contributions", FOR_AGENTS, api_read_contributions, {0}},
    {"PUT", "/api/v1/zones/{zone}/contributions", FOR_AGENTS, api_replace_contributions, {0}},
    {"PATCH", "/api/v1/zones/{zone}/contributions", FOR_AGENTS, api_edit_contributions, {0}},
    {"GET", "/api/v1/zones", FOR_OPERATOR, api_list_zones, {"state", "trouble"}},
    {"GET", "/api/v1/removed-zones", FOR_OPERATOR, api_list_removed, {0}},
    {"GET", "/api/v1/zones/{zone}", FOR_OPERATOR, api_status, {0}},
    {"GET", "/api/v1/zones/{zone}/dump", FOR_OPERATOR, api_dump, {"owner"}},
    {"POST", "/api/v1/zones/{zone}/preview", FOR_OPERATOR, api_preview, {0}},
    {"POST", "/api/v1/zones/{zone}/refresh", FOR_OPERATOR, api_refresh, {0}},
    {"POST", "/api/v1/zones/{zone}/retransfer", FOR_OPERATOR, api_retransfer, {0}},
    {"POST", "/api/v1/zones/{zone}/notify", FOR_OPERATOR, api_notify, {0}},
    {"POST", "/api/v1/zones/{zone}/approve", FOR_OPERATOR, api_approve, {0}},
    {"POST", "/api/v1/zones/{zone}/purge", FOR_OPERATOR, api_purge, {0}},
    {"POST", "/api/v1/reload", FOR_OPERATOR, api_reload, {0}},
    {"GET", "/api/v1/backup", FOR_OPERATOR, api_backup, {0}},
};

static void api_index(call_t *call)
{
    static const char *const audiences[] = {"anyone", "agent", "operator"};
    json_t *list = json_array();
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        json_array_append_new(list,
                              json_pack("{ss ss ss}", "method", routes[i].method, "path",
                                        routes[i].path, "for", audiences[routes[i].audience]));
    }
    call_answer(call, HTTP_OK, json_pack("{so}", "routes", list));
}

void api_health(call_t *call)
{
    fault_t fault;
    bool readable = txn_finish(store_read(call->server->store), &fault);
    call_answer(call, readable ? HTTP_OK : HTTP_SERVUNAVAIL,
                json_pack("{ss}", "status", readable ? "ok" : "the store cannot be read"));
}

static const char *method_of(const call_t *call)
{
    switch (evhttp_request_get_command(call->request)) {
    case EVHTTP_REQ_GET:
        return "GET";
    case EVHTTP_REQ_POST:
        return "POST";
    case EVHTTP_REQ_PUT:
        return "PUT";
    case EVHTTP_REQ_PATCH:
        return "PATCH";
    default:
        return "DELETE";
    }
}

/* Also gives the segment that stands for the zone, still encoded. */
static bool path_matches(const char *pattern, const char *path, reader_t *zone)
{
    const char *mark = strstr(pattern, ZONE_MARK);
    if (!mark) {
        *zone = reader_of(NULL, 0);
        return strcmp(pattern, path) == 0;
    }
    size_t before = (size_t)(mark - pattern);
    if (strncmp(pattern, path, before) != 0) {
        return false;
    }
    *zone = reader_of(path + before, strcspn(path + before, "/"));
    return zone->size && strcmp(mark + strlen(ZONE_MARK), path + before + zone->size) == 0;
}

/* Without a route, `allowed` lists the methods that the path has. */
static const route_t *find_route(const call_t *call, reader_t *zone, buffer_t *allowed)
{
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(call->request));
    for (size_t i = 0; path && i < COUNT_OF(routes); i++) {
        if (!path_matches(routes[i].path, path, zone)) {
            continue;
        }
        if (strcmp(routes[i].method, method_of(call)) == 0) {
            return &routes[i];
        }
        buffer_printf(allowed, "%s%s", allowed->size ? ", " : "", routes[i].method);
    }
    return NULL;
}

/* Sets the call's agent, or says why there is none. */
static const char *authenticate(call_t *call)
{
    static const char scheme[] = "Bearer ";
    const char *header =
        evhttp_find_header(evhttp_request_get_input_headers(call->request), "Authorization");
    if (!header || strncasecmp(header, scheme, strlen(scheme)) != 0) {
        return "an agent's token is needed, as \"Authorization: Bearer TOKEN\"";
    }
    if (!call->tls && !address_is_loopback(&call->peer)) {
        return "tokens are taken only over TLS or on loopback";
    }
    const char *token = header + strlen(scheme);
    token += strspn(token, " ");
    call->agent = config_agent_by_token(call->server->config, token, strlen(token));
    call->connection->trusted = call->agent != NULL;
    return call->agent ? NULL : "the token belongs to no agent";
}

static bool admit(call_t *call, const route_t *route)
{
    const char *objection = call->local ? NULL : authenticate(call);
    if (call->local || route->audience == FOR_ANYONE) {
        return true;
    }
    if (objection) {
        call_refuse(call, HTTP_UNAUTHORIZED, objection);
        return false;
    }
    if (route->audience == FOR_OPERATOR) {
        call_refuse(call, HTTP_NOT_ALLOWED, "only the operator may do this, on the control socket");
        return false;
    }
    return true;
}

static bool read_zone(call_t *call, reader_t segment, fault_t *fault)
{
    char *encoded = must_alloc(segment.size + 1);
    memcpy(encoded, segment.data, segment.size);
    size_t size = 0;
    char *text = evhttp_uridecode(encoded, 0, &size);
    name_t name;
    bool valid = text && strlen(text) == size ? name_from_text(&name, text, NAME_ROOT, fault)
                                              : fault_set(fault, "it holds a NUL");
    if (valid) {
        name_copy_lower(&call->zone, name.wire);
    }
    free(text);
    free(encoded);
    return valid || fault_prefix(fault, "bad zone name");
}

static bool read_query(call_t *call, const route_t *route, fault_t *fault)
{
    const char *query = evhttp_uri_get_query(evhttp_request_get_evhttp_uri(call->request));
    if (query && evhttp_parse_query_str(query, &call->query) != 0) {
        return fault_set(fault, "the query is not of the form name=value&name=value");
    }
    for (const struct evkeyval *item = call->query.tqh_first; item; item = item->next.tqe_next) {
        const char *const *known = route->parameters;
        while (*known && strcmp(*known, item->key) != 0) {
            known++;
        }
        if (!*known) {
            return fault_set(fault, "unknown parameter \"%s\"", printable_text(item->key).text);
        }
    }
    return true;
}

void routes_dispatch(call_t *call)
{
    reader_t zone;
    buffer_t allowed = {0};
    const route_t *route = find_route(call, &zone, &allowed);
    fault_t fault;
    if (!route && allowed.size) {
        evhttp_add_header(evhttp_request_get_output_headers(call->request), "Allow",
                          buffer_text(&allowed));
        call_fail(call, HTTP_BADMETHOD, "this path takes %s", buffer_text(&allowed));
    } else if (!route) {
        call_fail(call, HTTP_NOTFOUND, "no such path; /api/v1 lists them");
    } else if (admit(call, route)) {
        if (read_query(call, route, &fault) && (!zone.size || read_zone(call, zone, &fault))) {
            route->handle(call);
        } else {
            call_fail(call, HTTP_BADREQUEST, "%s", fault.text);
        }
    }
    buffer_free(&allowed);
}
