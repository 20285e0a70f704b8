#include "combiner/engine/signals.h"

#include "combiner/engine/live.h"

#define SIGNAL_LABEL ((const uint8_t *)"\7_signal")

typedef struct {
    const uint8_t *label;
    const char *flag;
    bool by_pubcds;
    uint16_t types[2];
} signal_kind_t;

static const signal_kind_t kinds[] = {
    {(const uint8_t *)"\10_sig0key", "pubkey", false, {TYPE_KEY, TYPE_KEY}},
    {(const uint8_t *)"\7_dsboot", "pubcds", true, {TYPE_CDS, TYPE_CDNSKEY}},
};

static bool is_flagged(const signal_kind_t *kind, const zone_state_t *state)
{
    return state->loaded && (kind->by_pubcds ? state->signals_cds : state->signals_key);
}

static bool signal_name(name_t *name, const signal_kind_t *kind, const uint8_t *zone,
                        const uint8_t *server)
{
    if (!name_join(name, SIGNAL_LABEL, server) || !name_join(name, zone, name->wire) ||
        !name_join(name, kind->label, name->wire)) {
        return false;
    }
    name_copy_lower(name, name->wire);
    return true;
}

static void add_name(record_list_t *names, const uint8_t *name)
{
    record_list_add(names, &(record_t){.owner = name});
}

static void add_names_of(record_list_t *names, const config_t *config, const uint8_t *zone)
{
    for (size_t i = 0; i < config->signaling_nameservers.count; i++) {
        for (size_t k = 0; k < COUNT_OF(kinds); k++) {
            name_t name;
            if (signal_name(&name, &kinds[k], zone, config->signaling_nameservers.items[i])) {
                add_name(names, name.wire);
            }
        }
    }
}

void signals_source_changed(signal_work_t *work, const config_t *config, const uint8_t *zone)
{
    add_names_of(&work->names, config, zone);
}

/* Whether signal names can lie at or below `name`. */
static bool may_enclose(const config_t *config, const uint8_t *name)
{
    for (size_t i = 0; i < config->signaling_nameservers.count; i++) {
        name_t top;
        if (name_join(&top, SIGNAL_LABEL, config->signaling_nameservers.items[i]) &&
            (name_within(top.wire, name) || name_within(name, top.wire))) {
            return true;
        }
    }
    return false;
}

void signals_zone_came_or_went(signal_work_t *work, const config_t *config, const uint8_t *zone)
{
    work->all = work->all || may_enclose(config, zone);
}

const char *signals_obstacle(const zone_data_t *host)
{
    const provider_t *we = roles_find(&host->roles, host->config->identity);
    bool we_sign = we && we->roles & ROLE_SIGNER;
    for (size_t i = 0; i < host->apex.count; i++) {
        const record_t *record = &host->apex.items[i];
        if (record->type == TYPE_DNAME) {
            return "has a DNAME at its apex";
        }
        if (!we_sign && record->type == TYPE_RRSIG && record->rdlength >= 2 &&
            load_u16(record->rdata) == TYPE_SOA) {
            return "arrives signed and we are not its signer";
        }
    }
    return NULL;
}

/* The nearest loaded zone above a name, as a suffix of it. `known` counts as loaded. */
static const uint8_t *find_host(txn_t *txn, const uint8_t *name, const uint8_t *known,
                                zone_state_t *state)
{
    while (*name) {
        name = name_parent(name);
        if ((known && name_equal(name, known)) ||
            (zone_state_get(txn, name, state) && state->loaded)) {
            return name;
        }
    }
    return NULL;
}

void signals_hosts(txn_t *txn, const config_t *config, signal_work_t *work, record_list_t *hosts)
{
    record_list_sort(&work->names);
    zone_state_t state;
    for (size_t i = 0; i < work->names.count; i++) {
        const uint8_t *host = find_host(txn, work->names.items[i].owner, NULL, &state);
        if (host) {
            add_name(hosts, host);
        }
    }
    name_t zone;
    for (bool first = true; work->all && zone_state_next(txn, first, &zone, &state);
         first = false) {
        if (state.loaded && may_enclose(config, zone.wire)) {
            add_name(hosts, zone.wire);
        }
    }
    record_list_sort(hosts);
}

static void add_source_records(txn_t *txn, const uint8_t *zone, const signal_kind_t *kind,
                               const uint8_t *name, record_list_t *records)
{
    live_t source;
    if (live_open(&source, txn, zone) && is_flagged(kind, &source.state)) {
        for (size_t i = 0; i < source.head.count; i++) {
            record_t record = source.head.items[i];
            if (record.type == kind->types[0] || record.type == kind->types[1]) {
                record.owner = name;
                record_list_add(records, &record);
            }
        }
    }
    live_close(&source);
}

/* The labels between the first one and _signal.<server>; false if the name has no such form. */
static bool source_of(name_t *zone, const uint8_t *name, const uint8_t *server)
{
    name_t top;
    const uint8_t *rest = name_parent(name);
    if (!name_join(&top, SIGNAL_LABEL, server) || !name_within(rest, top.wire)) {
        return false;
    }
    size_t size = name_size(rest) - name_size(top.wire);
    memcpy(zone->wire, rest, size);
    zone->wire[size] = 0;
    return true;
}

