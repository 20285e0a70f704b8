#include "combiner/server/server.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "combiner/clock.h"
#include "combiner/files.h"
#include "combiner/server/commits.h"
#include "combiner/server/handlers.h"
#include "combiner/server/refresh.h"
#include "combiner/server/roster.h"
#include "combiner/server/signer_checks.h"

enum {
    FILES_FOR_THE_REST = 96, /* the store, listening sockets, the control API */
    CLIENT_CONNECTIONS_MAX = 1024,
    LOG_DELAY_MICROS = 5000, /* so that a busy loop does not write once a turn */
};

const char *traffic_name(traffic_t traffic)
{
    static const char *const names[TRAFFIC_COUNT] = {
        "axfr-in", "ixfr-in", "axfr-out", "ixfr-out", "refresh", "notify-in", "notify-out"};
    return names[traffic];
}

void server_count(server_t *server, traffic_t traffic, bool ok, uint64_t bytes)
{
    server->counters.traffic[traffic].ok += ok;
    server->counters.traffic[traffic].failed += !ok;
    server->counters.traffic[traffic].bytes += bytes;
}

void server_observe(server_t *server, observer_t *observer)
{
    observer->next = server->observers;
    server->observers = observer;
}

static size_t files_for_connections(void)
{
    struct rlimit files = {1024, 1024};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    getrlimit(RLIMIT_NOFILE, &files);
    return files.rlim_cur > 2UL * FILES_FOR_THE_REST ? files.rlim_cur - FILES_FOR_THE_REST
                                                     : files.rlim_cur / 2;
}

static size_t at_most(size_t value, size_t most)
{
    return value < most ? value : most;
}

/* Three fifths of the files are for connections in. One out may need a file to sort in too. */
static listener_limits_t listener_limits(const limits_t *limits)
{
    return (listener_limits_t){at_most(limits->connections, files_for_connections() * 3 / 5 + 1),
                               limits->connections_per_address, limits->idle_time,
                               limits->transfer_time};
}

static client_limits_t client_limits(const limits_t *limits)
{
    return (client_limits_t){limits->transfer_size,
                             at_most(files_for_connections() / 5 + 1, CLIENT_CONNECTIONS_MAX),
                             limits->primary_connections, limits->idle_time, limits->transfer_time};
}

static const address_list_t *addresses_of(const config_t *config, bool tls)
{
    return tls ? &config->tls.listen : &config->listen;
}

static bool listens_on(const config_t *config, const address_t *address, bool tls)
{
    const address_list_t *addresses = config ? addresses_of(config, tls) : &(address_list_t){0};
    for (size_t i = 0; i < addresses->count; i++) {
        if (address_equal(&addresses->items[i], address)) {
            return true;
        }
    }
    return false;
}

static bool open_sockets(server_t *server, const config_t *config, fault_t *fault)
{
    for (int tls = 0; tls <= 1; tls++) {
        const address_list_t *addresses = addresses_of(config, tls);
        for (size_t i = 0; i < addresses->count; i++) {
            if (!listener_open(server->listener, &addresses->items[i], tls, fault)) {
                return false;
            }
        }
    }
    return true;
}

static void close_sockets(server_t *server, const config_t *config, const config_t *kept)
{
    for (int tls = 0; tls <= 1; tls++) {
        const address_list_t *addresses = addresses_of(config, tls);
        for (size_t i = 0; i < addresses->count; i++) {
            if (!listens_on(kept, &addresses->items[i], tls)) {
                listener_close(server->listener, &addresses->items[i], tls);
            }
        }
    }
}

static void on_notified(void *context, const notify_result_t *result)
{
    server_t *server = context;
    log_event_t event = {.level = result->cause ? CONFIG_LOG_WARNING : CONFIG_LOG_INFO,
                         .zone = result->zone,
                         .op = traffic_name(TRAFFIC_NOTIFY_OUT),
                         .peer = &result->remote->address,
                         .tls = result->remote->tls != NULL,
                         .key = log_key(result->remote->key),
                         .serial = &result->serial,
                         .outcome = result->cause ? "failed" : "ok"};
    log_detail(&server->log, &event, "%s", result->cause ? result->cause : "");
    server_count(server, TRAFFIC_NOTIFY_OUT, !result->cause, 0);
}

