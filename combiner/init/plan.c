#include "combiner/init/plan.h"

#include <ctype.h>
#include <grp.h>
#include <jansson.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <unistd.h>

#include "combiner/files.h"
#include "xfr/wire/name.h"
#include "xfr/wire/text_decode.h"

#define PLAIN "abcdefghijklmnopqrstuvwxyz0123456789_-"

enum {
    SECRET_SIZE = 32
};

static const char *value_or(const invocation_t *invocation, const char *option,
                            const char *otherwise)
{
    return invocation_has(invocation, option) ? invocation_value(invocation, option) : otherwise;
}

static size_t times_given(const invocation_t *invocation, const char *option)
{
    size_t count = 0;
    while (invocation_value_at(invocation, option, count)) {
        count++;
    }
    return count;
}

static const char *adopt(plan_t *plan, char *text)
{
    const char *copy = arena_printf(&plan->arena, "%s", text);
    free(text);
    return copy;
}

/* In lower case, with a final dot. */
static const char *read_name(plan_t *plan, const char *text, fault_t *fault)
{
    name_t name;
    name_t lower;
    if (!name_from_text(&name, text, NAME_ROOT, fault)) {
        return NULL;
    }
    name_copy_lower(&lower, name.wire);
    const char *result = arena_printf(&plan->arena, "%s", name_text(lower.wire).text);
    if (result[0] == '-' || result[strspn(result, PLAIN ".")]) {
        fault_format(fault,
                     "\"%s\" is not a name of letters, digits, - and _; write any other into the "
                     "configuration afterwards",
                     printable_text(text).text);
        return NULL;
    }
    return result;
}

/* agent.fox.example. and fox.example. both give fox. */
static const char *label_in(const char *identity)
{
    static const char agent[] = "agent.";
    bool skip = strncmp(identity, agent, strlen(agent)) == 0 && identity[strlen(agent)];
    return skip ? identity + strlen(agent) : identity;
}

static bool add_provider(plan_t *plan, const char *text, fault_t *fault)
{
    const char *equals = strchr(text, '=');
    const char *identity = read_name(plan, equals ? equals + 1 : text, fault);
    if (!identity) {
        return false;
    }
    const char *from = equals ? text : label_in(identity);
    size_t size = strcspn(from, equals ? "=" : ".");
    char *label = arena_printf(&plan->arena, "%.*s", (int)size, from);
    for (char *at = label; *at; at++) {
        *at = (char)ascii_lower((uint8_t)*at);
    }
    if (!size || size > LABEL_SIZE_MAX || label[0] == '-' || label[strspn(label, PLAIN)]) {
        return fault_set(fault, "a label is 1 to 63 letters, digits, - and _, not \"%s\"",
                         printable_text(label).text);
    }
    for (size_t i = 0; i < plan->provider_count; i++) {
        if (strcmp(plan->providers[i].identity, identity) == 0) {
            return fault_set(fault, "%s is given twice", identity);
        }
        if (strcmp(plan->providers[i].label, label) == 0) {
            return fault_set(fault, "two providers have the label %s; write LABEL=%s", label,
                             identity);
        }
    }
    plan->providers[plan->provider_count++] =
        (plan_provider_t){.label = label, .identity = identity};
    return true;
}

static bool read_names(plan_t *plan, const invocation_t *invocation, fault_t *fault)
{
    plan->zone = read_name(plan, value_or(invocation, "zone", "zone.example."), fault);
    if (!plan->zone) {
        return fault_prefix(fault, "--zone");
    }
    size_t others = times_given(invocation, "provider");
    plan->providers = arena_alloc(&plan->arena, (others + 1) * sizeof *plan->providers);
    if (!add_provider(plan, value_or(invocation, "identity", "agent.fox.example."), fault)) {
        return fault_prefix(fault, "--identity");
    }
    for (size_t i = 0; i < others; i++) {
        if (!add_provider(plan, invocation_value_at(invocation, "provider", i), fault)) {
            return fault_prefix(fault, "--provider");
        }
    }
    return true;
}

static bool read_address(address_t *address, const char *text, fault_t *fault)
{
    if (!address_from_text(address, text, PORT_DNS, fault)) {
        return false;
    }
    return !(address_is_wildcard(address) || strchr(text, '%')) ||
           fault_set(fault, "%s is not an address that another server can be told to use",
                     address_host_text(address).text);
}

static bool listens_on(const plan_t *plan, const address_t *address)
{
    for (size_t i = 0; i < plan->listen_count; i++) {
        if (address_equal(&plan->listen[i], address)) {
            return true;
        }
    }
    return false;
}

static bool read_listen(plan_t *plan, const invocation_t *invocation, fault_t *fault)
{
    size_t given = times_given(invocation, "listen");
    plan->listen = arena_alloc(&plan->arena, (given + 1) * sizeof *plan->listen);
    for (size_t i = 0; i == 0 || i < given; i++) {
        address_t address;
        const char *text = given ? invocation_value_at(invocation, "listen", i) : "127.0.0.1@5353";
        if (!read_address(&address, text, fault)) {
            return fault_prefix(fault, "--listen");
        }
        if (!listens_on(plan, &address)) {
            plan->listen[plan->listen_count++] = address;
        }
    }
    return true;
}

