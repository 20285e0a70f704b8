#include "combiner/server/provision_request.h"

#include "combiner/server/added.h"
#include "combiner/server/handlers.h"
#include "policy/owner_update.h"

enum {
    PRIMARIES_MAX = 32
};

#define malformed(fault, ...) (fault_format(fault, __VA_ARGS__), RCODE_FORMERR)
#define refused(fault, ...) (fault_format(fault, __VA_ARGS__), RCODE_REFUSED)

static unsigned read_zones(provision_t *provision, const request_t *request, fault_t *fault)
{
    record_list_t *zones = &provision->zones;
    if (!request_records(request, SECTION_QUESTION, zones, fault)) {
        return RCODE_FORMERR;
    }
    for (size_t i = 0; i < zones->count; i++) {
        if (zones->items[i].type != TYPE_NS || zones->items[i].rclass != CLASS_IN) {
            return malformed(fault, "every zone must have type NS and class IN");
        }
        zones->items[i].type = 0; /* so that the empty RDATA is not taken for a name */
    }
    record_list_sort(zones);
    return request->message.counts[SECTION_ANSWER]
               ? malformed(fault, "the prerequisite section must be empty")
               : RCODE_NOERROR;
}

static unsigned read_removal(provision_t *provision, fault_t *fault)
{
    record_list_t *records = &provision->records;
    for (size_t i = 0; i < records->count; i++) {
        if (records->items[i].type != TYPE_SOA || records->items[i].rclass != CLASS_ANY) {
            return malformed(fault, "a removal may hold only SOA records of class ANY");
        }
        records->items[i].rdlength = 0;
    }
    record_list_sort(records);
    bool paired = records->count == provision->zones.count;
    for (size_t i = 0; paired && i < records->count; i++) {
        paired = name_equal(records->items[i].owner, provision->zones.items[i].owner);
    }
    provision->kind = PROVISION_REMOVE;
    return paired ? RCODE_NOERROR
                  : malformed(fault, "a removal needs a SOA record for each zone, and no other");
}

static unsigned read_primary(provision_t *provision, fault_t *fault)
{
    const uint8_t *zone = provision->zones.items->owner;
    const record_list_t *records = &provision->records;
    if (provision->zones.count != 1) {
        return malformed(fault, "only one primary zone can be added at a time");
    }
    if (owner_update_check(zone, records, fault) != RCODE_NOERROR) {
        return RCODE_FORMERR;
    }
    size_t soas = 0;
    for (size_t i = 0; i < records->count; i++) {
        soas += records->items[i].type == TYPE_SOA;
        if (records->items[i].rclass != CLASS_IN) {
            return malformed(fault, "the records of a new zone must have class IN");
        }
    }
    if (soas != 1 || !record_list_find(records, zone, TYPE_SOA)) {
        return malformed(fault, "a primary zone needs one SOA record, at its apex");
    }
    provision->kind = PROVISION_ADD_PRIMARY;
    origin_encode(&(origin_t){.kind = ORIGIN_ADDED_PRIMARY}, &provision->origin);
    return RCODE_NOERROR;
}

/* RFC 2930: algorithm, inception, expiration, mode, error, key data, other data. */
static unsigned read_tkey(origin_t *origin, name_text_t *algorithm, const record_t *tkey,
                          const server_t *server, const request_t *request, fault_t *fault)
{
    reader_t rdata = reader_of(tkey->rdata, tkey->rdlength);
    const uint8_t *algorithm_name = reader_name(&rdata);
    reader_bytes(&rdata, 12);
    size_t size = reader_u16(&rdata);
    const uint8_t *secret = reader_bytes(&rdata, size);
    reader_bytes(&rdata, reader_u16(&rdata));
    if (!algorithm_name || rdata.failed || reader_left(&rdata) || !*tkey->owner || *origin->key) {
        return malformed(fault, "a malformed or second TKEY record");
    }
    origin->key = tkey->owner;
    const tsig_key_t *known = config_key(server->config, tkey->owner);
    if (size == 0) {
        return known ? RCODE_NOERROR
                     : refused(fault, "the key %.300s is not configured",
                               name_text(tkey->owner).text);
    }
    if (request->transport != TRANSPORT_TLS) {
        return refused(fault, "key material is taken only over TLS");
    }
    *algorithm = name_text(algorithm_name);
    tsig_key_t *key = tsig_key_create(tkey->owner, algorithm->text, secret, size, fault);
    if (!key) {
        return RCODE_REFUSED;
    }
    /* A NOTIFY names its key, so one name must mean one secret. */
    const tsig_key_t *sent = added_key(&server->added_keys, tkey->owner);
    bool clashes = (known && !tsig_key_equal(known, key)) || (sent && !tsig_key_equal(sent, key));
    tsig_key_free(key);
    origin->algorithm = algorithm->text;
    origin->secret = reader_of(secret, size);
    return clashes ? refused(fault, "another key is named %.300s", name_text(tkey->owner).text)
                   : RCODE_NOERROR;
}

