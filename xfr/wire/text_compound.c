/* RDATA fields that span several tokens. */
#include <arpa/inet.h>
#include <ctype.h>
#include <strings.h>

#include "xfr/wire/memory.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_field.h"
#include "xfr/wire/text_value.h"

enum {
    WINDOW_SIZE = 32,
    BITMAP_SIZE = (UINT16_MAX + 1) / 8
};

static size_t without_last_zeros(const uint8_t *bytes, size_t size)
{
    while (size && !bytes[size - 1]) {
        size--;
    }
    return size;
}

/* RFC 4034 4.1.2 */
bool field_read_type_list(fields_t *fields)
{
    uint8_t bitmap[BITMAP_SIZE] = {0};
    size_t windows = 0;
    while (fields->left) {
        uint16_t type = 0;
        if (!type_from_text(&type, field_take(fields), fields->fault)) {
            return false;
        }
        bitmap[type / 8] |= (uint8_t)(0x80 >> type % 8);
        windows = type / 256U < windows ? windows : type / 256U + 1;
    }
    for (size_t window = 0; window < windows; window++) {
        size_t size = without_last_zeros(bitmap + window * WINDOW_SIZE, WINDOW_SIZE);
        if (size) {
            buffer_put_u16(fields->out, (uint16_t)(window << 8 | size));
            buffer_put(fields->out, bitmap + window * WINDOW_SIZE, size);
        }
    }
    return true;
}

/* Ports only as numbers: their names differ from one machine to the next. */
bool field_read_well_known_services(fields_t *fields)
{
    const char *protocol = field_take(fields);
    if (!protocol) {
        return false;
    }
    uint64_t number = strcasecmp(protocol, "tcp") == 0 ? IPPROTO_TCP : IPPROTO_UDP;
    if (number != IPPROTO_TCP && strcasecmp(protocol, "udp") != 0 &&
        !number_from_text(&number, protocol, UINT8_MAX, fields->fault)) {
        return false;
    }
    buffer_put_u8(fields->out, (uint8_t)number);
    uint8_t bitmap[BITMAP_SIZE] = {0};
    while (fields->left) {
        if (!field_take_number(fields, UINT16_MAX, &number)) {
            return false;
        }
        bitmap[number / 8] |= (uint8_t)(0x80 >> number % 8);
    }
    buffer_put(fields->out, bitmap, without_last_zeros(bitmap, sizeof bitmap));
    return true;
}

/* RFC 3123: [!]FAMILY:ADDRESS/LENGTH */
static bool put_address_prefix(fields_t *fields, const char *text)
{
    bool negated = *text == '!';
    char family = 0;
    char address_text[INET6_ADDRSTRLEN];
    int used = 0;
    sscanf(text + negated, "%c:%45[^/]/%n", &family, address_text, &used);
    uint8_t address[sizeof(struct in6_addr)] = {0};
    if (!used || (family != '1' && family != '2') ||
        inet_pton(family == '1' ? AF_INET : AF_INET6, address_text, address) != 1) {
        return fault_set(fields->fault, "\"%s\" is not a prefix like 1:192.0.2.0/24",
                         printable_text(text).text);
    }
    uint64_t bits = 0;
    if (!number_from_text(&bits, text + negated + used, family == '1' ? 32 : 128, fields->fault)) {
        return false;
    }
    size_t size = without_last_zeros(address, sizeof address);
    buffer_put_u16(fields->out, (uint16_t)(family - '0'));
    buffer_put_u8(fields->out, (uint8_t)bits);
    buffer_put_u8(fields->out, (uint8_t)((negated ? 0x80 : 0) | size));
    buffer_put(fields->out, address, size);
    return true;
}

bool field_read_address_prefixes(fields_t *fields)
{
    bool ok = true;
    while (ok && fields->left) {
        ok = put_address_prefix(fields, field_take(fields));
    }
    return ok;
}