static void wanted_records(const zone_data_t *host, const uint8_t *name, record_list_t *records)
{
    zone_state_t other;
    const uint8_t *nearest = find_host(host->txn, name, host->zone, &other);
    if (!nearest || !name_equal(nearest, host->zone) || signals_obstacle(host) ||
        owner_occupies(host->txn, &host->state, host->zone, name)) {
        return;
    }
    const name_list_t *servers = &host->config->signaling_nameservers;
    for (size_t i = 0; i < servers->count; i++) {
        for (size_t k = 0; k < COUNT_OF(kinds); k++) {
            name_t zone;
            name_t spelled;
            if (source_of(&zone, name, servers->items[i]) &&
                signal_name(&spelled, &kinds[k], zone.wire, servers->items[i]) &&
                name_equal(spelled.wire, name)) {
                add_source_records(host->txn, zone.wire, &kinds[k], spelled.wire, records);
            }
        }
    }
    record_list_sort(records);
}

/* The names are sorted. */
static void settle_names(zone_data_t *host, uint64_t version, const record_list_t *names,
                         difference_t *difference)
{
    tree_t *tree = &host->state.trees[TREE_SIGNALS];
    record_list_t edits = {0};
    record_list_t held = {0};
    record_list_t wanted = {0};
    for (size_t i = 0; i < names->count; i++) {
        const uint8_t *name = names->items[i].owner;
        if (name_below(name, host->zone)) {
            record_list_clear(&held);
            record_list_clear(&wanted);
            tree_find(host->txn, tree, host->zone, name, &held);
            wanted_records(host, name, &wanted);
            node_edits(&held, &wanted, &edits);
        }
    }
    fault_t fault;
    if (!tree_edit(host->txn, tree, host->zone, version, &edits, difference, &fault)) {
        txn_damaged(host->txn, "signals");
    }
    record_list_free(&edits);
    record_list_free(&held);
    record_list_free(&wanted);
}

static void settle_all(zone_data_t *host, uint64_t version, difference_t *difference)
{
    record_list_t held = {0};
    record_list_t names = {0};
    tree_read_all(host->txn, &host->state.trees[TREE_SIGNALS], &held);
    for (size_t i = 0; i < held.count; i++) {
        add_name(&names, held.items[i].owner);
    }
    bool hosts = may_enclose(host->config, host->zone);
    name_t zone;
    zone_state_t state;
    for (bool first = true; hosts && zone_state_next(host->txn, first, &zone, &state);
         first = false) {
        if (state.signals_key || state.signals_cds) {
            add_names_of(&names, host->config, zone.wire);
        }
    }
    record_list_sort(&names);
    settle_names(host, version, &names, difference);
    record_list_free(&held);
    record_list_free(&names);
}

void signals_settle(zone_data_t *host, uint64_t version, const signal_work_t *work,
                    difference_t *difference)
{
    if (work->all) {
        settle_all(host, version, difference);
    } else {
        settle_names(host, version, &work->names, difference);
    }
}

static void note_owner_records(signal_work_t *work, const config_t *config,
                               const record_list_t *records)
{
    for (size_t i = 0; i < records->count; i++) {
        const record_t *record = &records->items[i];
        if (may_enclose(config, record->owner)) {
            work->all = work->all || record->type == TYPE_NS || record->type == TYPE_DNAME;
            add_name(&work->names, record->owner);
        }
    }
}

void signals_follow_owner(zone_data_t *host, uint64_t version, const difference_t *owner,
                          difference_t *difference)
{
    signal_work_t work = {.all = !owner};
    if (owner && may_enclose(host->config, host->zone)) {
        note_owner_records(&work, host->config, &owner->removed);
        note_owner_records(&work, host->config, &owner->added);
        record_list_sort(&work.names);
    }
    signals_settle(host, version, &work, difference);
    record_list_free(&work.names);
}

static const char *obstacle_at(txn_t *txn, const config_t *config, const uint8_t *host,
                               const uint8_t *name)
{
    zone_data_t data;
    zone_data_open(&data, txn, host, config, config->default_settings);
    const char *obstacle = owner_occupies(txn, &data.state, host, name)
                               ? "has data at it or delegates it"
                               : signals_obstacle(&data);
    zone_data_close(&data);
    return obstacle;
}

static void warn_of_name(txn_t *txn, const config_t *config, const signal_kind_t *kind,
                         const uint8_t *zone, const uint8_t *server, notes_t *warnings)
{
    name_t name;
    if (!signal_name(&name, kind, zone, server)) {
        notes_add(warnings, "%s: the name under _signal.%s would be too long", kind->flag,
                  name_text(server).text);
        return;
    }
    zone_state_t state;
    const uint8_t *host = find_host(txn, name.wire, NULL, &state);
    const char *obstacle = host ? obstacle_at(txn, config, host, name.wire) : NULL;
    if (!host) {
        notes_add(warnings, "%s: no enclosing zone for %s is loaded here", kind->flag,
                  name_text(name.wire).text);
    } else if (obstacle) {
        notes_add(warnings, "%s: %s is not published, as %s %s", kind->flag,
                  name_text(name.wire).text, name_text(host).text, obstacle);
    }
}

void signals_warnings(txn_t *txn, const uint8_t *zone, const zone_state_t *state,
                      const config_t *config, notes_t *warnings)
{
    const name_list_t *servers = &config->signaling_nameservers;
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        if (!is_flagged(&kinds[k], state)) {
            continue;
        }
        if (servers->count == 0) {
            notes_add(warnings, "%s is set, but signaling.nameservers is empty", kinds[k].flag);
        }
        for (size_t i = 0; i < servers->count; i++) {
            warn_of_name(txn, config, &kinds[k], zone, servers->items[i], warnings);
        }
    }
}