static unsigned read_address(buffer_t *addresses, const record_t *record, const config_t *config,
                             const uint8_t *key, fault_t *fault)
{
    address_t address;
    if ((record->type != TYPE_A && record->type != TYPE_AAAA) || record->rclass != CLASS_IN ||
        !address_from_bytes(&address, record->rdata, record->rdlength, PORT_DNS)) {
        return malformed(fault, "the additional section may hold only IN A, IN AAAA and TKEY");
    }
    if (address_is_wildcard(&address)) {
        return refused(fault, "%s is no host", address_host_text(&address).text);
    }
    const remote_t *remote = added_remote(config, &address, key);
    origin_put_address(addresses, record->rdata, record->rdlength,
                       remote && (remote->key || remote->tls));
    return RCODE_NOERROR;
}

static unsigned read_secondaries(provision_t *provision, const record_list_t *additional,
                                 const server_t *server, const request_t *request, fault_t *fault)
{
    origin_t origin = {ORIGIN_ADDED_SECONDARY, .key = NAME_ROOT, .algorithm = ""};
    name_text_t algorithm;
    unsigned rcode = RCODE_NOERROR;
    for (size_t i = 0; rcode == RCODE_NOERROR && i < additional->count; i++) {
        if (additional->items[i].type == TYPE_TKEY) {
            rcode = read_tkey(&origin, &algorithm, &additional->items[i], server, request, fault);
        }
    }
    buffer_t addresses = {0};
    size_t count = 0;
    for (size_t i = 0; rcode == RCODE_NOERROR && i < additional->count; i++) {
        const record_t *record = &additional->items[i];
        if (record->type != TYPE_TKEY) {
            rcode = read_address(&addresses, record, server->config, origin.key, fault);
            count++;
        }
    }
    if (rcode == RCODE_NOERROR && count == 0) {
        rcode = malformed(fault, "a secondary zone needs the address of a primary");
    } else if (rcode == RCODE_NOERROR && count > PRIMARIES_MAX) {
        rcode = refused(fault, "a zone may have %d primaries at most", PRIMARIES_MAX);
    }
    origin.addresses = reader_of(addresses.data, addresses.size);
    provision->kind = PROVISION_ADD_SECONDARIES;
    origin_encode(&origin, &provision->origin);
    buffer_free(&addresses);
    return rcode;
}

unsigned provision_read(provision_t *provision, const server_t *server, const request_t *request,
                        fault_t *fault)
{
    unsigned rcode = read_zones(provision, request, fault);
    if (rcode != RCODE_NOERROR) {
        return rcode;
    }
    record_list_t additional = {0};
    const record_list_t *records = &provision->records;
    if (!request_records(request, SECTION_AUTHORITY, &provision->records, fault) ||
        !request_records(request, SECTION_ADDITIONAL, &additional, fault)) {
        rcode = RCODE_FORMERR;
    } else if (!records->count == !additional.count) {
        rcode = malformed(fault, "either the update or the additional section must have records");
    } else if (additional.count) {
        rcode = read_secondaries(provision, &additional, server, request, fault);
    } else {
        rcode = records->items->rclass == CLASS_ANY ? read_removal(provision, fault)
                                                    : read_primary(provision, fault);
    }
    record_list_free(&additional);
    return rcode;
}

void provision_free(provision_t *provision)
{
    record_list_free(&provision->zones);
    record_list_free(&provision->records);
    buffer_free(&provision->origin);
}
