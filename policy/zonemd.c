#include "policy/zonemd.h"

#include <openssl/evp.h>
#include <stdlib.h>

/* RDATA = u32 serial, u8 scheme, u8 algorithm, digest */
enum {
    SCHEME_AT = 4,
    ALGORITHM_AT = 5,
    DIGEST_AT = 6,
    SCHEME_SIMPLE = 1,
    ALGORITHM_SHA384 = 1,
    ALGORITHM_COUNT = 2,
    HASH_EVERY = 16 * 1024,
};

struct zonemd {
    uint32_t serial;
    struct {
        const record_t *record;
        bool repeated; /* two records with one algorithm both count as wrong */
        EVP_MD_CTX *hash;
    } checks[ALGORITHM_COUNT];
    buffer_t canonical; /* records not hashed yet */
};

static void hash_buffered(zonemd_t *zonemd)
{
    for (size_t i = 0; i < ALGORITHM_COUNT; i++) {
        if (zonemd->checks[i].hash) {
            EVP_DigestUpdate(zonemd->checks[i].hash, zonemd->canonical.data,
                             zonemd->canonical.size);
        }
    }
    zonemd->canonical.size = 0;
}

static void add_record(zonemd_t *zonemd, const record_t *record)
{
    name_t owner;
    name_copy_lower(&owner, record->owner);
    record_t lower = *record;
    lower.owner = owner.wire;
    buffer_t *out = &zonemd->canonical;
    buffer_put_record(out, &lower);
    rdata_lower(record->type, out->data + out->size - record->rdlength, record->rdlength);
    if (out->size >= HASH_EVERY) {
        hash_buffered(zonemd);
    }
}

void zonemd_add(zonemd_t *zonemd, const record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        add_record(zonemd, &records->items[i]);
    }
}

static bool note_check(zonemd_t *zonemd, const record_t *record)
{
    if (record->rdlength < DIGEST_AT || record->rdata[SCHEME_AT] != SCHEME_SIMPLE) {
        return false;
    }
    size_t index = (size_t)record->rdata[ALGORITHM_AT] - ALGORITHM_SHA384;
    if (index >= ALGORITHM_COUNT) {
        return false;
    }
    zonemd->checks[index].repeated = zonemd->checks[index].record != NULL;
    zonemd->checks[index].record = record;
    if (!zonemd->checks[index].hash) {
        zonemd->checks[index].hash = EVP_MD_CTX_new();
        EVP_DigestInit_ex(zonemd->checks[index].hash, index ? EVP_sha512() : EVP_sha384(), NULL);
    }
    return true;
}

zonemd_t *zonemd_begin(const record_list_t *apex)
{
    zonemd_t *zonemd = must_alloc(sizeof *zonemd);
    bool checkable = false;
    for (size_t i = 0; i < apex->count; i++) {
        const record_t *record = &apex->items[i];
        if (record->type == TYPE_SOA) {
            zonemd->serial = record_soa(record).serial;
        } else if (record->type == TYPE_ZONEMD && note_check(zonemd, record)) {
            checkable = true;
        }
    }
    if (!checkable) {
        zonemd_free(zonemd);
        return NULL;
    }
    for (size_t i = 0; i < apex->count; i++) {
        if (!record_is_zone_digest(&apex->items[i])) {
            add_record(zonemd, &apex->items[i]);
        }
    }
    return zonemd;
}

bool zonemd_verify(zonemd_t *zonemd, fault_t *fault)
{
    hash_buffered(zonemd);
    for (size_t i = 0; i < ALGORITHM_COUNT; i++) {
        const record_t *record = zonemd->checks[i].record;
        if (!record) {
            continue;
        }
        uint8_t digest[EVP_MAX_MD_SIZE];
        unsigned size = 0;
        if (zonemd->checks[i].repeated) {
            fault_format(fault, "two ZONEMD records have the same scheme and algorithm");
        } else if (load_u32(record->rdata) != zonemd->serial) {
            fault_format(fault, "the ZONEMD record is for serial %u, not for %u",
                         load_u32(record->rdata), zonemd->serial);
        } else if (EVP_DigestFinal_ex(zonemd->checks[i].hash, digest, &size) != 1 ||
                   bytes_compare(digest, size, record->rdata + DIGEST_AT,
                                 record->rdlength - (size_t)DIGEST_AT) != 0) {
            fault_format(fault, "the ZONEMD digest does not match the zone's content");
        } else {
            return true;
        }
    }
    return false;
}

void zonemd_free(zonemd_t *zonemd)
{
    if (zonemd) {
        for (size_t i = 0; i < ALGORITHM_COUNT; i++) {
            EVP_MD_CTX_free(zonemd->checks[i].hash);
        }
        buffer_free(&zonemd->canonical);
        free(zonemd);
    }
}
