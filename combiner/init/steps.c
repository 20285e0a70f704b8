#include "combiner/init/steps.h"

#include "combiner/init/form.h"
#include "policy/hsync_filter.h"

#define SHELL_PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./"
#define SERVICE_CONFIG "/etc/" SERVICE_NAME "/" SERVICE_NAME ".yaml"

typedef struct {
    const plan_t *plan;
    json_t *steps;
    arena_t arena;
    buffer_t text; /* of the step being written */
} writer_t;

static void end_step(writer_t *writer, const char *step, const char *title, const char *note)
{
    json_array_append_new(writer->steps,
                          json_pack("{ss ss ss? ss}", "step", step, "title", title, "note", note,
                                    "text", buffer_text(&writer->text)));
    writer->text.size = 0;
}

static const char *shell_word(writer_t *writer, const char *text)
{
    if (!text[strspn(text, SHELL_PLAIN)]) {
        return text;
    }
    buffer_t inside = {0};
    for (const char *at = text; *at; at++) {
        buffer_put(&inside, *at == '\'' ? "'\\''" : at, *at == '\'' ? 4 : 1);
    }
    const char *word = arena_printf(&writer->arena, "'%s'", buffer_text(&inside));
    buffer_free(&inside);
    return word;
}

/* `host` and `port` are ours. `via` is the peer's own address, which we expect it to send from;
 * it is left out where the system would choose no other. */
static void fill_for_peer(writer_t *writer, const char *form, const plan_peer_t *peer)
{
    bool v6 = peer->ours.any.sa_family == AF_INET6;
    address_text_t host = address_host_text(&peer->ours);
    address_text_t via = address_host_text(&peer->address);
    const char *port = arena_printf(&writer->arena, "%u", address_port(&peer->ours));
    bool obvious = strcmp(via.text, v6 ? "::1" : "127.0.0.1") == 0;
    form_fill(&writer->text, form,
              (const form_field_t[]){
                  {"zone", writer->plan->zone},
                  {"label", writer->plan->providers[0].label},
                  {"key", peer->key.name},
                  {"secret", peer->key.secret},
                  {"host", host.text},
                  {"port", port},
                  {"host:port", arena_printf(&writer->arena, "%s%s%s:%s", v6 ? "[" : "", host.text,
                                             v6 ? "]" : "", port)},
                  {"via", obvious ? NULL : via.text},
                  {"-v6", v6 ? "-v6" : ""},
                  {0},
              });
}

static void add_peer(writer_t *writer, const char *role, const plan_peer_t *peer)
{
    const software_t *software = peer->software;
    fill_for_peer(writer, software->lines, peer);
    end_step(writer, role,
             arena_printf(&writer->arena, "Add to %s of the %s at %s, and reload it",
                          software->file, role, address_text(&peer->address).text),
             software->caveat);
    if (software->commands) {
        fill_for_peer(writer, software->commands, peer);
        end_step(writer, arena_printf(&writer->arena, "%s-commands", role),
                 arena_printf(&writer->arena, "Run on the %s", role), NULL);
    }
}

/* The record in its own format as a comment, then in the one that servers load. */
static bool put_record(writer_t *writer, const char *record, fault_t *fault)
{
    const char *line = arena_printf(&writer->arena, "%s 3600 IN %s\n", writer->plan->zone, record);
    hsync_filter_t filter = {.encode = true, .types = RECORD_TYPES_DEFAULT, .origin = NAME_ROOT};
    buffer_printf(&writer->text, "; %s\n", record);
    return hsync_filter(&filter, line, strlen(line), &writer->text, fault);
}

