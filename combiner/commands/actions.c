/* The commands that give the daemon one order. */
#include <unistd.h>

#include "combiner/commands/ask.h"
#include "combiner/commands/table.h"

enum {
    POLL_MICROSECONDS = 50000
};

static const char *zone_of(const json_t *answer)
{
    return member_text_or(answer, "zone", "");
}

static int order(const invocation_t *invocation, const char *path, void (*print)(const json_t *))
{
    return ask_and_print(
        invocation, (question_t){"POST", invocation_argument(invocation, 0), path, NULL, print});
}

static void print_started(const json_t *answer)
{
    printf("%s: asking its source now; `status` or --wait shows the outcome\n", zone_of(answer));
}

static int print_refreshed(const invocation_t *invocation, const json_t *status)
{
    const char *name = member_text_or(status, "name", "");
    bool ok = member_equals(status, "state", "ok");
    if (invocation_has(invocation, "json")) {
        print_json(status);
    } else if (ok) {
        printf("%s: serial %lld, from the owner's %lld\n", name, member_number(status, "serial"),
               member_number(status, "owner_serial"));
    }
    return ok ? EXIT_OK
              : invocation_fail(invocation, "%s is %s: %s", name,
                                member_text_or(status, "state", ""),
                                member_text_or(status, "last_error", "see `status`"));
}

static int refresh_by(const invocation_t *invocation, const char *path)
{
    if (!invocation_has(invocation, "wait")) {
        return order(invocation, path, print_started);
    }
    const char *zone = invocation_argument(invocation, 0);
    json_t *answer;
    int status = ask(invocation, (question_t){"POST", zone, .path = path}, &answer);
    for (bool busy = true; status == EXIT_OK && busy;) {
        usleep(POLL_MICROSECONDS);
        json_decref(answer);
        status = ask(invocation, (question_t){"GET", zone, .path = ""}, &answer);
        busy = member_is_true(answer, "refreshing");
    }
    status = status == EXIT_OK ? print_refreshed(invocation, answer) : status;
    json_decref(answer);
    return status;
}

static int refresh(const invocation_t *invocation)
{
    return refresh_by(invocation, "/refresh");
}

static int retransfer(const invocation_t *invocation)
{
    return refresh_by(invocation, "/retransfer");
}

static void print_notified(const json_t *answer)
{
    long long count = member_number(answer, "secondaries");
    printf("%s: sending NOTIFY of serial %lld to %lld secondar%s\n", zone_of(answer),
           member_number(answer, "serial"), count, count == 1 ? "y" : "ies");
}

static int notify(const invocation_t *invocation)
{
    return order(invocation, "/notify", print_notified);
}

static void print_approved(const json_t *answer)
{
    printf("%s: the owner's serial %lld is live, as serial %lld\n", zone_of(answer),
           member_number(answer, "owner_serial"), member_number(answer, "serial"));
}

static int approve(const invocation_t *invocation)
{
    return order(invocation, "/approve", print_approved);
}

static void print_purged(const json_t *answer)
{
    printf("%s: its contributions and its last serial are forgotten\n", zone_of(answer));
}

static int purge(const invocation_t *invocation)
{
    return order(invocation, "/purge", print_purged);
}

static void print_reloaded(const json_t *answer)
{
    long long zones = member_number(answer, "zones");
    printf("reloaded: %lld zone%s\n", zones, plural(zones));
}

static int reload(const invocation_t *invocation)
{
    return order(invocation, "/reload", print_reloaded);
}

#define ON_ONE_ZONE                                                                                \
    .usage = "ZONE", .least_arguments = 1, .most_arguments = 1, .takes_config = true,              \
    .takes_json = true

static const command_option_t wait_options[] = {
    {"wait", 'w', NULL, "wait for the outcome, and exit with 1 unless the zone is then ok"}, {0}};

const command_t command_refresh = {
    .name = "refresh",
    .summary = "Ask a zone's source for a newer version now",
    .options = wait_options,
    .run = refresh,
    ON_ONE_ZONE,
};

const command_t command_retransfer = {
    .name = "retransfer",
    .summary = "Fetch the whole zone again, whatever its serial",
    .details =
        "It takes an equal or lower serial from the owner too. Ours still only goes forward.",
    .options = wait_options,
    .run = retransfer,
    ON_ONE_ZONE,
};

const command_t command_notify = {
    .name = "notify",
    .summary = "Send NOTIFY to a zone's secondaries",
    .run = notify,
    ON_ONE_ZONE,
};

const command_t command_approve = {
    .name = "approve",
    .summary = "Publish the version that max-shrink holds back",
    .details = "`status ZONE` shows its serial and how much it removes.",
    .run = approve,
    ON_ONE_ZONE,
};

const command_t command_purge = {
    .name = "purge",
    .summary = "Forget a removed zone's contributions and last serial",
    .details = "`status --removed` lists such zones. One that is still carried is refused.",
    .run = purge,
    ON_ONE_ZONE,
};

const command_t command_reload = {
    .name = "reload",
    .usage = "",
    .summary = "Make the daemon read its configuration again",
    .details = "If the file is refused, this says why and the old configuration stays in force.",
    .takes_config = true,
    .takes_json = true,
    .run = reload,
};
