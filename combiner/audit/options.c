#include "combiner/audit/options.h"

#include <stdlib.h>
#include <strings.h>

#include "combiner/audit/parent.h"
#include "combiner/files.h"
#include "xfr/wire/name_map.h"
#include "xfr/wire/text_value.h"

enum {
    FORWARDERS_MAX = 8,
    DEFAULT_TTL = 3600,
    PRIVATE_TYPE_MIN = 256,
};

const command_option_t audit_options[] = {
    {"zones", 0, "FILE", "also audit the zones listed here, one a line; - is standard input"},
    {"delegation", 0, "FILE", "take NS, glue and DS from this zone-file fragment"},
    {"parent", 0, "ZONE", "the parent zone of that fragment, for --nsupdate"},
    {"resolver", 0, "ADDRESS", "look up through this resolver, not from the root; may be repeated"},
    {"trust-anchor", 0, "FILE", "DS or DNSKEY records (default: " DEFAULT_TRUST_ANCHOR ")"},
    {"port", 'p', "PORT", "the name servers' port (default: 53)"},
    {"server", 0, "NAME=ADDRESS", "ask that name server at this address instead; may be repeated"},
    {"timeout", 0, "TIME", "for a reply over UDP, then TCP; twice for a look-up (default: 2s)"},
    {"retry", 0, "TIME,...", "the waits before each further attempt, or none (default: 1s,2s)"},
    {"retry-inconsistent", 0, NULL, "also try again when the servers disagree"},
    {"allow-unreachable", 0, NULL, "decide without the servers that never answered"},
    {"digest", 0, "NAME,...", "DS digests to publish: sha256, sha384 (default: sha256)"},
    {"ds-mode", 0, "MODE", "copy, full or augment (default: copy)"},
    {"approve", 0, NULL, "act on a CSYNC that lacks the immediate flag"},
    {"state", 0, "FILE", "remember what was accepted, and refuse older data"},
    {"expiry-margin", 0, "TIME", "the time each signature must have left (default: 1d)"},
    {"hsync-type", 0, "NUMBER", "the type code of HSYNC (default: 65300)"},
    {"hsyncparam-type", 0, "NUMBER", "the type code of HSYNCPARAM (default: 65301)"},
    {"nsupdate", 0, NULL, "print the parent's change as an nsupdate script"},
    {0},
};

typedef struct {
    audit_plan_t *plan;
    audit_settings_t *settings;
    address_t forwarders[FORWARDERS_MAX];
    size_t forwarder_count;
    name_map_t zones; /* those seen so far */
    arena_t names;    /* its keys */
} reading_t;

static bool read_u16(uint16_t *value, const char *text, uint16_t least, fault_t *fault)
{
    uint64_t number;
    if (!number_from_text(&number, text, UINT16_MAX, fault)) {
        return false;
    }
    *value = (uint16_t)number;
    return number >= least || fault_set(fault, "it must be at least %u", least);
}

static bool read_port(reading_t *reading, const char *text, fault_t *fault)
{
    return read_u16(&reading->settings->port, text, 1, fault);
}

static bool read_hsync_type(reading_t *reading, const char *text, fault_t *fault)
{
    return read_u16(&reading->settings->policy.types.hsync, text, PRIVATE_TYPE_MIN, fault);
}

static bool read_hsyncparam_type(reading_t *reading, const char *text, fault_t *fault)
{
    return read_u16(&reading->settings->policy.types.hsyncparam, text, PRIVATE_TYPE_MIN, fault);
}

static bool read_timeout(reading_t *reading, const char *text, fault_t *fault)
{
    return duration_from_text(&reading->settings->timeout, text, fault) &&
           (reading->settings->timeout || fault_set(fault, "it must be at least 1s"));
}

static bool read_margin(reading_t *reading, const char *text, fault_t *fault)
{
    return duration_from_text(&reading->settings->policy.expiry_margin, text, fault);
}

static bool read_retry(reading_t *reading, const char *text, fault_t *fault)
{
    audit_settings_t *settings = reading->settings;
    if (strcmp(text, "none") == 0) {
        return true;
    }
    if (settings->retry_count == RETRIES_MAX) {
        return fault_set(fault, "there can be at most %d retries", RETRIES_MAX);
    }
    return duration_from_text(&settings->retries[settings->retry_count++], text, fault);
}

static bool read_digest(reading_t *reading, const char *text, fault_t *fault)
{
    audit_policy_t *policy = &reading->settings->policy;
    bool sha256 = !strcasecmp(text, "sha256") || !strcasecmp(text, "sha-256") || !strcmp(text, "2");
    bool sha384 = !strcasecmp(text, "sha384") || !strcasecmp(text, "sha-384") || !strcmp(text, "4");
    policy->sha256 |= sha256;
    policy->sha384 |= sha384;
    return sha256 || sha384 || fault_set(fault, "expected sha256 or sha384");
}

