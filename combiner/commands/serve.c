#include <event2/event.h>
#include <signal.h>
#include <systemd/sd-daemon.h>

#include "combiner/commands/command.h"
#include "combiner/control/control.h"
#include "combiner/lab/recorder.h"
#include "combiner/version.h"

static void on_signal(evutil_socket_t number, short what, void *context)
{
    (void)what;
    server_t *server = context;
    if (number == SIGHUP) {
        fault_t logged;
        server_reload(server, &logged);
    } else {
        server_stop(server);
    }
}

static void run_until_stopped(server_t *server)
{
    static const int numbers[] = {SIGTERM, SIGINT, SIGHUP};
    struct event *events[COUNT_OF(numbers)];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        events[i] = evsignal_new(server->base, numbers[i], on_signal, server);
        event_add(events[i], NULL);
    }
    log_detail(&server->log, &(log_event_t){CONFIG_LOG_INFO, .op = "start", .outcome = "ready"},
               "dns-combiner " COMBINER_VERSION ", %zu zones", server->zones.count);
    sd_notify(0, "READY=1");
    server_run(server);
    sd_notify(0, "STOPPING=1");
    server_drain(server);
    log_event(&server->log, &(log_event_t){CONFIG_LOG_INFO, .op = "stop", .outcome = "ok"});
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        event_free(events[i]);
    }
}

static int serve(const invocation_t *invocation)
{
    /* Neither a reload that comes too early nor a limit on file size may end the process. */
    signal(SIGHUP, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    fault_t fault;
    const config_t *config = config_load(invocation_config_path(invocation), &fault);
    server_t *server = config ? server_start(config, &fault) : NULL;
    if (!server) {
        return invocation_fail(invocation, "%s", fault.text);
    }
    control_t *control = control_start(server, &fault);
    int status = control ? EXIT_OK : invocation_fail(invocation, "%s", fault.text);
    if (control) {
        recorder_t *recorder = recorder_start(server);
        run_until_stopped(server);
        recorder_free(recorder);
    }
    control_free(control);
    server_free(server);
    return status;
}

const command_t command_serve = {
    .name = "serve",
    .usage = "",
    .summary = "Run the daemon in the foreground",
    .details =
        "It logs to standard error. SIGTERM stops it cleanly; SIGHUP reloads the configuration.",
    .takes_config = true,
    .run = serve,
};
