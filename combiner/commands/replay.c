#include <signal.h>

#include "combiner/commands/command.h"
#include "combiner/config/key_file.h"
#include "combiner/lab/feed.h"
#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_value.h"

enum {
    RECORDS_LISTED = 20
};

static bool any_pending(const sigset_t *signals)
{
    sigset_t pending;
    sigpending(&pending);
    sigandset(&pending, &pending, signals);
    return !sigisemptyset(&pending);
}

/* `steps` gathers the account as JSON; without it the steps are printed. */
static bool play_all(account_t *account, json_t *steps, fault_t *fault)
{
    /* These wait for the end of a step, so that the temporary store is removed first. */
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    player_t player;
    bool ok = player_open(&player, account->scenario, fault);
    while (ok && account->steps < account->scenario->step_count) {
        json_t *step = account_step(account, &player, fault);
        ok = step && (!any_pending(&signals) || fault_set(fault, "stopped by a signal"));
        if (ok && steps) {
            json_array_append(steps, step);
        } else if (ok) {
            account_print_step(account, step, stdout);
        }
        json_decref(step);
    }
    player_close(&player);
    fflush(stdout);
    sigprocmask(SIG_UNBLOCK, &signals, NULL);
    return ok;
}

static bool replay(account_t *account, bool json, fault_t *fault)
{
    if (!json) {
        account_print_title(account, stdout);
    }
    json_t *steps = json ? json_array() : NULL;
    bool ok = play_all(account, steps, fault);
    if (ok && json) {
        json_t *whole = account_summary(account);
        json_object_set(whole, "steps", steps);
        json_dumpf(whole, stdout, JSON_INDENT(2));
        putchar('\n');
        json_decref(whole);
    } else if (ok) {
        account_print_summary(account, stdout);
    }
    json_decref(steps);
    return ok;
}

static bool read_address(const invocation_t *invocation, const char *option, address_t *address,
                         fault_t *fault)
{
    const char *text = invocation_value(invocation, option);
    return !text || address_from_text(address, text, PORT_DNS, fault) ||
           fault_prefix(fault, "--%s", option);
}

static bool read_seconds(const invocation_t *invocation, const char *option, uint32_t *seconds,
                         fault_t *fault)
{
    const char *text = invocation_value(invocation, option);
    return !text || duration_from_text(seconds, text, fault) || fault_prefix(fault, "--%s", option);
}

static bool read_options(const invocation_t *invocation, feed_options_t *options, fault_t *fault)
{
    static const char *const serving[] = {"notify", "key", "versions", "pause", "timeout", "stay"};
    for (size_t i = 0; i < COUNT_OF(serving); i++) {
        if (invocation_has(invocation, serving[i]) && !invocation_has(invocation, "serve")) {
            return fault_set(fault, "--%s needs --serve", serving[i]);
        }
    }
    const char *versions = invocation_value(invocation, "versions");
    bool live = versions && strcmp(versions, "live") == 0;
    if (versions && !live && strcmp(versions, "owner") != 0) {
        return fault_set(fault, "--versions takes owner or live");
    }
    options->versions = live ? CONTENTS_LIVE : CONTENTS_OWNER;
    options->stay = invocation_has(invocation, "stay");
    options->json = invocation_has(invocation, "json");
    return read_address(invocation, "serve", &options->listen, fault) &&
           read_address(invocation, "notify", &options->notify, fault) &&
           read_seconds(invocation, "pause", &options->pause, fault) &&
           read_seconds(invocation, "timeout", &options->timeout, fault);
}

static bool serve(account_t *account, feed_options_t *options, const char *key_file, fault_t *fault)
{
    tsig_key_t *key = key_file ? key_file_read(key_file, NULL, fault) : NULL;
    options->key = key;
    bool ok = (key || !key_file) && feed_run(account, options, fault);
    tsig_key_free(key);
    return ok;
}

static int run(const invocation_t *invocation)
{
    fault_t fault;
    feed_options_t options = {0};
    if (!read_options(invocation, &options, &fault)) {
        return invocation_misused(invocation, "%s", fault.text);
    }
    scenario_t *scenario = scenario_load(invocation_argument(invocation, 0), &fault);
    if (!scenario) {
        return invocation_fail(invocation, "%s", fault.text);
    }
    if (scenario->cut_short) {
        invocation_fail(invocation,
                        "%s: leaving out what follows the last \"" SCENARIO_MARK "...\" line, as "
                        "an unfinished write; to add steps, delete the line \"recorded: true\"",
                        printable_text(scenario->file).text);
    }
    bool full = options.json || invocation_has(invocation, "full");
    account_t account = {.scenario = scenario, .listed = full ? SIZE_MAX : RECORDS_LISTED};
    bool ok = invocation_has(invocation, "serve")
                  ? serve(&account, &options, invocation_value(invocation, "key"), &fault)
                  : replay(&account, options.json, &fault);
    scenario_free(scenario);
    if (!ok) {
        return invocation_fail(invocation, "%s", fault.text);
    }
    return account.failed ? EXIT_FAILED : EXIT_OK;
}

static const command_option_t replay_options[] = {
    {"full", 0, NULL, "List every record of a large difference"},
    {"serve", 0, "ADDRESS", "Play the versions as a primary at IP@PORT"},
    {"versions", 0, "WHICH", "Serve the owner's (owner, the default) or the combined (live)"},
    {"notify", 0, "ADDRESS", "Send NOTIFY to the secondary at IP@PORT"},
    {"key", 'k', "FILE", "Sign with, and require, the TSIG key in this file"},
    {"pause", 0, "TIME", "Wait so long after each fetch"},
    {"timeout", 0, "TIME", "Fail if a version is not fetched in this time"},
    {"stay", 0, NULL, "Serve the last version until interrupted"},
    {0},
};

const command_t command_replay = {
    .name = "replay",
    .usage = "DIR",
    .summary = "Run a scenario through the engine, or play it to a secondary",
    .details =
        "DIR holds a scenario.yaml, written by hand or by a template's `record`. The run uses\n"
        "a temporary store and no configuration. It exits 1 if an expectation fails.",
    .least_arguments = 1,
    .most_arguments = 1,
    .takes_json = true,
    .options = replay_options,
    .run = run,
};