/* The first of our addresses that is on the peer's side: its family, and loopback if it is. */
static bool choose_ours(const plan_t *plan, plan_peer_t *peer, fault_t *fault)
{
    if (listens_on(plan, &peer->address)) {
        return fault_set(fault, "%s is where we listen", address_text(&peer->address).text);
    }
    bool local = address_is_loopback(&peer->address);
    for (size_t i = 0; i < plan->listen_count; i++) {
        const address_t *ours = &plan->listen[i];
        if (ours->any.sa_family == peer->address.any.sa_family &&
            address_is_loopback(ours) == local) {
            peer->ours = *ours;
            return true;
        }
    }
    return fault_set(fault, "a server at %s needs a --listen address that is IPv%d and %s loopback",
                     address_host_text(&peer->address).text,
                     peer->address.any.sa_family == AF_INET ? 4 : 6, local ? "on" : "not on");
}

static bool read_peer(const plan_t *plan, plan_peer_t *peer, const invocation_t *invocation,
                      const software_role_t *role, fault_t *fault)
{
    peer->software = software_find(role, invocation_value(invocation, role->option), fault);
    if (!peer->software) {
        return fault_prefix(fault, "--%s", role->option);
    }
    const char *address = value_or(invocation, role->address_option, role->address);
    return (read_address(&peer->address, address, fault) && choose_ours(plan, peer, fault)) ||
           fault_prefix(fault, "--%s", role->address_option);
}

static bool is_control(const uint8_t *utf8)
{
    return iscntrl(utf8[0]) || (utf8[0] == 0xc2 && utf8[1] < 0xa0);
}

/* A path is written into YAML and shown on a terminal. */
static const char *read_path(plan_t *plan, const char *path, fault_t *fault)
{
    const char *absolute = adopt(plan, path_absolute(path));
    json_t *text = json_string(absolute);
    bool plain = text && *path;
    json_decref(text);
    for (const char *at = absolute; *at; at++) {
        plain = plain && !is_control((const uint8_t *)at);
    }
    if (!plain) {
        fault_format(fault, "\"%s\" is not a path of printable UTF-8", printable_text(path).text);
    }
    return plain ? absolute : NULL;
}

static bool read_places(plan_t *plan, const invocation_t *invocation, fault_t *fault)
{
    const char *path = invocation_config_path(invocation);
    if (strcmp(path, "-") == 0 || path[strlen(path) - 1] == '/') {
        return fault_set(fault, "--config: name a file; the keys are written beside it");
    }
    if (!(plan->path = read_path(plan, path, fault))) {
        return fault_prefix(fault, "--config");
    }
    plan->for_service = strncmp(plan->path, "/etc/", strlen("/etc/")) == 0;
    plan->storage = plan->for_service
                        ? SERVICE_STORAGE
                        : arena_printf(&plan->arena, "%s.storage", plan->providers[0].label);
    const char *storage = invocation_value(invocation, "storage");
    if (storage && !(plan->storage = read_path(plan, storage, fault))) {
        return fault_prefix(fault, "--storage");
    }
    return true;
}

static bool read_group(plan_t *plan, const invocation_t *invocation, fault_t *fault)
{
    const char *given = invocation_value(invocation, "group");
    if (!given && !(plan->for_service && geteuid() == 0)) {
        return true;
    }
    const char *name = given ? given : SERVICE_NAME;
    const struct group *group = getgrnam(name);
    if (!group) {
        return !given ||
               fault_set(fault, "--group: there is no group \"%s\"", printable_text(name).text);
    }
    plan->group = name;
    plan->group_id = group->gr_gid;
    return true;
}

bool plan_read(plan_t *plan, const invocation_t *invocation, fault_t *fault)
{
    return read_names(plan, invocation, fault) && read_listen(plan, invocation, fault) &&
           read_peer(plan, &plan->primary, invocation, &software_primaries, fault) &&
           read_peer(plan, &plan->signer, invocation, &software_signers, fault) &&
           (!address_equal(&plan->primary.address, &plan->signer.address) ||
            fault_set(fault, "the primary and the signer cannot both be at %s",
                      address_text(&plan->signer.address).text)) &&
           read_places(plan, invocation, fault) && read_group(plan, invocation, fault);
}

/* Names end in our label, since an owner's primary holds a key of every provider's. */
static bool make_key(plan_t *plan, plan_key_t *key, const char *use, fault_t *fault)
{
    uint8_t bytes[SECRET_SIZE];
    if (RAND_priv_bytes(bytes, sizeof bytes) != 1) {
        return fault_set(fault, "the system gives no random numbers for the keys");
    }
    uint8_t *secret = arena_alloc(&plan->arena, 2 * sizeof bytes);
    EVP_EncodeBlock(secret, bytes, sizeof bytes);
    key->secret = (const char *)secret;
    key->name = arena_printf(&plan->arena, "%s.%s.", use, plan->providers[0].label);
    key->path =
        adopt(plan, path_beside(plan->path, arena_printf(&plan->arena, "%skey", key->name)));
    return true;
}

bool plan_make_keys(plan_t *plan, fault_t *fault)
{
    bool ok = make_key(plan, &plan->primary.key, "owner", fault) &&
              make_key(plan, &plan->signer.key, "signer", fault);
    for (size_t i = 0; ok && i < plan->provider_count; i++) {
        plan_provider_t *provider = &plan->providers[i];
        const char *use = i ? arena_printf(&plan->arena, "%s.agent", provider->label) : "agent";
        ok = make_key(plan, &provider->key, use, fault);
    }
    return ok;
}

const plan_key_t *plan_key_at(const plan_t *plan, size_t index)
{
    if (index < 2) {
        return index == 0 ? &plan->primary.key : &plan->signer.key;
    }
    return index - 2 < plan->provider_count ? &plan->providers[index - 2].key : NULL;
}

void plan_free(plan_t *plan)
{
    arena_free(&plan->arena);
}
