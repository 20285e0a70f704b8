#include "policy/audit/dnssec.h"

#include <ldns/ldns.h>
#include <openssl/err.h>
#include <openssl/evp.h>

enum {
    FIXED_SIZE = 4, /* before the key of a DNSKEY, and before the digest of a DS */
    KEY_FLAG_ZONE = 0x0100,
    KEY_FLAG_REVOKE = 0x0080,
    KEY_PROTOCOL = 3,
};

static uint8_t byte_at(const record_t *record, size_t offset)
{
    return offset < record->rdlength ? record->rdata[offset] : 0;
}

uint16_t dnskey_tag(const record_t *key)
{
    return ldns_calc_keytag_raw(key->rdata, key->rdlength);
}

uint8_t dnskey_algorithm(const record_t *key)
{
    return byte_at(key, 3);
}

bool dnskey_may_sign(const record_t *key)
{
    return key->rdlength > FIXED_SIZE && key->rdata[2] == KEY_PROTOCOL &&
           (load_u16(key->rdata) & (KEY_FLAG_ZONE | KEY_FLAG_REVOKE)) == KEY_FLAG_ZONE;
}

uint16_t ds_tag(const record_t *ds)
{
    return (uint16_t)(byte_at(ds, 0) << 8 | byte_at(ds, 1));
}

uint8_t ds_algorithm(const record_t *ds)
{
    return byte_at(ds, 2);
}

uint8_t ds_digest_type(const record_t *ds)
{
    return byte_at(ds, 3);
}

/* Returns the size of the RDATA, or 0. */
static size_t write_ds(uint8_t rdata[FIXED_SIZE + EVP_MAX_MD_SIZE], const record_t *key,
                       uint8_t digest_type)
{
    const EVP_MD *digest = digest_type == DIGEST_SHA1     ? EVP_sha1()
                           : digest_type == DIGEST_SHA256 ? EVP_sha256()
                           : digest_type == DIGEST_SHA384 ? EVP_sha384()
                                                          : NULL;
    name_t owner;
    name_copy_lower(&owner, key->owner);
    buffer_t input = {0};
    buffer_put_name(&input, owner.wire);
    buffer_put(&input, key->rdata, key->rdlength);
    unsigned size = 0;
    bool done =
        digest && EVP_Digest(input.data, input.size, rdata + FIXED_SIZE, &size, digest, NULL);
    buffer_free(&input);
    save_u16(rdata, dnskey_tag(key));
    rdata[2] = dnskey_algorithm(key);
    rdata[3] = digest_type;
    return done ? FIXED_SIZE + size : 0;
}

bool ds_calculate(record_list_t *to, const record_t *key, uint8_t digest_type)
{
    uint8_t rdata[FIXED_SIZE + EVP_MAX_MD_SIZE];
    size_t size = write_ds(rdata, key, digest_type);
    if (size) {
        record_list_add(
            to, &(record_t){key->owner, rdata, key->ttl, TYPE_DS, CLASS_IN, (uint16_t)size});
    }
    return size != 0;
}

const record_t *ds_find_key(const record_t *ds, const record_list_t *keys)
{
    for (size_t i = 0; i < keys->count; i++) {
        const record_t *key = &keys->items[i];
        uint8_t rdata[FIXED_SIZE + EVP_MAX_MD_SIZE];
        size_t size = dnskey_tag(key) == ds_tag(ds) ? write_ds(rdata, key, ds_digest_type(ds)) : 0;
        if (size && bytes_compare(rdata, size, ds->rdata, ds->rdlength) == 0) {
            return key;
        }
    }
    return NULL;
}

static bool ds_is_superseded(const record_t *ds, const record_list_t *ds_set)
{
    for (size_t i = 0; ds_digest_type(ds) == DIGEST_SHA1 && i < ds_set->count; i++) {
        uint8_t other = ds_digest_type(&ds_set->items[i]);
        if (other == DIGEST_SHA256 || other == DIGEST_SHA384) {
            return true;
        }
    }
    return false;
}

bool ds_set_reaches(const record_list_t *ds_set, const record_list_t *keys, int algorithm)
{
    for (size_t i = 0; i < ds_set->count; i++) {
        const record_t *ds = &ds_set->items[i];
        if ((algorithm == ANY_ALGORITHM || algorithm == ds_algorithm(ds)) &&
            !ds_is_superseded(ds, ds_set) && ds_find_key(ds, keys)) {
            return true;
        }
    }
    return false;
}