/* RFC 8005: algorithm, tag and key, whose sizes come first on the wire. */
bool field_read_host_identity(fields_t *fields)
{
    buffer_t *out = fields->out;
    size_t start = out->size;
    buffer_put_u32(out, 0);
    uint64_t algorithm = 0;
    const char *tag = field_take_number(fields, UINT8_MAX, &algorithm) ? field_take(fields) : NULL;
    const char *key = tag ? field_take(fields) : NULL;
    if (!key || !bytes_from_hex(out, tag, fields->fault)) {
        return false;
    }
    size_t tag_size = out->size - start - 4;
    if (!bytes_from_base64(out, key, fields->fault)) {
        return false;
    }
    save_u16(out->data + start, (uint16_t)(tag_size << 8 | algorithm));
    save_u16(out->data + start + 2, (uint16_t)(out->size - start - 4 - tag_size));
    return tag_size <= UINT8_MAX || fault_set(fields->fault, "the tag is over 255 bytes");
}

/* By the number that IPSECKEY and AMTRELAY give them. */
static const ldns_rdf_type gateways[] = {LDNS_RDF_TYPE_NONE, LDNS_RDF_TYPE_A, LDNS_RDF_TYPE_AAAA,
                                         LDNS_RDF_TYPE_DNAME};

static bool read_gateway(fields_t *fields, uint64_t kind)
{
    if (kind) {
        return field_read(fields, gateways[kind]);
    }
    const char *text = field_take(fields);
    return (text && strcmp(text, ".") == 0) ||
           fault_set(fields->fault, "with gateway type 0 the gateway must be \".\"");
}

/* RFC 4025 */
bool field_read_ipsec_key(fields_t *fields)
{
    uint64_t kind = 0;
    if (!field_read(fields, LDNS_RDF_TYPE_INT8) ||
        !field_take_number(fields, COUNT_OF(gateways) - 1, &kind)) {
        return false;
    }
    buffer_put_u8(fields->out, (uint8_t)kind);
    return field_read(fields, LDNS_RDF_TYPE_INT8) && read_gateway(fields, kind) &&
           (!fields->left || field_read(fields, LDNS_RDF_TYPE_B64));
}

/* RFC 8777 */
bool field_read_multicast_relay(fields_t *fields)
{
    uint64_t discovery_optional = 0;
    uint64_t kind = 0;
    if (!field_read(fields, LDNS_RDF_TYPE_INT8) ||
        !field_take_number(fields, 1, &discovery_optional) ||
        !field_take_number(fields, COUNT_OF(gateways) - 1, &kind)) {
        return false;
    }
    buffer_put_u8(fields->out, (uint8_t)(discovery_optional << 7 | kind));
    return read_gateway(fields, kind);
}

/* A number with up to `places` decimals, scaled by 10^places, that `unit` may follow. */
static bool decimal_from_text(int64_t *value, const char *text, int places, const char *unit)
{
    bool negative = *text == '-';
    text += negative;
    *value = 0;
    int digits = 0;
    for (; isdigit((uint8_t)*text) && digits < 12; digits++) {
        *value = *value * 10 + (*text++ - '0');
    }
    bool fraction = *text == '.';
    text += fraction;
    for (int i = 0; i < places; i++) {
        *value = *value * 10 + (fraction && isdigit((uint8_t)*text) ? *text++ - '0' : 0);
    }
    *value = negative ? -*value : *value;
    return digits > 0 && (!*text || strcasecmp(text, unit) == 0);
}

/* Degrees [minutes [seconds]] and one of two hemispheres, of which the first is positive. */
static bool take_angle(fields_t *fields, const char *hemispheres, int64_t most_degrees,
                       uint32_t *angle)
{
    static const struct {
        int places;
        int64_t limit;
        int64_t scale; /* to thousandths of a second of arc */
    } parts[] = {{0, 181, 3600000}, {0, 60, 60000}, {3, 60000, 1}};

    int64_t total = 0;
    const char *text = field_take(fields);
    for (size_t i = 0; i < COUNT_OF(parts) && text && (i == 0 || isdigit((uint8_t)*text)); i++) {
        int64_t value = 0;
        if (*text == '-' || !decimal_from_text(&value, text, parts[i].places, "") ||
            value >= parts[i].limit) {
            return false;
        }
        total += value * parts[i].scale;
        text = field_take(fields);
    }
    const char *side = text && strlen(text) == 1 ? strchr(hemispheres, toupper((uint8_t)*text)) : 0;
    *angle = (uint32_t)(INT64_C(0x80000000) + (side == hemispheres ? total : -total));
    return side && total <= most_degrees * parts[0].scale;
}

