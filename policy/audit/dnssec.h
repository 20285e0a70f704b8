/* Keys, DS digests and signatures. All of it takes RDATA of any shape. */
#pragma once

#include "xfr/wire/record_list.h"

enum {
    DIGEST_SHA1 = 1,
    DIGEST_SHA256 = 2,
    DIGEST_SHA384 = 4,
    ANY_ALGORITHM = -1,
};

/* These take DNSKEY and CDNSKEY. */
uint16_t dnskey_tag(const record_t *key);
uint8_t dnskey_algorithm(const record_t *key);
/* A zone key of protocol 3 that is not revoked. */
bool dnskey_may_sign(const record_t *key);

/* These take DS and CDS. */
uint16_t ds_tag(const record_t *ds);
uint8_t ds_algorithm(const record_t *ds);
uint8_t ds_digest_type(const record_t *ds);

/* Appends the key's DS; false for a digest type not named above. */
bool ds_calculate(record_list_t *to, const record_t *key, uint8_t digest_type);
/* The key among `keys` that a DS refers to, or NULL. */
const record_t *ds_find_key(const record_t *ds, const record_list_t *keys);
/* Whether a DS of the algorithm (or ANY_ALGORITHM) refers to one of the keys. As in validators,
 * SHA-1 does not count beside a stronger digest (RFC 4509 section 3). */
bool ds_set_reaches(const record_list_t *ds_set, const record_list_t *keys, int algorithm);
/* Whether each algorithm in the DS set reaches one of the keys; if not, gives one that fails. */
bool ds_set_fully_reaches(const record_list_t *ds_set, const record_list_t *keys,
                          uint8_t *algorithm);

typedef struct {
    const record_t *record;
    uint16_t covered;
    uint8_t algorithm;
    uint8_t labels;
    uint32_t expiration;
    uint32_t inception;
    uint16_t tag;
    const uint8_t *signer;
} signature_t;

/* False unless the record is a well-formed RRSIG. */
bool signature_read(signature_t *signature, const record_t *record);
/* The cryptography alone: times, names and key flags are for the caller to check. */
bool signature_verifies(const signature_t *signature, const record_list_t *rrset,
                        const record_t *key);

/* Whether a type bitmap (RFC 4034 4.1.2) has the type. A malformed one has every type. */
bool bitmap_has(reader_t bitmap, uint16_t type);
