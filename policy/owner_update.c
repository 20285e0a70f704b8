#include "policy/owner_update.h"

#include "policy/edit_table.h"

static bool is_well_formed(const record_t *update, fault_t *fault)
{
    bool deletes = update->rclass == CLASS_ANY || update->rclass == CLASS_NONE;
    bool any = update->rclass == CLASS_ANY;
    if ((update->rclass != CLASS_IN && !deletes) || (deletes && update->ttl) ||
        (any && update->rdlength) ||
        !(type_is_data(update->type) || (any && update->type == TYPE_ANY))) {
        return fault_set(fault, "its class, type, TTL or RDATA is not one that an update can have");
    }
    const edit_rule_t *rule = edit_rule(update->type);
    return deletes || !rule || rule->check(update, fault);
}

unsigned owner_update_check(const uint8_t *zone, const record_list_t *updates, fault_t *fault)
{
    for (size_t i = 0; i < updates->count; i++) {
        const record_t *update = &updates->items[i];
        if (!name_within(update->owner, zone)) {
            fault_format(fault, "%.300s is outside the zone", name_text(update->owner).text);
            return RCODE_NOTZONE;
        }
        if (!is_well_formed(update, fault)) {
            fault_format_before(fault, "%.200s %s", name_text(update->owner).text,
                                type_text(update->type).text);
            return RCODE_FORMERR;
        }
    }
    return RCODE_NOERROR;
}

static bool goes_beside_cname(uint16_t type)
{
    return type == TYPE_RRSIG || type == TYPE_NSEC || type == TYPE_KEY;
}

static bool may_add(const record_t *update, const record_list_t *records)
{
    if (update->type == TYPE_SOA) {
        const record_t *soa = record_list_find(records, NULL, TYPE_SOA);
        return soa && serial_newer(record_soa(update).serial, record_soa(soa).serial);
    }
    for (size_t i = 0; i < records->count && !goes_beside_cname(update->type); i++) {
        uint16_t type = records->items[i].type;
        if (!goes_beside_cname(type) && (type == TYPE_CNAME) != (update->type == TYPE_CNAME)) {
            return false;
        }
    }
    return true;
}

static void add(const record_t *update, record_list_t *records)
{
    bool single =
        update->type == TYPE_SOA || update->type == TYPE_CNAME || update->type == TYPE_DNAME;
    for (size_t i = records->count; i-- > 0;) {
        record_t *record = &records->items[i];
        if (record->type != update->type) {
            continue;
        }
        if (single || record_compare_data(record, update) == 0) {
            record_list_remove(records, i);
        } else if (update->type != TYPE_RRSIG) {
            record->ttl = update->ttl; /* an RRset has one TTL (RFC 2181 5.2) */
        }
    }
    record_list_add(records, update);
}

static bool deletes(const record_t *update, const record_t *record)
{
    return update->rclass == CLASS_NONE ? record_compare_data(record, update) == 0
                                        : update->type == TYPE_ANY || update->type == record->type;
}

void owner_update_apply(const uint8_t *zone, const record_t *update, record_list_t *records)
{
    if (update->rclass == CLASS_IN) {
        if (may_add(update, records)) {
            add(update, records);
        }
        return;
    }
    size_t servers = 0;
    for (size_t i = 0; i < records->count; i++) {
        servers += records->items[i].type == TYPE_NS;
    }
    bool keeps_servers =
        name_equal(update->owner, zone) && (update->rclass == CLASS_ANY || servers == 1);
    for (size_t i = records->count; i-- > 0;) {
        const record_t *record = &records->items[i];
        if (record->type != TYPE_SOA && !(record->type == TYPE_NS && keeps_servers) &&
            deletes(update, record)) {
            record_list_remove(records, i);
        }
    }
}
