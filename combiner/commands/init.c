#include <signal.h>
#include <stdio.h>

#include "combiner/commands/ask.h"
#include "combiner/control/json.h"
#include "combiner/init/steps.h"
#include "combiner/init/write.h"
#include "xfr/wire/text_decode.h"

static void print_result_json(const plan_t *plan, json_t *steps)
{
    json_t *keys = json_array();
    const plan_key_t *key;
    for (size_t i = 0; (key = plan_key_at(plan, i)); i++) {
        json_array_append_new(keys, json_pack("{ss ss}", "name", key->name, "file", key->path));
    }
    json_t *result = json_pack("{ss so so sO}", "config", plan->path, "keys", keys, "group",
                               json_text(plan->group), "steps", steps);
    print_json(result);
    json_decref(result);
}

static void print_comment(const char *text)
{
    while (*text) {
        size_t size = strcspn(text, "\n");
        printf("#    %.*s\n", (int)size, text);
        text += size + (text[size] == '\n');
    }
}

static void print_text(const plan_t *plan, const json_t *steps)
{
    printf("# Wrote, readable only by you%s%s:\n", plan->group ? " and the group " : "",
           printable_text(plan->group ? plan->group : "").text);
    print_comment(plan->path);
    const plan_key_t *key;
    for (size_t i = 0; (key = plan_key_at(plan, i)); i++) {
        print_comment(key->path);
    }
    printf("# The lines for the primary and the signer hold secrets. Pass them on privately.\n");
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *step = json_array_get(steps, i);
        printf("\n# %zu. %s.\n", i + 1, member_text_or(step, "title", ""));
        print_comment(member_text_or(step, "note", ""));
        printf("\n%s", member_text_or(step, "text", ""));
    }
}

static int carry_out(const invocation_t *invocation, plan_t *plan)
{
    /* A write that fails must leave time to remove the other files. */
    signal(SIGXFSZ, SIG_IGN);
    fault_t fault;
    json_t *steps = plan_make_keys(plan, &fault) ? plan_steps(plan, &fault) : NULL;
    int status = EXIT_OK;
    if (!steps || !plan_write(plan, &fault)) {
        fault_make_printable(&fault);
        status = fail_with_json(invocation, fault.text);
    } else if (invocation_has(invocation, "json")) {
        print_result_json(plan, steps);
    } else {
        print_text(plan, steps);
    }
    /* The steps cannot be printed again, and the files would be in the way of a second try. */
    if (status == EXIT_OK && (fflush(stdout) != 0 || ferror(stdout))) {
        plan_remove(plan);
        status = invocation_fail(invocation, "cannot write to standard output; no file is kept");
    }
    json_decref(steps);
    return status;
}

static int run(const invocation_t *invocation)
{
    plan_t plan = {0};
    fault_t fault;
    int status;
    if (plan_read(&plan, invocation, &fault)) {
        status = carry_out(invocation, &plan);
    } else {
        fault_make_printable(&fault);
        status = invocation_misused(invocation, "%s", fault.text);
    }
    plan_free(&plan);
    return status;
}

static const command_option_t options[] = {
    {"zone", 'z', "NAME", "the first zone (default: zone.example.)"},
    {"identity", 'i', "NAME", "our HSYNC Identity (default: agent.fox.example.)"},
    {"provider", 0, "NAME", "that of another provider who signs the zone; may be repeated"},
    {"listen", 'l', "ADDRESS", "ours; may be repeated (default: 127.0.0.1@5353)"},
    {"primary", 0, "SOFTWARE", "nsd, knot or bind (default: nsd)"},
    {"primary-address", 0, "ADDRESS", "the owner's primary (default: 127.0.0.1@5300)"},
    {"signer", 0, "SOFTWARE", "knot, powerdns, bind or opendnssec (default: knot)"},
    {"signer-address", 0, "ADDRESS", "our signer (default: 127.0.0.1@5354)"},
    {"storage", 0, "DIR", "default: /var/lib/dns-combiner for a FILE in /etc, else beside FILE"},
    {"group", 0, "GROUP", "who else may read the files (default for root in /etc: dns-combiner)"},
    {0},
};

const command_t command_init = {
    .name = "init",
    .usage = "",
    .summary = "Write a first configuration, and print the lines for the primary and the signer",
    .details = "Makes fresh keys, each in a file beside the configuration, and replaces nothing.\n"
               "An ADDRESS is IP or IP@PORT. A provider's label is the first one of its Identity\n"
               "after any \"agent.\"; write LABEL=NAME for another.\n\n"
               "  dns-combiner init --zone zone.example \\\n"
               "      --identity agent.fox.example --provider agent.hare.example \\\n"
               "      --listen 192.0.2.2 --listen 127.0.0.1@5353 \\\n"
               "      --primary bind --primary-address 192.0.2.1 --signer knot",
    .takes_config = true,
    .takes_json = true,
    .options = options,
    .repeatable = (const char *const[]){"provider", "listen", NULL},
    .run = run,
};
