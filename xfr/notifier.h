/* Sends NOTIFY (RFC 1996) until it is answered: over UDP, or over TLS to a remote that has it. */
#pragma once

#include "xfr/client.h"

typedef struct notifier notifier_t;

/* Valid during the call. */
typedef struct {
    const uint8_t *zone;
    uint32_t serial;
    const remote_t *remote; /* our copy, without `identity` */
    unsigned attempts;
    const char *cause; /* NULL if it was acknowledged */
} notify_result_t;

/* Called from the loop when a NOTIFY is answered or given up, but not for one that a newer one
 * replaced before that. It may call anything here but notifier_free. */
typedef void notify_done_t(void *context, const notify_result_t *result);

/* The client carries NOTIFY over TLS, and must outlive the notifier. */
notifier_t *notifier_create(struct event_base *base, client_t *client, notify_done_t *done,
                            void *context);
/* Drops what is pending, with no results. Accepts NULL. */
void notifier_free(notifier_t *notifier);

/* Announces the zone that owns `soa`, replacing what is pending for that zone and remote. Both
 * are copied. It does not look at `remote->notify`. */
void notifier_send(notifier_t *notifier, const remote_t *remote, const record_t *soa);
/* Drops what is pending for the zone, with no results. */
void notifier_forget(notifier_t *notifier, const uint8_t *zone);
