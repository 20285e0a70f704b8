/* The commands' end of the control socket. It blocks, and makes one request a connection. */
#pragma once

#include "combiner/control/json.h"

typedef struct {
    FILE *body; /* to read the answer from */
    int status;
    bool absent; /* after a failure: it is because no daemon runs */
} control_reply_t;

/* Takes over `body`, which may be NULL. Fails unless an answer begins, whatever its status; a
 * `patient` one waits for that without limit. Close the reply either way. */
bool control_request(control_reply_t *reply, const char *storage, const char *method,
                     const char *path, json_t *body, bool patient, fault_t *fault);
void control_reply_close(control_reply_t *reply);

/* Reads a JSON answer, which the caller releases. Fails if that is cut short or has an "error";
 * in the second case `answer` is set all the same. */
bool control_reply_json(control_reply_t *reply, json_t **answer, fault_t *fault);

/* Appends text with all but letters, digits and "-._~" percent-encoded. */
void buffer_put_url_text(buffer_t *out, const char *text);
