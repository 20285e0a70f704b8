#include "xfr/wire/text_field.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <strings.h>
#include <time.h>

#include "xfr/wire/memory.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_value.h"

const char *field_take(fields_t *fields)
{
    if (fields->left == 0) {
        fault_format(fields->fault, "a field is missing");
        return NULL;
    }
    fields->left--;
    return fields->next++->text;
}

bool field_take_number(fields_t *fields, uint64_t most, uint64_t *number)
{
    const char *text = field_take(fields);
    return text && number_from_text(number, text, most, fields->fault);
}

static bool not_valid(fields_t *fields, const char *text, const char *what)
{
    return fault_set(fields->fault, "\"%s\" is not %s", printable_text(text).text, what);
}

bool field_put_by_ldns(fields_t *fields, ldns_rdf_type kind, const char *text)
{
    ldns_rdf *field = ldns_rdf_new_frm_str(kind, text);
    if (!field) {
        return not_valid(fields, text, "valid here");
    }
    buffer_put(fields->out, ldns_rdf_data(field), ldns_rdf_size(field));
    ldns_rdf_deep_free(field);
    return true;
}

static bool put_number(fields_t *fields, const char *text, size_t size)
{
    uint64_t number = 0;
    if (!number_from_text(&number, text, (UINT64_C(1) << 8 * size) - 1, fields->fault)) {
        return false;
    }
    while (size--) {
        buffer_put_u8(fields->out, (uint8_t)(number >> 8 * size));
    }
    return true;
}

static bool put_number_or_mnemonic(fields_t *fields, ldns_rdf_type kind, const char *text,
                                   size_t size)
{
    return isalpha((uint8_t)*text) ? field_put_by_ldns(fields, kind, text)
                                   : put_number(fields, text, size);
}

static bool put_address(fields_t *fields, const char *text, int family)
{
    size_t size = family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    return inet_pton(family, text, buffer_extend(fields->out, size)) == 1 ||
           not_valid(fields, text, family == AF_INET ? "an IPv4 address" : "an IPv6 address");
}

static bool put_name(fields_t *fields, const text_token_t *token)
{
    name_t name;
    if (!name_from_token(&name, token, fields->origin, fields->fault)) {
        return false;
    }
    buffer_put_name(fields->out, name.wire);
    return true;
}

static bool put_bare_string(fields_t *fields, const text_token_t *token)
{
    for (const char *at = token->text; !token->quoted && *at; at += *at == '\\' ? 2 : 1) {
        /* Word processors make the second and third of these out of the first. */
        if (*at == '"' || strncmp(at, "\u201c", 3) == 0 || strncmp(at, "\u201d", 3) == 0) {
            return not_valid(fields, token->text, "a string: put plain quotes around all of it");
        }
    }
    return bytes_from_escaped(fields->out, token->text, fields->fault);
}

/* Fills in the length byte at `start`. */
static bool end_counted(fields_t *fields, size_t start)
{
    size_t size = fields->out->size - start - 1;
    fields->out->data[start] = (uint8_t)size;
    return size <= UINT8_MAX ||
           fault_set(fields->fault, "a string of %zu bytes is over the limit of 255", size);
}

static bool put_string(fields_t *fields, const text_token_t *token)
{
    size_t start = fields->out->size;
    buffer_put_u8(fields->out, 0);
    return put_bare_string(fields, token) && end_counted(fields, start);
}

static bool put_salt(fields_t *fields, const char *text)
{
    size_t start = fields->out->size;
    buffer_put_u8(fields->out, 0);
    return (strcmp(text, "-") == 0 || bytes_from_hex(fields->out, text, fields->fault)) &&
           end_counted(fields, start);
}

static bool put_hashed_owner(fields_t *fields, const char *text)
{
    size_t size = strlen(text);
    bool valid = size % 8 == 0 && size > 0 && size / 8 * 5 <= UINT8_MAX &&
                 strspn(text, "0123456789abcdefghijklmnopqrstuvABCDEFGHIJKLMNOPQRSTUV") == size;
    return valid ? field_put_by_ldns(fields, LDNS_RDF_TYPE_B32_EXT, text)
                 : not_valid(fields, text, "a hash in base32hex");
}

static bool put_nsap(fields_t *fields, const char *text)
{
    if (strncasecmp(text, "0x", 2) != 0) {
        return not_valid(fields, text, "an NSAP address, which begins with 0x");
    }
    char *digits = must_copy_text(text + 2);
    for (char *dot = strchr(digits, '.'); dot; dot = strchr(dot, '.')) {
        *dot = ' ';
    }
    bool ok = bytes_from_hex(fields->out, digits, fields->fault);
    free(digits);
    return ok;
}

static bool put_type(fields_t *fields, const char *text)
{
    uint16_t type = 0;
    bool ok = type_from_text(&type, text, fields->fault);
    buffer_put_u16(fields->out, type);
    return ok;
}

static bool put_duration(fields_t *fields, const char *text)
{
    uint32_t seconds = 0;
    bool ok = duration_from_text(&seconds, text, fields->fault);
    buffer_put_u32(fields->out, seconds);
    return ok;
}

