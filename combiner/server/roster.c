#include "combiner/server/roster.h"

#include <stdlib.h>

#include "combiner/clock.h"
#include "combiner/server/enrol.h"
#include "combiner/server/refresh.h"

enum {
    /* The pace of the first checks after a start, which leaves room for what is asked of us. */
    FIRST_CHECKS_A_MILLISECOND = 5
};

typedef struct {
    server_t *server;
    bool reconfigure;      /* the configuration is new */
    const zone_t *changed; /* else the catalog that is new, if any */
    size_t started;
    const zone_t **catalogs; /* those that we consume, in the configuration's order */
    size_t catalog_count;
} pass_t;

static void log_membership(const zone_t *zone, const char *outcome, const char *why,
                           const uint8_t *catalog)
{
    log_event_t event = {CONFIG_LOG_INFO, zone->name, "zone", .outcome = outcome};
    log_detail(&zone->server->log, &event, "%s%s", why, catalog ? name_text(catalog).text : "");
}

void roster_forget(zone_t *zone)
{
    notifier_forget(zone->server->notifier, zone->name);
    name_map_remove(&zone->server->zones, zone->name);
    enrol_free(zone);
}

static void remove_zone(zone_t *zone)
{
    server_t *server = zone->server;
    change_t *change = change_new(CHANGE_REMOVE, zone->name, server->config,
                                  server->config->default_settings, clock_seconds());
    roster_forget(zone);
    server_submit(server, change);
}

/* `origin` is NULL for a zone that keeps its own. */
static void claim(pass_t *pass, zone_t *zone, const origin_t *origin)
{
    zone->claimed = true;
    if (origin) {
        zone->pending = false;
        enrol_set_origin(zone, origin);
    }
    bool moved = enrol_configure(zone);
    if (zone->pending) {
        return;
    }
    enrol_check_settings(zone);
    /* A reload may be what mends a failing zone, or brings its upstream. */
    bool reloaded = pass->reconfigure && (zone_is_local(zone) || zone->last_error || zone->held ||
                                          zone->force_next || zone->wanted_source || zone->source);
    if (!zone->refreshing || moved || reloaded) {
        refresh_start(zone, zone->state.loaded ? pass->started++ / FIRST_CHECKS_A_MILLISECOND : 0);
    }
}

static const zone_t *consumed_catalog(const server_t *server, const uint8_t *name)
{
    const zone_config_t *configured = config_zone(server->config, name);
    return configured && configured->catalog == CATALOG_CONSUME ? name_map_get(&server->zones, name)
                                                                : NULL;
}

static const catalog_member_t *listing(const zone_t *catalog, const uint8_t *zone)
{
    return catalog ? name_map_get(&catalog->catalog->content.members, zone) : NULL;
}

static bool hands_over(const catalog_member_t *member, const uint8_t *catalog)
{
    return member && member->new_catalog && name_equal(member->new_catalog, catalog);
}

/* Why a member's data must not carry over to this listing (RFC 9432 5.3, 5.4), or NULL. */
static const char *reason_to_reset(const zone_t *zone, const origin_t *old, const origin_t *new)
{
    if (!name_equal(old->label, new->label)) {
        return "it has a new label in the catalog ";
    }
    const zone_t *former = consumed_catalog(zone->server, old->catalog);
    return former && !listing(former, zone->name) ? "it has left its catalog for the catalog "
                                                  : NULL;
}

static void claim_member(pass_t *pass, zone_t *zone, const zone_t *catalog,
                         const catalog_member_t *member)
{
    origin_t origin = {ORIGIN_CATALOG, catalog->name, member->label, .group = ""};
    for (size_t i = member->group_count; i-- > 0;) {
        if (config_template(pass->server->config, member->groups[i])) {
            origin.group = member->groups[i];
        }
    }
    origin_t old = zone ? zone_origin(zone) : (origin_t){0};
    bool was_member = old.kind == ORIGIN_CATALOG;
    if (was_member && !pass->reconfigure && name_equal(old.catalog, origin.catalog) &&
        name_equal(old.label, origin.label) && strcmp(old.group, origin.group) == 0) {
        zone->claimed = true;
        return;
    }
    const char *reset = was_member ? reason_to_reset(zone, &old, &origin) : NULL;
    if (reset) {
        log_membership(zone, "reset", reset, catalog->name);
        remove_zone(zone);
        zone = NULL;
    } else if (was_member && !name_equal(old.catalog, origin.catalog)) {
        log_membership(zone, "moved", "to the catalog ", catalog->name);
    }
    if (!zone) {
        zone = enrol_new(pass->server, member->zone);
        log_membership(zone, "added", "by the catalog ", catalog->name);
    }
    claim(pass, zone, &origin);
}

