#include "policy/audit/verdict.h"

#include <stdarg.h>
#include <stdio.h>

const char *verdict_text(verdict_t verdict)
{
    static const char *const names[] = {
        [VERDICT_NO_CHANGE] = "no-change",
        [VERDICT_UPDATE] = "update",
        [VERDICT_DELETE] = "delete",
        [VERDICT_NEEDS_APPROVAL] = "needs-approval",
        [VERDICT_UNREACHABLE] = "unreachable",
        [VERDICT_INVALID] = "invalid",
        [VERDICT_INCONSISTENT] = "inconsistent",
    };
    return names[verdict];
}

static void drop_change(judgement_t *judgement)
{
    record_list_free(&judgement->result);
    record_list_free(&judgement->add);
    record_list_free(&judgement->remove);
}

void judgement_give(judgement_t *judgement, verdict_t verdict, const char *format, ...)
{
    if (*judgement->reason.text && verdict <= judgement->verdict) {
        return;
    }
    judgement->verdict = verdict;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(judgement->reason.text, sizeof judgement->reason.text, format, arguments);
    va_end(arguments);
    if (judgement_failed(judgement)) {
        drop_change(judgement);
    }
}

static void add_difference(record_list_t *to, const record_list_t *from, const record_list_t *less)
{
    for (size_t i = 0; i < from->count; i++) {
        if (!record_list_has(less, &from->items[i])) {
            record_list_add(to, &from->items[i]);
        }
    }
}

bool judgement_set_change(judgement_t *judgement, const record_list_t *before,
                          const record_list_t *after)
{
    if (records_equal(before, after)) {
        return false;
    }
    record_list_add_all(&judgement->result, after);
    add_difference(&judgement->add, after, before);
    add_difference(&judgement->remove, before, after);
    return true;
}

void judgement_free(judgement_t *judgement)
{
    drop_change(judgement);
    history_free(&judgement->seen);
    *judgement = (judgement_t){0};
}

bool judgement_require(judgement_t *judgement, const server_t *server, const answer_t *answer)
{
    if (!answer_received(answer)) {
        judgement_give(judgement, VERDICT_UNREACHABLE, "%s: %s", server->label,
                       answer->problem.text);
    } else if (!answer_usable(answer)) {
        judgement_give(judgement, VERDICT_INVALID, "%s %s at %s does not validate: %s",
                       name_text(answer->name.wire).text, type_text(answer->type).text,
                       server->label, answer->problem.text);
    }
    return answer_usable(answer);
}

bool judgement_admit(judgement_t *judgement, const audit_input_t *input, const server_t *server)
{
    const uint8_t *zone = input->delegation->zone.wire;
    const answer_t *soa = server_answer(server, zone, TYPE_SOA);
    if (server_is_left_out(server, input->policy)) {
        return false;
    }
    /* Without good keys nothing validates, so they are the cause to name. */
    if (answer_received(soa) &&
        !judgement_require(judgement, server, server_answer(server, zone, TYPE_DNSKEY))) {
        return false;
    }
    return judgement_require(judgement, server, soa);
}