/* RFC 4034 3.2: seconds, or a date taken modulo 2^32. */
static bool put_time(fields_t *fields, const char *text)
{
    char again[sizeof "YYYYMMDDHHMMSS"];
    if (strlen(text) != sizeof again - 1) {
        return put_number(fields, text, 4);
    }
    struct tm date = {0};
    time_t seconds = strptime(text, "%Y%m%d%H%M%S", &date) ? timegm(&date) : -1;
    /* timegm turns 31 February into March, which shows in the date written again. */
    if (seconds < 0 || !strftime(again, sizeof again, "%Y%m%d%H%M%S", &date) ||
        strcmp(again, text) != 0) {
        return not_valid(fields, text, "a time of the form YYYYMMDDHHMMSS");
    }
    buffer_put_u32(fields->out, (uint32_t)seconds);
    return true;
}

/* Hex and base64 take all tokens that are left. */
static bool read_encoded(fields_t *fields, bool (*decode)(buffer_t *, const char *, fault_t *))
{
    buffer_t joined = {0};
    bool ok = fields->left || fields->type == TYPE_KEY || field_take(fields);
    while (fields->left) {
        const char *text = field_take(fields);
        buffer_put(&joined, text, strlen(text));
    }
    bool deletes = fields->type == TYPE_CDS || fields->type == TYPE_CDNSKEY;
    if (deletes && strcmp(buffer_text(&joined), "0") == 0) {
        buffer_put_u8(fields->out, 0); /* as RFC 8078 spells it */
    } else {
        ok = ok && decode(fields->out, buffer_text(&joined), fields->fault);
    }
    buffer_free(&joined);
    return ok;
}

static bool put_token(fields_t *fields, ldns_rdf_type kind, const text_token_t *token)
{
    const char *text = token->text;
    switch (kind) {
    case LDNS_RDF_TYPE_DNAME:
        return put_name(fields, token);
    case LDNS_RDF_TYPE_INT8:
        return put_number(fields, text, 1);
    case LDNS_RDF_TYPE_INT16:
        return put_number(fields, text, 2);
    case LDNS_RDF_TYPE_INT32:
        return put_number(fields, text, 4);
    case LDNS_RDF_TYPE_ALG:
    case LDNS_RDF_TYPE_CERTIFICATE_USAGE:
    case LDNS_RDF_TYPE_SELECTOR:
    case LDNS_RDF_TYPE_MATCHING_TYPE:
        return put_number_or_mnemonic(fields, kind, text, 1);
    case LDNS_RDF_TYPE_CERT_ALG:
        return put_number_or_mnemonic(fields, kind, text, 2);
    case LDNS_RDF_TYPE_A:
        return put_address(fields, text, AF_INET);
    case LDNS_RDF_TYPE_AAAA:
        return put_address(fields, text, AF_INET6);
    case LDNS_RDF_TYPE_STR:
        return put_string(fields, token);
    case LDNS_RDF_TYPE_LONG_STR:
        return put_bare_string(fields, token);
    case LDNS_RDF_TYPE_TYPE:
        return put_type(fields, text);
    case LDNS_RDF_TYPE_PERIOD:
        return put_duration(fields, text);
    case LDNS_RDF_TYPE_TIME:
        return put_time(fields, text);
    case LDNS_RDF_TYPE_NSEC3_SALT:
        return put_salt(fields, text);
    case LDNS_RDF_TYPE_NSEC3_NEXT_OWNER:
        return put_hashed_owner(fields, text);
    case LDNS_RDF_TYPE_NSAP:
        return put_nsap(fields, text);
    case LDNS_RDF_TYPE_ILNP64:
    case LDNS_RDF_TYPE_EUI48:
    case LDNS_RDF_TYPE_EUI64:
    case LDNS_RDF_TYPE_TAG:
        return field_put_by_ldns(fields, kind, text);
    default:
        return fault_set(fields->fault, "write this type's data as \\# LENGTH HEX (RFC 3597)");
    }
}

bool field_read(fields_t *fields, ldns_rdf_type kind)
{
    switch (kind) {
    case LDNS_RDF_TYPE_HEX:
        return read_encoded(fields, bytes_from_hex);
    case LDNS_RDF_TYPE_B64:
        return read_encoded(fields, bytes_from_base64);
    case LDNS_RDF_TYPE_APL:
        return field_read_address_prefixes(fields);
    case LDNS_RDF_TYPE_HIP:
        return field_read_host_identity(fields);
    case LDNS_RDF_TYPE_IPSECKEY:
        return field_read_ipsec_key(fields);
    case LDNS_RDF_TYPE_LOC:
        return field_read_location(fields);
    case LDNS_RDF_TYPE_SVCPARAMS:
        return field_read_service_parameters(fields);
    case LDNS_RDF_TYPE_NSEC:
        return field_read_type_list(fields);
    case LDNS_RDF_TYPE_WKS:
        return field_read_well_known_services(fields);
    default:
        return field_take(fields) && put_token(fields, kind, fields->next - 1);
    }
}
