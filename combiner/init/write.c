#include "combiner/init/write.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "combiner/config/config.h"
#include "combiner/files.h"
#include "combiner/init/form.h"

static const char config_form[] =
    "# See dns-combiner.yaml(5) for every setting. After a change, run\n"
    "# `dns-combiner check` and `dns-combiner reload`.\n"
    "\n"
    "# Our provider, as the owner's HSYNC record names it.\n"
    "identity: \"${identity}\"\n"
    "\n"
    "# For NOTIFY, transfers and UPDATE, over UDP and TCP.\n"
    "listen: [${listen}]\n"
    "\n"
    "# The database and the control socket. Contributions are kept only here: back it up.\n"
    "storage: ${storage}\n"
    "\n"
    "# TSIG keys. Each file also serves `nsupdate -k` and `dig -k`.\n"
    "keys:\n"
    "${keys}"
    "\n"
    "# A request counts as a remote's if it has that source address and that key.\n"
    "remotes:\n"
    "  - name: owner                  # the zone owner's hidden primary\n"
    "    address: \"${primary-address}\"\n"
    "    source: \"${primary-source}\"\n"
    "    key: \"${primary-key}\"\n"
    "  - name: signer                 # ours: ${signer}\n"
    "    address: \"${signer-address}\"\n"
    "    source: \"${signer-source}\"\n"
    "    key: \"${signer-key}\"\n"
    "    ixfr: ${transfers-only}                  # it loses foreign keys on each IXFR\n"
    "    edns: ${transfers-only}                  # it aborts on a signed NOTIFY with EDNS\n"
    "\n"
    "# Who may contribute by UPDATE. The roles in the owner's zone decide what is applied.\n"
    "agents:\n"
    "${agents}"
    "\n"
    "templates:\n"
    "  - name: default                # for every zone that names no other\n"
    "    primaries: [owner]\n"
    "    secondaries: [signer]\n"
    "    # Keep this equal to the signer's DNSKEY TTL.\n"
    "    key-ttl: 3600\n"
    "    # The signer adds its own, and must not be sent them.\n"
    "    withhold-own: [${withhold}]\n"
    "    verify-signer: ${verify}          # `status` warns if the signer drops a contribution\n"
    "    # max-shrink: 30%            # hold a version that removes more, until `approve`\n"
    "\n"
    "zones:\n"
    "  - name: \"${zone}\"\n"
    "\n"
    "# /healthz and /metrics.\n"
    "# http: {listen: \"127.0.0.1@8053\"}\n";

static void put_config(buffer_t *out, const plan_t *plan)
{
    buffer_t listen = {0};
    buffer_t keys = {0};
    buffer_t agents = {0};
    for (size_t i = 0; i < plan->listen_count; i++) {
        buffer_printf(&listen, "%s\"%s\"", i ? ", " : "", address_text(&plan->listen[i]).text);
    }
    const plan_key_t *key;
    for (size_t i = 0; (key = plan_key_at(plan, i)); i++) {
        buffer_printf(&keys, "  - {name: \"%s\", file: \"%skey\"}\n", key->name, key->name);
    }
    for (size_t i = 0; i < plan->provider_count; i++) {
        buffer_printf(&agents, "  - {identity: \"%s\", key: \"%s\"}\n", plan->providers[i].identity,
                      plan->providers[i].key.name);
    }
    /* A JSON string is a YAML string too. */
    json_t *path = json_string(plan->storage);
    char *storage = json_dumps(path, JSON_ENCODE_ANY);
    const software_t *signer = plan->signer.software;
    form_fill(out, config_form,
              (const form_field_t[]){
                  {"identity", plan->providers[0].identity},
                  {"listen", buffer_text(&listen)},
                  {"storage", storage},
                  {"keys", buffer_text(&keys)},
                  {"primary-address", address_text(&plan->primary.address).text},
                  {"primary-source", address_host_text(&plan->primary.ours).text},
                  {"primary-key", plan->primary.key.name},
                  {"signer", signer->name},
                  {"signer-address", address_text(&plan->signer.address).text},
                  {"signer-source", address_host_text(&plan->signer.ours).text},
                  {"signer-key", plan->signer.key.name},
                  {"transfers-only", signer->transfers_only ? "false" : NULL},
                  {"verify", signer->transfers_only ? NULL : "true"},
                  {"withhold", signer->withhold},
                  {"agents", buffer_text(&agents)},
                  {"zone", plan->zone},
                  {0},
              });
    free(storage);
    json_decref(path);
    buffer_free(&listen);
    buffer_free(&keys);
    buffer_free(&agents);
}

