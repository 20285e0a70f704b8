/* The protocol's numbers and their names. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    TYPE_A = 1,
    TYPE_NS = 2,
    TYPE_MD = 3,
    TYPE_MF = 4,
    TYPE_CNAME = 5,
    TYPE_SOA = 6,
    TYPE_MB = 7,
    TYPE_MG = 8,
    TYPE_MR = 9,
    TYPE_PTR = 12,
    TYPE_MINFO = 14,
    TYPE_MX = 15,
    TYPE_TXT = 16,
    TYPE_RP = 17,
    TYPE_AFSDB = 18,
    TYPE_RT = 21,
    TYPE_SIG = 24,
    TYPE_KEY = 25,
    TYPE_PX = 26,
    TYPE_AAAA = 28,
    TYPE_NXT = 30,
    TYPE_SRV = 33,
    TYPE_NAPTR = 35,
    TYPE_KX = 36,
    TYPE_DNAME = 39,
    TYPE_OPT = 41,
    TYPE_DS = 43,
    TYPE_RRSIG = 46,
    TYPE_NSEC = 47,
    TYPE_DNSKEY = 48,
    TYPE_NSEC3 = 50,
    TYPE_CDS = 59,
    TYPE_CDNSKEY = 60,
    TYPE_CSYNC = 62,
    TYPE_ZONEMD = 63,
    TYPE_TKEY = 249,
    TYPE_TSIG = 250,
    TYPE_IXFR = 251,
    TYPE_AXFR = 252,
    TYPE_ANY = 255,
};

enum {
    CLASS_IN = 1,
    CLASS_NONE = 254,
    CLASS_ANY = 255
};

enum {
    OPCODE_QUERY = 0,
    OPCODE_NOTIFY = 4,
    OPCODE_UPDATE = 5
};

enum {
    RCODE_NOERROR = 0,
    RCODE_FORMERR = 1,
    RCODE_SERVFAIL = 2,
    RCODE_NXDOMAIN = 3,
    RCODE_NOTIMP = 4,
    RCODE_REFUSED = 5,
    RCODE_YXDOMAIN = 6,
    RCODE_YXRRSET = 7,
    RCODE_NXRRSET = 8,
    RCODE_NOTAUTH = 9,
    RCODE_NOTZONE = 10,
    RCODE_BADVERS = 16,
};

enum {
    OPTION_EXPIRE = 9,
    OPTION_EXTENDED_ERROR = 15,
    OPTION_RELAY = 65300, /* ours: the provider that a relaying agent speaks for */
};

/* Extended DNS Errors (RFC 8914). */
enum {
    EDE_OTHER = 0,
    EDE_NOT_READY = 14,
    EDE_PROHIBITED = 18,
    EDE_NOT_AUTHORITATIVE = 20,
    EDE_NOT_SUPPORTED = 21,
    EDE_INVALID_DATA = 24,
};

typedef struct {
    char text[16];
} code_text_t;

code_text_t type_text(uint16_t type);
code_text_t rcode_text(unsigned rcode);

/* False for the types that exist only in messages. */
static inline bool type_is_data(uint16_t type)
{
    return type != 0 && type != TYPE_OPT && (type < 128 || type > TYPE_ANY);
}

/* RFC 1982. Serials half the circle apart have no order: neither is newer. */
static inline bool serial_newer(uint32_t serial, uint32_t than)
{
    return serial != than && serial - than < 0x80000000U;
}