/* Centimetres as a digit and a power of ten. */
static bool take_precision(fields_t *fields, uint8_t *precision)
{
    int64_t value = 0;
    if (!decimal_from_text(&value, field_take(fields), 2, "m") || value < 0 ||
        value > INT64_C(9000000000)) {
        return false;
    }
    uint8_t power = 0;
    for (; value >= 10; value /= 10) {
        power++;
    }
    *precision = (uint8_t)(value << 4 | power);
    return true;
}

/* RFC 1876 */
bool field_read_location(fields_t *fields)
{
    static const int64_t base_altitude = 10000000;
    uint8_t head[] = {0, 0x12, 0x16, 0x13}; /* the version, then 1 m, 10 km and 10 m */
    uint32_t latitude = 0;
    uint32_t longitude = 0;
    int64_t altitude = 0;
    bool ok = take_angle(fields, "NS", 90, &latitude) &&
              take_angle(fields, "EW", 180, &longitude) && fields->left &&
              decimal_from_text(&altitude, field_take(fields), 2, "m") &&
              altitude >= -base_altitude && altitude + base_altitude <= UINT32_MAX;
    for (size_t i = 1; ok && i < sizeof head && fields->left; i++) {
        ok = take_precision(fields, &head[i]);
    }
    buffer_put(fields->out, head, sizeof head);
    buffer_put_u32(fields->out, latitude);
    buffer_put_u32(fields->out, longitude);
    buffer_put_u32(fields->out, (uint32_t)(altitude + base_altitude));
    return ok || fault_set(fields->fault, "not a location like 52 22 23.5 N 4 53 32 E -2m 10m");
}

static bool port_is_valid(const char *value, fault_t *fault)
{
    value += *value == '"';
    char *digits = must_copy_text(value);
    digits[strcspn(digits, "\"")] = '\0';
    uint64_t port = 0;
    bool valid = number_from_text(&port, digits, UINT16_MAX, fault);
    free(digits);
    return valid;
}

/* ldns lets a key repeat. */
static bool keys_ascend(reader_t parameters, fault_t *fault)
{
    for (int last = -1; reader_left(&parameters);) {
        int key = reader_u16(&parameters);
        reader_bytes(&parameters, reader_u16(&parameters));
        if (key <= last || parameters.failed) {
            return fault_set(fault, "service parameter key%d is repeated or malformed", key);
        }
        last = key;
    }
    return true;
}

/* RFC 9460 */
bool field_read_service_parameters(fields_t *fields)
{
    buffer_t joined = {0};
    bool ok = true;
    while (ok && fields->left) {
        const char *text = field_take(fields);
        size_t key_size = strcspn(text, "=");
        buffer_put(&joined, " ", joined.size > 0);
        for (size_t i = 0; i < key_size; i++) {
            buffer_put_u8(&joined, ascii_lower((uint8_t)text[i]));
        }
        buffer_put(&joined, text + key_size, strlen(text + key_size));
        bool is_port = strncasecmp(text, "port=", strlen("port=")) == 0;
        ok = !is_port || port_is_valid(text + key_size + 1, fields->fault);
    }
    size_t start = fields->out->size;
    if (ok && joined.size) {
        ok = field_put_by_ldns(fields, LDNS_RDF_TYPE_SVCPARAMS, buffer_text(&joined)) &&
             keys_ascend(reader_of(fields->out->data + start, fields->out->size - start),
                         fields->fault);
    }
    buffer_free(&joined);
    return ok;
}