/* A zone that is not configured stays with its source for as long as that wants it. */
static void keep_with_source(pass_t *pass, zone_t *zone)
{
    origin_t origin = zone_origin(zone);
    const zone_t *catalog =
        origin.kind == ORIGIN_CATALOG ? consumed_catalog(pass->server, origin.catalog) : NULL;
    const catalog_member_t *member = listing(catalog, zone->name);
    const zone_t *heir =
        member && member->new_catalog ? consumed_catalog(pass->server, member->new_catalog) : NULL;
    const catalog_member_t *inherited = listing(heir, zone->name);
    /* Two catalogs that each name the other would pass the zone to and fro. */
    if (inherited && !hands_over(inherited, catalog->name)) {
        claim_member(pass, zone, heir, inherited);
    } else if (member) {
        claim_member(pass, zone, catalog, member);
    } else if (origin.kind > ORIGIN_CATALOG || (catalog && !catalog->catalog->known)) {
        zone->claimed = true;
        if (pass->reconfigure) {
            claim(pass, zone, NULL);
        }
    }
}

static void note_clash(const pass_t *pass, const zone_t *catalog, const zone_t *zone)
{
    catalog->catalog->clashes++;
    if (!pass->reconfigure && pass->changed != catalog) {
        return;
    }
    origin_t origin = zone_origin(zone);
    static const char *const sources[] = {"the configuration", "the catalog ", "an UPDATE",
                                          "an UPDATE"};
    log_event_t event = {CONFIG_LOG_WARNING, zone->name, "catalog", .outcome = "clash"};
    log_detail(&pass->server->log, &event, "%s lists it, but it is here by %s%s and is left alone",
               name_text(catalog->name).text, sources[origin.kind],
               origin.catalog ? name_text(origin.catalog).text : "");
}

static void claim_if_free(pass_t *pass, const zone_t *catalog, const catalog_member_t *member)
{
    zone_t *zone = name_map_get(&pass->server->zones, member->zone);
    if (!zone || !zone->claimed) {
        claim_member(pass, zone, catalog, member);
        return;
    }
    const uint8_t *holder = zone_origin(zone).catalog;
    if (!holder || !(name_equal(holder, catalog->name) || hands_over(member, holder))) {
        note_clash(pass, catalog, zone);
    }
}

static void claim_new_members(pass_t *pass, const zone_t *catalog)
{
    catalog->catalog->clashes = 0;
    const catalog_member_t *member;
    for (size_t at = 0; (member = name_map_next(&catalog->catalog->content.members, &at));) {
        claim_if_free(pass, catalog, member);
    }
}

/* Visits each zone that nothing has claimed, which may remove that zone. */
static void visit_unclaimed(pass_t *pass, void (*visit)(pass_t *, zone_t *))
{
    const name_map_t *map = &pass->server->zones;
    void **zones = must_alloc(map->count * sizeof(void *));
    size_t count = 0;
    zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(map, &at));) {
        if (!zone->claimed) {
            zones[count++] = zone;
        }
    }
    for (size_t i = 0; i < count; i++) {
        visit(pass, zones[i]);
    }
    free(zones);
}

static void remove_unwanted(pass_t *pass, zone_t *zone)
{
    (void)pass;
    const uint8_t *catalog = zone_origin(zone).catalog;
    log_membership(zone, "removed", catalog ? "with or by the catalog " : "from the configuration",
                   catalog);
    remove_zone(zone);
}

static void claim_configured(pass_t *pass)
{
    server_t *server = pass->server;
    for (size_t i = 0; i < server->config->zone_count; i++) {
        const uint8_t *name = server->config->zones[i].name;
        zone_t *zone = name_map_get(&server->zones, name);
        claim(pass, zone ? zone : enrol_new(server, name), &(origin_t){0});
    }
}

