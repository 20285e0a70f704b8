#include <jansson.h>
#include <stdio.h>

#include "combiner/commands/zone_server.h"
#include "xfr/wire/text_decode.h"

/* For a server that gives no reason of its own. */
static const char *meaning_of(uint16_t rcode)
{
    switch (rcode) {
    case RCODE_YXDOMAIN:
        return "one of the zones is there already";
    case RCODE_NXDOMAIN:
        return "one of the zones is not there";
    case RCODE_REFUSED:
    case RCODE_NOTAUTH:
        return "the key may not add or remove zones there";
    case RCODE_FORMERR:
    case RCODE_NOTIMP:
        return "the server does not take whole-of-zone UPDATE, or not this one";
    default:
        return "the server failed; its log says why";
    }
}

/* `answer` is NULL if none came, and `error` if all went well. */
static void print_json(const zone_order_t *order, const zone_answer_t *answer, const char *error)
{
    json_t *zones = json_array();
    for (size_t i = 0; i < order->zones.count; i++) {
        json_array_append_new(zones, json_string(name_text(order->zones.items[i].owner).text));
    }
    json_t *result = json_pack("{sb ss so ss? ss?}", "ok", !error, "action",
                               order->removes ? "remove" : "add", "zones", zones, "rcode",
                               answer ? rcode_text(answer->rcode).text : NULL, "error", error);
    json_dumpf(result, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(result);
}

static int carry_out(const invocation_t *invocation, zone_order_t *order)
{
    zone_server_t server = {0};
    zone_answer_t answer;
    fault_t fault;
    bool answered = zone_server_find(&server, invocation, order->has_secret, &fault) &&
                    zone_order_load(order, invocation, server.record_types, &fault) &&
                    zone_server_ask(&server, order, &answer, &fault);
    zone_server_free(&server);
    const char *verb = order->removes ? "removed" : "added";
    bool done =
        answered && (answer.rcode == RCODE_NOERROR ||
                     fault_set(&fault, "nothing was %s: %s (%s)", verb,
                               *answer.reason.text ? answer.reason.text : meaning_of(answer.rcode),
                               rcode_text(answer.rcode).text));
    if (!done) {
        fault_make_printable(&fault);
    }
    if (invocation_has(invocation, "json")) {
        print_json(order, answered ? &answer : NULL, done ? NULL : fault.text);
    } else {
        for (size_t i = 0; done && i < order->zones.count; i++) {
            printf("%s %s\n", verb, name_text(order->zones.items[i].owner).text);
        }
    }
    return done ? EXIT_OK : invocation_fail(invocation, "%s", fault.text);
}

static int run(const invocation_t *invocation)
{
    zone_order_t order = {0};
    fault_t fault;
    int status = zone_order_parse(&order, invocation, &fault)
                     ? carry_out(invocation, &order)
                     : invocation_misused(invocation, "%s", fault.text);
    zone_order_free(&order);
    return status;
}

static const command_option_t options[] = {
    {"primary", 'p', "ADDRESS", "fetch the zones from here; may be repeated"},
    {"transfer-key", 0, "NAME", "fetch them with this key of the server's"},
    {"transfer-key-file", 0, "FILE", "fetch them with this key, which is sent over TLS"},
    {"file", 'f', "ZONEFILE", "be the zone's primary, starting from these records"},
    {"server", 's', "ADDRESS", "the server, as IP or IP@PORT"},
    {"key-file", 'k', "FILE", "the provisioning key to sign with"},
    {"tls", 0, NULL, "use TLS; each option below implies it"},
    {"tls-ca", 0, "FILE", "the CAs to check the server by"},
    {"tls-name", 0, "HOST", "the name that its certificate must have"},
    {"tls-pin", 0, "BASE64", "the SHA-256 of its public key"},
    {"tls-certificate", 0, "FILE", "our client certificate"},
    {"tls-key", 0, "FILE", "that certificate's key"},
    {0},
};

const command_t command_zone = {
    .name = "zone",
    .usage = "add|remove ZONE...",
    .summary = "Add or remove zones by whole-of-zone UPDATE",
    .details = "All the zones are added or removed, or none. The server's address and certificate\n"
               "and the first of provisioning.keys come from the configuration; with --server and\n"
               "--key-file none is needed.",
    .least_arguments = 2,
    .most_arguments = SIZE_MAX,
    .takes_config = true,
    .takes_json = true,
    .options = options,
    .repeatable = (const char *const[]){"primary", NULL},
    .run = run,
};