static bool read_ds_mode(reading_t *reading, const char *text, fault_t *fault)
{
    static const char *const names[] = {
        [DS_MODE_COPY] = "copy", [DS_MODE_FULL] = "full", [DS_MODE_AUGMENT] = "augment"};
    for (ds_mode_t mode = 0; mode < COUNT_OF(names); mode++) {
        if (strcmp(text, names[mode]) == 0) {
            reading->settings->policy.ds_mode = mode;
            return true;
        }
    }
    return fault_set(fault, "expected copy, full or augment");
}

static bool read_resolver(reading_t *reading, const char *text, fault_t *fault)
{
    if (reading->forwarder_count == FORWARDERS_MAX) {
        return fault_set(fault, "there can be at most %d resolvers", FORWARDERS_MAX);
    }
    reading->settings->resolver_named = true;
    return address_from_text(&reading->forwarders[reading->forwarder_count++], text, PORT_DNS,
                             fault);
}

static bool read_server(reading_t *reading, const char *text, fault_t *fault)
{
    audit_settings_t *settings = reading->settings;
    const char *equals = strrchr(text, '=');
    if (!equals) {
        return fault_set(fault, "expected NAME=ADDRESS, as in ns1.example.=127.0.0.1@5354");
    }
    char *name = must_copy_text(text);
    name[equals - text] = '\0';
    server_override_t override;
    bool good = name_from_text(&override.name, name, NAME_ROOT, fault) &&
                address_from_text(&override.address, equals + 1, settings->port, fault);
    free(name);
    if (good) {
        settings->overrides =
            must_realloc(settings->overrides, (settings->override_count + 1) * sizeof override);
        settings->overrides[settings->override_count++] = override;
    }
    return good;
}

static bool read_parent(reading_t *reading, const char *text, fault_t *fault)
{
    reading->settings->has_parent = true;
    return name_from_text(&reading->settings->parent, text, NAME_ROOT, fault);
}

typedef struct {
    const char *option;
    bool (*read)(reading_t *reading, const char *text, fault_t *fault);
    const char *fallback; /* or NULL */
    const char *separators;
} value_reader_t;

/* The port comes before the addresses that default to it. */
static const value_reader_t value_readers[] = {
    {"port", read_port, "53", ""},
    {"server", read_server, NULL, ""},
    {"resolver", read_resolver, NULL, ","},
    {"parent", read_parent, NULL, ""},
    {"timeout", read_timeout, "2s", ""},
    {"retry", read_retry, "1s,2s", ","},
    {"digest", read_digest, "sha256", ","},
    {"ds-mode", read_ds_mode, "copy", ""},
    {"expiry-margin", read_margin, "1d", ""},
    {"hsync-type", read_hsync_type, NULL, ""},
    {"hsyncparam-type", read_hsyncparam_type, NULL, ""},
};

static bool read_value(reading_t *reading, const value_reader_t *reader, const char *value,
                       fault_t *fault)
{
    char *copy = must_copy_text(value);
    bool good = true;
    for (char *rest = copy; good && rest;) {
        good = reader->read(reading, strsep(&rest, reader->separators), fault);
    }
    free(copy);
    return good || fault_prefix(fault, "--%s", reader->option);
}

static bool add_zone(reading_t *reading, const char *text, fault_t *fault)
{
    audit_plan_t *plan = reading->plan;
    name_t zone;
    if (!name_from_text(&zone, text, NAME_ROOT, fault)) {
        return false;
    }
    if (!*zone.wire) {
        return fault_set(fault, "the root has no parent");
    }
    if (reading->settings->has_parent && !name_below(zone.wire, reading->settings->parent.wire)) {
        return fault_set(fault, "%s is not below --parent", name_text(zone.wire).text);
    }
    if (!name_map_get(&reading->zones, zone.wire)) {
        name_map_put(&reading->zones, arena_copy(&reading->names, zone.wire, name_size(zone.wire)),
                     plan);
        plan->zones = must_grow(plan->zones, plan->zone_count, &plan->zone_capacity, sizeof zone);
        plan->zones[plan->zone_count++] = zone;
    }
    return true;
}