static void reconcile(pass_t pass)
{
    server_t *server = pass.server;
    zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(&server->zones, &at));) {
        zone->claimed = !pass.reconfigure && zone->configured;
    }
    if (pass.reconfigure) {
        claim_configured(&pass);
    }
    visit_unclaimed(&pass, keep_with_source);
    for (size_t i = 0; i < server->config->zone_count; i++) {
        if (server->config->zones[i].catalog == CATALOG_CONSUME) {
            claim_new_members(&pass, consumed_catalog(server, server->config->zones[i].name));
        }
    }
    visit_unclaimed(&pass, remove_unwanted);
}

void roster_reconfigure(server_t *server)
{
    reconcile((pass_t){server, .reconfigure = true});
}

/* What `reconcile` does, for one name. It only adds to the counts of clashes. */
static void reconcile_one(void *context, const uint8_t *name)
{
    pass_t *pass = context;
    zone_t *zone = name_map_get(&pass->server->zones, name);
    if (zone && !zone->configured) {
        zone->claimed = false;
        keep_with_source(pass, zone);
    }
    for (size_t i = 0; i < pass->catalog_count; i++) {
        const catalog_member_t *member = listing(pass->catalogs[i], name);
        if (member) {
            claim_if_free(pass, pass->catalogs[i], member);
        }
    }
    zone = name_map_get(&pass->server->zones, name);
    if (zone && !zone->claimed) {
        remove_unwanted(pass, zone);
    }
}

/* `before` is what `changed` listed until now, or NULL if that is not known. */
static void follow_catalogs(server_t *server, const zone_t *changed, const catalog_t *before)
{
    const config_t *config = server->config;
    pass_t pass = {server, .changed = changed,
                   .catalogs = must_alloc(config->zone_count * sizeof(const zone_t *))};
    bool clashes = false;
    for (size_t i = 0; i < config->zone_count; i++) {
        if (config->zones[i].catalog == CATALOG_CONSUME) {
            const zone_t *catalog = server_zone(server, config->zones[i].name);
            pass.catalogs[pass.catalog_count++] = catalog;
            clashes = clashes || catalog->catalog->clashes;
        } else if (config->zones[i].catalog == CATALOG_PRODUCE) {
            refresh_start(server_zone(server, config->zones[i].name), 0);
        }
    }
    /* Without clashes, only a zone whose listing has changed can come, go or move. */
    if (clashes || (changed && !before)) {
        reconcile(pass);
    } else if (changed) {
        catalog_compare(before, &changed->catalog->content, reconcile_one, &pass);
    }
    free(pass.catalogs);
}

void roster_reconcile(server_t *server, const zone_t *changed)
{
    follow_catalogs(server, changed, NULL);
}

void roster_take_catalog(zone_t *zone, catalog_t *content)
{
    zone_catalog_t before = *zone->catalog;
    zone->catalog->content = *content;
    zone->catalog->known = true;
    *content = (catalog_t){0};
    if (zone->configured->catalog == CATALOG_CONSUME && !zone->server->stopping) {
        follow_catalogs(zone->server, zone, before.known ? &before.content : NULL);
    }
    catalog_free(&before.content);
}

zone_t *roster_add(server_t *server, const uint8_t *name, const buffer_t *origin)
{
    zone_t *zone = enrol_new(server, name);
    zone->origin = (buffer_t){must_copy(origin->data, origin->size), origin->size, origin->size};
    enrol_configure(zone);
    return zone;
}

bool roster_start(server_t *server, fault_t *fault)
{
    txn_t *txn = store_read(server->store);
    name_t name;
    zone_state_t state;
    for (bool first = true; zone_state_next(txn, first, &name, &state); first = false) {
        if (state.loaded || state.has_origin) {
            enrol_restore(enrol_new(server, name.wire), txn, &state);
        }
    }
    if (!txn_finish(txn, fault)) {
        return false;
    }
    roster_reconfigure(server);
    return true;
}

void roster_halt(server_t *server)
{
    zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(&server->zones, &at));) {
        refresh_stop(zone);
        refresh_save(zone);
    }
}

void roster_free(server_t *server)
{
    zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(&server->zones, &at));) {
        enrol_free(zone);
    }
    name_map_free(&server->zones);
    name_map_free(&server->added_keys);
}