bool ds_set_fully_reaches(const record_list_t *ds_set, const record_list_t *keys,
                          uint8_t *algorithm)
{
    for (size_t i = 0; i < ds_set->count; i++) {
        *algorithm = ds_algorithm(&ds_set->items[i]);
        if (!ds_is_superseded(&ds_set->items[i], ds_set) &&
            !ds_set_reaches(ds_set, keys, *algorithm)) {
            return false;
        }
    }
    return true;
}

bool signature_read(signature_t *signature, const record_t *record)
{
    reader_t reader = reader_of(record->rdata, record->rdlength);
    signature->record = record;
    signature->covered = reader_u16(&reader);
    signature->algorithm = reader_u8(&reader);
    signature->labels = reader_u8(&reader);
    reader_u32(&reader); /* the original TTL */
    signature->expiration = reader_u32(&reader);
    signature->inception = reader_u32(&reader);
    signature->tag = reader_u16(&reader);
    signature->signer = reader_name(&reader);
    return record->type == TYPE_RRSIG && signature->signer && reader_left(&reader);
}

/* RSAMD5, DSA and GOST are left out: RFC 8624 retires them. */
static bool algorithm_is_trusted(uint8_t algorithm)
{
    static const uint8_t trusted[] = {5, 7, 8, 10, 13, 14, 15, 16};
    return memchr(trusted, algorithm, sizeof trusted) != NULL;
}

static ldns_rr *parsed_by_ldns(const record_t *record)
{
    buffer_t wire = {0};
    buffer_put_record(&wire, record);
    ldns_rr *rr = NULL;
    size_t at = 0;
    ldns_status status = ldns_wire2rr(&rr, wire.data, wire.size, &at, LDNS_SECTION_ANSWER);
    buffer_free(&wire);
    return status == LDNS_STATUS_OK ? rr : NULL;
}

/* The RDATA goes in as one opaque field. ldns drops bytes that it does not expect, and a signature
 * must cover all that we go on to use. */
static ldns_rr *opaque_to_ldns(const record_t *record)
{
    ldns_rr *rr = ldns_rr_new();
    ldns_rdf *rdata = ldns_rdf_new_frm_data(LDNS_RDF_TYPE_UNKNOWN, record->rdlength, record->rdata);
    if (!rr || !rdata) {
        abort();
    }
    rdata_lower(record->type, ldns_rdf_data(rdata), record->rdlength);
    ldns_rr_set_owner(rr,
                      ldns_dname_new_frm_data((uint16_t)name_size(record->owner), record->owner));
    ldns_rr_set_type(rr, record->type);
    ldns_rr_push_rdf(rr, rdata);
    return rr;
}

bool signature_verifies(const signature_t *signature, const record_list_t *rrset,
                        const record_t *key)
{
    if (!algorithm_is_trusted(signature->algorithm) || key->rdlength <= FIXED_SIZE) {
        return false;
    }
    ldns_rr_list *records = ldns_rr_list_new();
    for (size_t i = 0; i < rrset->count; i++) {
        ldns_rr_list_push_rr(records, opaque_to_ldns(&rrset->items[i]));
    }
    ldns_rr *rrsig = parsed_by_ldns(signature->record);
    ldns_rr_list *keys = ldns_rr_list_new();
    ldns_rr *dnskey = parsed_by_ldns(key);
    bool good = dnskey && ldns_rr_list_push_rr(keys, dnskey) && rrsig &&
                ldns_verify_rrsig_keylist_notime(records, rrsig, keys, NULL) == LDNS_STATUS_OK;
    ERR_clear_error();
    ldns_rr_free(rrsig);
    ldns_rr_list_deep_free(keys);
    ldns_rr_list_deep_free(records);
    return good;
}

bool bitmap_has(reader_t bitmap, uint16_t type)
{
    size_t byte = (type & 0xFF) / 8;
    bool found = false;
    while (reader_left(&bitmap)) {
        uint8_t window = reader_u8(&bitmap);
        uint8_t size = reader_u8(&bitmap);
        const uint8_t *bits = reader_bytes(&bitmap, size);
        found |= bits && window == type >> 8 && byte < size && (bits[byte] & 0x80 >> type % 8);
    }
    return found || bitmap.failed;
}
