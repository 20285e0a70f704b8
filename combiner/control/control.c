#include "combiner/control/control.h"

#include <stdlib.h>

#include "combiner/control/gate.h"
#include "combiner/control/socket.h"

struct control {
    observer_t observer; /* first, so that one is the other */
    api_t api;
    gate_t *local;
    gate_t *network;
    bool has_socket;
};

static bool on_reloading(observer_t *observer, const config_t *config, fault_t *fault)
{
    control_t *control = (control_t *)observer;
    /* The store would have to wait for the copy to end, and the loop with it. */
    if (control->api.backing_up &&
        config->limits.store_size != control->api.server->config->limits.store_size) {
        return fault_set(fault, "limits.store-size cannot change while a backup is being made: "
                                "reload again when it is done");
    }
    return gate_prepare(control->network, config->http.listen, fault);
}

static void on_reloaded(observer_t *observer)
{
    control_t *control = (control_t *)observer;
    gate_configure(control->local);
    gate_configure(control->network);
}

control_t *control_start(server_t *server, fault_t *fault)
{
    control_t *control = must_alloc(sizeof *control);
    control->observer = (observer_t){.reloading = on_reloading, .reloaded = on_reloaded};
    control->api.server = server;
    control->local = gate_new(&control->api, true);
    control->network = gate_new(&control->api, false);
    server_observe(server, &control->observer);
    int fd = control_socket_listen(server->config->storage, fault);
    control->has_socket = fd >= 0;
    if (fd < 0 || !gate_add_socket(control->local, fd, fault) ||
        !on_reloading(&control->observer, server->config, fault)) {
        control_free(control);
        return NULL;
    }
    on_reloaded(&control->observer);
    return control;
}

void control_free(control_t *control)
{
    if (!control) {
        return;
    }
    server_t *server = control->api.server;
    observer_t **link = &server->observers;
    while (*link != &control->observer) {
        link = &(*link)->next;
    }
    *link = control->observer.next;
    if (control->has_socket) {
        control_socket_remove(server->config->storage);
    }
    gate_free(control->local);
    gate_free(control->network);
    free(control);
}