static bool read_words(reading_t *reading, const invocation_t *invocation, fault_t *fault)
{
    audit_settings_t *settings = reading->settings;
    settings->policy.types = RECORD_TYPES_DEFAULT;
    settings->policy.allow_unreachable = invocation_has(invocation, "allow-unreachable");
    settings->policy.approved = invocation_has(invocation, "approve");
    settings->retry_inconsistent = invocation_has(invocation, "retry-inconsistent");
    settings->delegation_path = invocation_value(invocation, "delegation");
    for (size_t i = 0; i < COUNT_OF(value_readers); i++) {
        const value_reader_t *reader = &value_readers[i];
        const char *value = invocation_value_at(invocation, reader->option, 0);
        value = value ? value : reader->fallback;
        for (size_t n = 1; value; value = invocation_value_at(invocation, reader->option, n++)) {
            if (!read_value(reading, reader, value, fault)) {
                return false;
            }
        }
    }
    size_t count = invocation_count(invocation);
    for (size_t i = 0; i < count; i++) {
        if (!add_zone(reading, invocation_argument(invocation, i), fault)) {
            return false;
        }
    }
    if (invocation_has(invocation, "json") && invocation_has(invocation, "nsupdate")) {
        return fault_set(fault, "choose one of --json and --nsupdate");
    }
    if (settings->has_parent && !settings->delegation_path) {
        return fault_set(fault, "--parent goes with --delegation");
    }
    return count || invocation_has(invocation, "zones") ||
           fault_set(fault, "expected a ZONE, or --zones");
}

static bool read_zone_list(reading_t *reading, const char *path, fault_t *fault)
{
    buffer_t text = {0};
    bool good = file_read_text(path, &text, fault);
    char *rest = (char *)text.data;
    for (size_t number = 1; good && rest; number++) {
        char *line = strsep(&rest, "\n");
        line[strcspn(line, "#;")] = '\0';
        char *position;
        const char *word = strtok_r(line, " \t\r", &position);
        if (word && strtok_r(NULL, " \t\r", &position)) {
            good = fault_set(fault, "%s:%zu: expected one zone a line", path, number);
        } else if (word && !add_zone(reading, word, fault)) {
            good = fault_prefix(fault, "%s:%zu", path, number);
        }
    }
    buffer_free(&text);
    return good;
}

static bool needs_resolver(const audit_plan_t *plan)
{
    const audit_settings_t *settings = &plan->settings;
    bool needed = !settings->delegation_path || settings->resolver_named;
    for (size_t i = 0; !needed && i < plan->zone_count; i++) {
        delegation_t delegation = {.zone = plan->zones[i]};
        fault_t ignored;
        needed = delegation_from_file(&delegation, settings, &ignored) &&
                 !delegation_has_all_addresses(&delegation, settings);
        delegation_free(&delegation);
    }
    return needed;
}

static bool read_files(reading_t *reading, const invocation_t *invocation, fault_t *fault)
{
    audit_settings_t *settings = reading->settings;
    const char *path;
    for (size_t i = 0; (path = invocation_value_at(invocation, "zones", i)); i++) {
        if (!read_zone_list(reading, path, fault)) {
            return false;
        }
    }
    if (reading->plan->zone_count == 0) {
        return fault_set(fault, "the list of zones is empty");
    }
    const zone_text_options_t options = {.has_default_ttl = true, .default_ttl = DEFAULT_TTL};
    if (settings->delegation_path && !file_read_records(settings->delegation_path, &options,
                                                        &settings->delegation_records, fault)) {
        return false;
    }
    record_list_sort(&settings->delegation_records);
    if (!needs_resolver(reading->plan)) {
        return true;
    }
    path = invocation_value(invocation, "trust-anchor");
    /* As long as a query to a server may take, over UDP and then TCP. */
    uint64_t patience = 2ULL * settings->timeout;
    settings->resolver = resolver_open(reading->forwarders, reading->forwarder_count,
                                       path ? path : DEFAULT_TRUST_ANCHOR, patience, fault);
    return settings->resolver != NULL;
}

int audit_plan_read(audit_plan_t *plan, const invocation_t *invocation)
{
    reading_t reading = {.plan = plan, .settings = &plan->settings};
    fault_t fault;
    int status = EXIT_OK;
    if (!read_words(&reading, invocation, &fault)) {
        status = invocation_misused(invocation, "%s", fault.text);
    } else if (!read_files(&reading, invocation, &fault)) {
        status = invocation_fail(invocation, "%s", fault.text);
    }
    name_map_free(&reading.zones);
    arena_free(&reading.names);
    return status;
}

void audit_plan_free(audit_plan_t *plan)
{
    resolver_close(plan->settings.resolver);
    record_list_free(&plan->settings.delegation_records);
    free(plan->settings.overrides);
    free(plan->zones);
}