static bool cannot(const char *verb, const char *path, int error, fault_t *fault)
{
    if (error == EEXIST) {
        return fault_set(fault, "%s exists, and init replaces nothing; move it, or use -c FILE",
                         path);
    }
    return fault_set(fault, "cannot %s %s: %s%s", verb, path, strerror(error),
                     error == EACCES ? "; run as root, or use -c FILE" : "");
}

/* A mode that does not depend on the umask, so that the service can always read the file. */
static bool restrict_access(const plan_t *plan, int fd, mode_t mode)
{
    return (!plan->group || fchown(fd, (uid_t)-1, plan->group_id) == 0) &&
           fchmod(fd, plan->group ? mode : mode & S_IRWXU) == 0;
}

static bool create_file(const plan_t *plan, const char *path, const char *text, fault_t *fault)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0) {
        return cannot("create", path, errno, fault);
    }
    bool ok =
        (restrict_access(plan, fd, 0640) || cannot("set the group of", path, errno, fault)) &&
        ((dprintf(fd, "%s", text) >= 0 && fsync(fd) == 0) || cannot("write", path, errno, fault));
    close(fd);
    if (!ok) {
        unlink(path);
    }
    return ok;
}

/* The open directory, or -1. One that exists keeps its owner and mode. */
static int open_directory(const plan_t *plan, fault_t *fault)
{
    char *path = path_beside(plan->path, "");
    bool existed = access(path, F_OK) == 0;
    int fd = -1;
    if (directory_make(path, 0700, fault)) {
        fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (fd < 0) {
            cannot("open", path, errno, fault);
        } else if (!existed && !restrict_access(plan, fd, 0750)) {
            cannot("set the group of", path, errno, fault);
            close(fd);
            rmdir(path);
            fd = -1;
        }
    } else if (geteuid() != 0 && plan->for_service) {
        fault_t cause = *fault;
        fault_format(fault, "%s; run as root, or use -c FILE", cause.text);
    }
    free(path);
    return fd;
}

static bool create_key(const plan_t *plan, const plan_key_t *key, fault_t *fault)
{
    buffer_t text = {0};
    buffer_printf(&text, "key \"%s\" {\n\talgorithm hmac-sha256;\n\tsecret \"%s\";\n};\n",
                  key->name, key->secret);
    bool ok = create_file(plan, key->path, buffer_text(&text), fault);
    buffer_free(&text);
    return ok;
}

static bool loads(const char *path, fault_t *fault)
{
    const config_t *config = config_load(path, fault);
    config_release(config);
    return config != NULL;
}

static bool create_keys_and_check(const plan_t *plan, int directory, fault_t *fault)
{
    size_t made = 0;
    while (plan_key_at(plan, made) && create_key(plan, plan_key_at(plan, made), fault)) {
        made++;
    }
    bool ok = !plan_key_at(plan, made) && loads(plan->path, fault) &&
              (fsync(directory) == 0 || cannot("write", plan->path, errno, fault));
    while (!ok && made > 0) {
        unlink(plan_key_at(plan, --made)->path);
    }
    return ok;
}

bool plan_write(const plan_t *plan, fault_t *fault)
{
    int directory = open_directory(plan, fault);
    if (directory < 0) {
        return false;
    }
    buffer_t config = {0};
    put_config(&config, plan);
    bool ok = create_file(plan, plan->path, buffer_text(&config), fault);
    if (ok && !create_keys_and_check(plan, directory, fault)) {
        unlink(plan->path);
        ok = false;
    }
    buffer_free(&config);
    close(directory);
    return ok;
}

void plan_remove(const plan_t *plan)
{
    unlink(plan->path);
    const plan_key_t *key;
    for (size_t i = 0; (key = plan_key_at(plan, i)); i++) {
        unlink(key->path);
    }
}
