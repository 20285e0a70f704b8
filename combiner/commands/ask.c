#include "combiner/commands/ask.h"

#include <event2/http.h>
#include <stdlib.h>

#include "combiner/config/config.h"
#include "xfr/wire/text_decode.h"

int read_zone_argument(const invocation_t *invocation, const char *text, name_t *zone)
{
    fault_t fault;
    if (name_from_text(zone, text, NAME_ROOT, &fault)) {
        return EXIT_OK;
    }
    fault_make_printable(&fault);
    return invocation_misused(invocation, "\"%s\" is not a zone's name: %s",
                              printable_text(text).text, fault.text);
}

int fail_with_json(const invocation_t *invocation, const char *text)
{
    if (invocation_has(invocation, "json")) {
        json_t *failure = json_pack("{so}", "error", json_text(text));
        print_json(failure);
        json_decref(failure);
    }
    return invocation_fail(invocation, "%s", text);
}

static int send_question(const invocation_t *invocation, question_t question,
                         control_reply_t *reply)
{
    *reply = (control_reply_t){0};
    name_t zone;
    if (question.zone && read_zone_argument(invocation, question.zone, &zone) != EXIT_OK) {
        json_decref(question.body);
        return EXIT_USAGE;
    }
    fault_t fault;
    char *storage = config_storage_path(invocation_config_path(invocation), &fault);
    if (!storage) {
        json_decref(question.body);
        return fail_with_json(invocation, fault.text);
    }
    buffer_t path = {0};
    buffer_printf(&path, "/api/v1%s", question.zone ? "/zones/" : "");
    buffer_put_url_text(&path, question.zone ? name_text(zone.wire).text : "");
    buffer_printf(&path, "%s", question.path);
    bool sent = control_request(reply, storage, question.method, buffer_text(&path), question.body,
                                strcmp(question.method, "GET") != 0, &fault);
    buffer_free(&path);
    free(storage);
    return sent ? EXIT_OK : fail_with_json(invocation, fault.text);
}

static int read_answer(const invocation_t *invocation, control_reply_t *reply, json_t **answer)
{
    fault_t fault;
    if (control_reply_json(reply, answer, &fault)) {
        return EXIT_OK;
    }
    const char *error = member_text(*answer, "error");
    if (error && invocation_has(invocation, "json")) {
        print_json(*answer);
    }
    return error ? invocation_fail(invocation, "%s", error)
                 : fail_with_json(invocation, fault.text);
}

int ask(const invocation_t *invocation, question_t question, json_t **answer)
{
    *answer = NULL;
    control_reply_t reply;
    int status = send_question(invocation, question, &reply);
    if (status == EXIT_OK) {
        status = read_answer(invocation, &reply, answer);
    }
    control_reply_close(&reply);
    return status;
}

int ask_for_stream(const invocation_t *invocation, question_t question, control_reply_t *reply)
{
    int status = send_question(invocation, question, reply);
    if (status == EXIT_OK && reply->status != HTTP_OK) {
        json_t *answer = NULL;
        status = read_answer(invocation, reply, &answer);
        json_decref(answer);
    }
    return status;
}

int ask_and_print(const invocation_t *invocation, question_t question)
{
    json_t *answer;
    int status = ask(invocation, question, &answer);
    bool json = invocation_has(invocation, "json");
    if (json && status == EXIT_OK) {
        print_json(answer);
    } else if (!json && (status == EXIT_OK || json_object_get(answer, "rrsets"))) {
        question.print(answer);
    }
    json_decref(answer);
    return status;
}

void print_json(const json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2));
    putchar('\n');
}
