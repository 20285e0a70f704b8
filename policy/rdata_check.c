#include "policy/rdata_check.h"

#include "policy/csync.h"

enum {
    KEY_FIXED_SIZE = 4, /* flags, protocol and algorithm */
    KEY_PROTOCOL = 3,
    KEY_FLAGS_NO_KEY = 0xC000,
    DS_FIXED_SIZE = 4, /* key tag, algorithm and digest type */
    RSA_MODULUS_SIZE_MIN = 512 / 8,
    RSA_MODULUS_SIZE_MAX = 4096 / 8,
};

typedef enum {
    SHAPE_OPAQUE,
    SHAPE_FIXED,
    SHAPE_RSA,
    SHAPE_NAMED, /* starts with a domain name */
    SHAPE_OID,   /* starts with a length and an object identifier */
} key_shape_t;

static const struct {
    key_shape_t shape;
    size_t size;
} key_algorithms[UINT8_MAX + 1] = {
    [1] = {SHAPE_RSA, 0},     /* RSAMD5 */
    [5] = {SHAPE_RSA, 0},     /* RSASHA1 */
    [7] = {SHAPE_RSA, 0},     /* RSASHA1-NSEC3-SHA1 */
    [8] = {SHAPE_RSA, 0},     /* RSASHA256 */
    [10] = {SHAPE_RSA, 0},    /* RSASHA512 */
    [12] = {SHAPE_FIXED, 64}, /* ECC-GOST */
    [13] = {SHAPE_FIXED, 64}, /* ECDSAP256SHA256 */
    [14] = {SHAPE_FIXED, 96}, /* ECDSAP384SHA384 */
    [15] = {SHAPE_FIXED, 32}, /* ED25519 */
    [16] = {SHAPE_FIXED, 57}, /* ED448 */
    [253] = {SHAPE_NAMED, 0}, /* PRIVATEDNS */
    [254] = {SHAPE_OID, 0},   /* PRIVATEOID */
};

/* SHA-1, SHA-256, GOST R 34.11-94, SHA-384, GOST R 34.11-2012 and SM3. */
static const size_t digest_sizes[] = {[1] = 20, [2] = 32, [3] = 32, [4] = 48, [5] = 32, [6] = 32};

bool check_layout(const record_t *record, fault_t *fault)
{
    size_t start;
    size_t end;
    return rdata_find_names(rdata_layout(record->type), record->rdata, record->rdlength, &start,
                            &end) ||
           fault_set(fault, "these %u bytes are not RDATA of that type", record->rdlength);
}

uint8_t key_algorithm(const record_t *record)
{
    return record->rdata[KEY_FIXED_SIZE - 1];
}

/* RFC 3110 section 2. */
static bool is_rsa_key(reader_t key)
{
    size_t exponent_size = reader_u8(&key);
    exponent_size = exponent_size ? exponent_size : reader_u16(&key);
    reader_bytes(&key, exponent_size);
    return exponent_size > 0 && reader_left(&key) >= RSA_MODULUS_SIZE_MIN &&
           reader_left(&key) <= RSA_MODULUS_SIZE_MAX;
}

static bool check_public_key(uint8_t algorithm, reader_t key, fault_t *fault)
{
    size_t size = key_algorithms[algorithm].size;
    switch (key_algorithms[algorithm].shape) {
    case SHAPE_FIXED:
        return key.size == size || fault_set(fault, "a key of algorithm %u has %zu bytes, not %zu",
                                             algorithm, size, key.size);
    case SHAPE_RSA:
        return is_rsa_key(key) ||
               fault_set(fault, "an RSA key is an exponent and a modulus of 512 to 4096 bits");
    case SHAPE_NAMED:
        return reader_name(&key) || fault_set(fault, "a key of algorithm 253 starts with a name");
    case SHAPE_OID:
        size = reader_u8(&key);
        return (size && reader_bytes(&key, size)) ||
               fault_set(fault, "a key of algorithm 254 starts with an object identifier");
    default:
        return true;
    }
}

bool check_dnskey(const record_t *record, fault_t *fault)
{
    if (record->rdlength <= KEY_FIXED_SIZE) {
        return fault_set(fault, "the public key is missing");
    }
    if (record->rdata[2] != KEY_PROTOCOL) {
        return fault_set(fault, "the protocol is %u, not %d", record->rdata[2], KEY_PROTOCOL);
    }
    if (key_algorithm(record) == 0) {
        return fault_set(fault, "algorithm 0 is only for the delete signal, CDNSKEY 0 3 0 AA==");
    }
    reader_t key = reader_of(record->rdata + KEY_FIXED_SIZE, record->rdlength - KEY_FIXED_SIZE);
    return check_public_key(key_algorithm(record), key, fault);
}

bool check_key(const record_t *record, fault_t *fault)
{
    return check_dnskey(record, fault) &&
           ((load_u16(record->rdata) & KEY_FLAGS_NO_KEY) != KEY_FLAGS_NO_KEY ||
            fault_set(fault, "the flags say that there is no key"));
}

bool is_cdnskey_delete(const record_t *record)
{
    static const uint8_t signal[] = {0, 0, KEY_PROTOCOL, 0, 0};
    return bytes_compare(record->rdata, record->rdlength, signal, sizeof signal) == 0;
}

bool check_cdnskey(const record_t *record, fault_t *fault)
{
    return is_cdnskey_delete(record) || check_dnskey(record, fault);
}

bool is_cds_delete(const record_t *record)
{
    static const uint8_t signal[DS_FIXED_SIZE + 1] = {0};
    return bytes_compare(record->rdata, record->rdlength, signal, sizeof signal) == 0;
}

bool check_cds(const record_t *record, fault_t *fault)
{
    if (record->rdlength <= DS_FIXED_SIZE) {
        return fault_set(fault, "the digest is missing");
    }
    uint8_t algorithm = record->rdata[2];
    uint8_t digest_type = record->rdata[3];
    if (algorithm == 0 || digest_type == 0) {
        return is_cds_delete(record) || fault_set(fault, "algorithm 0 and digest type 0 are only "
                                                         "for the delete signal, CDS 0 0 0 00");
    }
    size_t size = record->rdlength - DS_FIXED_SIZE;
    size_t expected = digest_type < COUNT_OF(digest_sizes) ? digest_sizes[digest_type] : size;
    return size == expected || fault_set(fault, "a digest of type %u has %zu bytes, not %zu",
                                         digest_type, expected, size);
}

bool check_csync(const record_t *record, fault_t *fault)
{
    reader_t reader = reader_of(record->rdata, record->rdlength);
    if (!reader_bytes(&reader, CSYNC_FIXED_SIZE)) {
        return fault_set(fault, "the serial or the flags are missing");
    }
    for (int last = -1; reader_left(&reader);) {
        uint8_t window = reader_u8(&reader);
        uint8_t size = reader_u8(&reader);
        const uint8_t *bits = reader_bytes(&reader, size);
        if (window <= last || size == 0 || size > BITMAP_WINDOW_SIZE || !bits || !bits[size - 1]) {
            return fault_set(fault, "the type bitmap is malformed");
        }
        last = window;
    }
    return true;
}
