#include "combiner/commands/zone_order.h"

#include "combiner/config/key_file.h"
#include "combiner/config/zone_file.h"
#include "xfr/tsig.h"
#include "xfr/wire/packer.h"
#include "xfr/wire/text_decode.h"

enum {
    TKEY_TIMES_MODE_ERROR_SIZE = 12
};

static bool parse_zones(zone_order_t *order, const invocation_t *invocation, fault_t *fault)
{
    const char *text;
    for (size_t i = 1; (text = invocation_argument(invocation, i)); i++) {
        name_t zone;
        if (!name_from_text(&zone, text, NAME_ROOT, fault)) {
            return fault_prefix(fault, "zone \"%s\"", printable_text(text).text);
        }
        record_t record = {.owner = zone.wire, .type = TYPE_SOA, .rclass = CLASS_ANY};
        if (!record_list_find(&order->zones, zone.wire, TYPE_SOA)) {
            record_list_add(&order->zones, &record);
        }
    }
    if (order->removes) {
        record_list_add_all(&order->updates, &order->zones);
    }
    return true;
}

static bool parse_primary(zone_order_t *order, const char *text, fault_t *fault)
{
    address_t address;
    if (!address_from_text(&address, text, 0, fault)) {
        return fault_prefix(fault, "--primary");
    }
    if (address_port(&address) && address_port(&address) != PORT_DNS) {
        return fault_set(fault, "--primary cannot carry a port: give the bare address, and the "
                                "port in a remote of the server's configuration");
    }
    bool v4 = address.any.sa_family == AF_INET;
    record_t record = {
        .owner = order->zones.items->owner,
        .type = v4 ? TYPE_A : TYPE_AAAA,
        .rclass = CLASS_IN,
        .rdata = v4 ? (const uint8_t *)&address.v4.sin_addr : address.v6.sin6_addr.s6_addr,
        .rdlength = v4 ? sizeof address.v4.sin_addr : sizeof address.v6.sin6_addr,
    };
    record_list_add(&order->additional, &record);
    return true;
}

/* RFC 2930. With no secret, only the name counts. */
static void add_tkey(zone_order_t *order, const uint8_t *name, const uint8_t *algorithm,
                     const buffer_t *secret)
{
    buffer_t rdata = {0};
    buffer_put_name(&rdata, algorithm);
    memset(buffer_extend(&rdata, TKEY_TIMES_MODE_ERROR_SIZE), 0, TKEY_TIMES_MODE_ERROR_SIZE);
    buffer_put_u16(&rdata, (uint16_t)secret->size);
    buffer_put(&rdata, secret->data, secret->size);
    buffer_put_u16(&rdata, 0);
    record_list_add(&order->additional,
                    &(record_t){name, rdata.data, 0, TYPE_TKEY, CLASS_ANY, (uint16_t)rdata.size});
    buffer_wipe(&rdata);
}

static bool check_options(const zone_order_t *order, const invocation_t *invocation, fault_t *fault)
{
    bool file = invocation_has(invocation, "file");
    bool primary = invocation_has(invocation, "primary");
    int keys = invocation_has(invocation, "transfer-key") + order->has_secret;
    if (order->removes) {
        return !(file || primary || keys) ||
               fault_set(fault, "--primary, --file and the transfer key go only with add");
    }
    if (file == primary) {
        return fault_set(fault, "add needs either --primary ADDRESS or --file ZONEFILE");
    }
    if (file && (order->zones.count > 1 || keys)) {
        return fault_set(fault, "--file takes one zone, and no transfer key");
    }
    return keys < 2 || fault_set(fault, "give --transfer-key or --transfer-key-file, not both");
}

bool zone_order_parse(zone_order_t *order, const invocation_t *invocation, fault_t *fault)
{
    const char *action = invocation_argument(invocation, 0);
    order->removes = strcmp(action, "remove") == 0;
    order->has_secret = invocation_has(invocation, "transfer-key-file");
    if (!order->removes && strcmp(action, "add") != 0) {
        return fault_set(fault, "expected add or remove, not \"%s\"", printable_text(action).text);
    }
    if (!parse_zones(order, invocation, fault) || !check_options(order, invocation, fault)) {
        return false;
    }
    const char *text;
    for (size_t i = 0; (text = invocation_value_at(invocation, "primary", i)); i++) {
        if (!parse_primary(order, text, fault)) {
            return false;
        }
    }
    if ((text = invocation_value(invocation, "transfer-key"))) {
        name_t key;
        /* The text is not repeated, and not sent: it may be a secret in the wrong place. */
        if (strpbrk(text, ":=") || !name_from_text(&key, text, NAME_ROOT, fault)) {
            return fault_set(fault, "--transfer-key takes the name of a key that the server has; "
                                    "to send a key, use --transfer-key-file");
        }
        add_tkey(order, key.wire, NAME_ROOT, &(buffer_t){0});
    }
    return true;
}

static bool load_key(zone_order_t *order, const char *path, fault_t *fault)
{
    buffer_t secret = {0};
    tsig_key_t *key = key_file_read_secret(path, NULL, &secret, fault);
    bool loaded = key && (secret.size < MESSAGE_SIZE_MAX / 2 ||
                          fault_set(fault, "the transfer key's secret is too long to send"));
    if (loaded) {
        add_tkey(order, tsig_key_name(key), tsig_key_algorithm(key), &secret);
    }
    tsig_key_free(key);
    buffer_wipe(&secret);
    return loaded;
}

bool zone_order_load(zone_order_t *order, const invocation_t *invocation, record_types_t types,
                     fault_t *fault)
{
    if (order->has_secret) {
        return load_key(order, invocation_value(invocation, "transfer-key-file"), fault);
    }
    zone_config_t zone = {order->zones.items->owner, .file = invocation_value(invocation, "file")};
    return !zone.file || zone_file_read(&(config_t){.record_types = types}, &zone,
                                        zone_text_list_sink, &order->updates, fault);
}

static bool pack_section(packer_t *packer, section_t section, const record_list_t *records)
{
    bool fits = true;
    for (size_t i = 0; fits && i < records->count; i++) {
        fits = section == SECTION_QUESTION
                   ? packer_question(packer, records->items[i].owner, TYPE_NS, CLASS_IN)
                   : packer_record(packer, section, &records->items[i]);
    }
    return fits;
}

bool zone_order_write(const zone_order_t *order, uint16_t id, const tsig_key_t *key, buffer_t *out,
                      fault_t *fault)
{
    packer_t packer;
    packer_begin(&packer, out, id, OPCODE_UPDATE << OPCODE_SHIFT,
                 MESSAGE_SIZE_MAX - tsig_size(key));
    /* With EDNS, so that a refusal comes with its reason. */
    return (pack_section(&packer, SECTION_QUESTION, &order->zones) &&
            pack_section(&packer, SECTION_AUTHORITY, &order->updates) &&
            pack_section(&packer, SECTION_ADDITIONAL, &order->additional) &&
            packer_edns(&packer, RCODE_NOERROR, NULL)) ||
           fault_set(fault, "the request does not fit one DNS message of 64 KiB: %s",
                     order->zones.count > 1 ? "give fewer zones at a time"
                                            : "add part of the zone, and the rest with nsupdate");
}

void zone_order_free(zone_order_t *order)
{
    record_list_free(&order->zones);
    record_list_free(&order->updates);
    record_list_free(&order->additional);
}