static bool open_all(server_t *server, fault_t *fault)
{
    const config_t *config = server->config;
    if (!directory_make(config->storage, 0750, fault) ||
        !(server->store = store_open(config->storage, config->limits.store_size, fault))) {
        return false;
    }
    if (!(server->base = event_base_new())) {
        return fault_set(fault, "cannot make the event loop");
    }
    client_limits_t out = client_limits(&config->limits);
    listener_limits_t in = listener_limits(&config->limits);
    server->alarms = alarms_new(server->base, refresh_ring);
    server->client = client_create(server->base, &out);
    server->notifier = notifier_create(server->base, server->client, on_notified, server);
    server->listener = listener_create(server->base, &in, &server_handlers, server);
    listener_set_tls(server->listener, config->tls.tls);
    return open_sockets(server, config, fault) &&
           (server->workers =
                workers_start(server->base, server->store, server_committed, server, fault));
}

server_t *server_start(const config_t *config, fault_t *fault)
{
    server_t *server = must_alloc(sizeof *server);
    server->config = config;
    server->log = (log_t){.level = config->log_level, .fd = STDERR_FILENO};
    server->started_at = clock_seconds();
    if (!open_all(server, fault) || !roster_start(server, fault)) {
        workers_stop(server->workers);
        server->workers = NULL;
        server_free(server);
        return NULL;
    }
    server->signer_checks = signer_checks_start(server);
    return server;
}

static void flush_log(evutil_socket_t fd, short what, void *log)
{
    (void)fd;
    (void)what;
    log_flush(log);
}

void server_run(server_t *server)
{
    struct event *flush = evtimer_new(server->base, flush_log, &server->log);
    log_flush(&server->log);
    while (!server->stopping) {
        event_base_loop(server->base, EVLOOP_ONCE);
        if (server->log.pending.size && !evtimer_pending(flush, NULL)) {
            evtimer_add(flush, &(struct timeval){.tv_usec = LOG_DELAY_MICROS});
        }
    }
    event_free(flush);
}

void server_stop(server_t *server)
{
    server->stopping = true;
    event_base_loopbreak(server->base);
}

void server_drain(server_t *server)
{
    server->stopping = true;
    if (server->workers) {
        roster_halt(server);
        workers_stop(server->workers);
        server->workers = NULL;
    }
    /* Here, so that observers still hear of the transfers that this ends. */
    listener_free(server->listener);
    server->listener = NULL;
}

void server_free(server_t *server)
{
    server_drain(server);
    signer_checks_free(server->signer_checks);
    roster_free(server);
    alarms_free(server->alarms);
    notifier_free(server->notifier);
    client_free(server->client);
    if (server->base) {
        event_base_free(server->base);
    }
    store_close(server->store);
    config_release(server->config);
    log_close(&server->log);
    free(server);
}

static bool get_ready(server_t *server, const config_t *config, fault_t *fault)
{
    if (strcmp(config->storage, server->config->storage) != 0) {
        return fault_set(fault, "`storage` cannot change while running: restart to move it");
    }
    bool ready = open_sockets(server, config, fault);
    for (observer_t *observer = server->observers; ready && observer; observer = observer->next) {
        ready = !observer->reloading || observer->reloading(observer, config, fault);
    }
    /* Last, since it waits for open transactions: an observer refuses if it has a long one. */
    ready = ready && store_set_size_limit(server->store, config->limits.store_size, fault);
    if (!ready) {
        close_sockets(server, config, server->config);
    }
    return ready;
}

static void switch_to(server_t *server, const config_t *config)
{
    const config_t *old = server->config;
    server->config = config;
    server->log.level = config->log_level;
    close_sockets(server, old, config);
    client_limits_t out = client_limits(&config->limits);
    listener_limits_t in = listener_limits(&config->limits);
    client_set_limits(server->client, &out);
    listener_set_limits(server->listener, &in);
    listener_set_tls(server->listener, config->tls.tls);
    roster_reconfigure(server);
    for (observer_t *observer = server->observers; observer; observer = observer->next) {
        if (observer->reloaded) {
            observer->reloaded(observer);
        }
    }
    config_release(old);
}

bool server_reload(server_t *server, fault_t *fault)
{
    const config_t *config = config_load(server->config->path, fault);
    if (!config || !get_ready(server, config, fault)) {
        log_event_t event = {CONFIG_LOG_ERROR, .op = "reload", .outcome = "failed"};
        log_detail(&server->log, &event, "the old configuration stays: %s", fault->text);
        config_release(config);
        return false;
    }
    switch_to(server, config);
    log_event_t event = {CONFIG_LOG_INFO, .op = "reload", .outcome = "ok"};
    log_detail(&server->log, &event, "%zu zones", server->zones.count);
    return true;
}
