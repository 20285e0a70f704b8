/* What the commands that ask the running daemon share. Those that give a status have printed why,
 * unless it is EXIT_OK. */
#pragma once

#include "combiner/commands/command.h"
#include "combiner/control/client.h"

typedef struct {
    const char *method;
    const char *zone; /* as the user wrote it; NULL for a path that is not about one */
    const char *path; /* what follows /api/v1, or the zone */
    json_t *body;     /* taken over; may be NULL */
    /* For people; --json prints the answer itself. Also called for a failure that has "rrsets". */
    void (*print)(const json_t *answer);
} question_t;

/* Asks, and prints the answer. */
int ask_and_print(const invocation_t *invocation, question_t question);
/* Only asks. The caller releases the answer, which a failure may have too. */
int ask(const invocation_t *invocation, question_t question, json_t **answer);
/* For an answer that is not JSON unless it is a failure. Close the reply either way. */
int ask_for_stream(const invocation_t *invocation, question_t question, control_reply_t *reply);

int read_zone_argument(const invocation_t *invocation, const char *text, name_t *zone);
/* Like invocation_fail, and with --json also prints {"error": text}. */
int fail_with_json(const invocation_t *invocation, const char *text);
void print_json(const json_t *value);