static bool add_records(writer_t *writer, fault_t *fault)
{
    const plan_t *plan = writer->plan;
    const char *labels = "";
    for (size_t i = 0; i < plan->provider_count; i++) {
        const plan_provider_t *provider = &plan->providers[i];
        labels = arena_printf(&writer->arena, "%s%s%s", labels, i ? "," : "", provider->label);
        if (!put_record(
                writer,
                arena_printf(&writer->arena, "HSYNC %s %s .", provider->label, provider->identity),
                fault)) {
            return false;
        }
    }
    /* Without parentsync, no signer's CDS could be joined by the others'. */
    const char *roles =
        arena_printf(&writer->arena, "HSYNCPARAM servers=\"%s\" signers=\"%s\"%s", labels, labels,
                     plan->provider_count > 1 ? " parentsync=\"agent\"" : "");
    if (!put_record(writer, roles, fault)) {
        return false;
    }
    end_step(writer, "records", "Have the owner add to the zone, and raise its serial",
             "A zone has one HSYNCPARAM record, and one HSYNC record a provider. To change\n"
             "those that are there, use `dns-combiner hsync decode` and `encode`.");
    return true;
}

static const char *config_option(writer_t *writer)
{
    const char *path = writer->plan->path;
    return strcmp(path, SERVICE_CONFIG) == 0
               ? ""
               : arena_printf(&writer->arena, " -c %s", shell_word(writer, path));
}

static bool service_can_write(const char *storage)
{
    size_t size = strlen(SERVICE_STORAGE);
    return strncmp(storage, SERVICE_STORAGE, size) == 0 && (!storage[size] || storage[size] == '/');
}

static void add_start(writer_t *writer)
{
    const plan_t *plan = writer->plan;
    const char *option = config_option(writer);
    bool service = !*option && plan->group && strcmp(plan->group, SERVICE_NAME) == 0;
    const char *note = NULL;
    if (service) {
        buffer_printf(&writer->text, "systemctl enable --now " SERVICE_NAME "\n");
    } else {
        buffer_printf(&writer->text, "dns-combiner serve%s\n", option);
    }
    if (service && !service_can_write(plan->storage)) {
        note = "First make the storage, give it to the user " SERVICE_NAME ", and name it in\n"
               "ReadWritePaths= with `systemctl edit " SERVICE_NAME "`.";
    } else if (!service && !*option) {
        note = "The files are not readable by a group " SERVICE_NAME ", which the systemd\n"
               "service needs. See install.md in the documentation.";
    }
    end_step(writer, "start", "Start the combiner", note);
}

static void add_trial(writer_t *writer)
{
    const plan_t *plan = writer->plan;
    form_fill(&writer->text,
              "dns-combiner status${option} ${zone}\n"
              "nsupdate -k ${key} <<'EOF'\n"
              "server ${host} ${port}\n"
              "zone ${zone}\n"
              "update delete ${zone} DNSKEY\n"
              "; update add ${zone} 3600 DNSKEY 256 3 13 PUBLIC-KEY\n"
              "send\n"
              "answer\n"
              "EOF\n",
              (const form_field_t[]){
                  {"option", config_option(writer)},
                  {"zone", plan->zone},
                  {"key", shell_word(writer, plan->providers[0].key.path)},
                  {"host", address_host_text(&plan->listen[0]).text},
                  {"port", arena_printf(&writer->arena, "%u", address_port(&plan->listen[0]))},
                  {0},
              });
    end_step(writer, "try", "Look at the zone, and send a first UPDATE",
             "This replaces all the DNSKEYs that the agent has contributed, so the first time\n"
             "it changes nothing. The answer has a TXT record with the outcome. Each agent\n"
             "contributes its signer's keys so, all in one UPDATE, with its own key file.");
}

json_t *plan_steps(const plan_t *plan, fault_t *fault)
{
    writer_t writer = {.plan = plan, .steps = json_array()};
    add_peer(&writer, "primary", &plan->primary);
    if (add_records(&writer, fault)) {
        add_start(&writer);
        add_peer(&writer, "signer", &plan->signer);
        add_trial(&writer);
    } else {
        json_decref(writer.steps);
        writer.steps = NULL;
    }
    buffer_free(&writer.text);
    arena_free(&writer.arena);
    return writer.steps;
}
