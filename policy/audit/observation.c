#include "policy/audit/observation.h"

#include <stdio.h>
#include <stdlib.h>

static const answer_t never_asked = {.problem = {"the server was not asked"}};

void delegation_free(delegation_t *delegation)
{
    record_list_free(&delegation->ns);
    record_list_free(&delegation->glue);
    record_list_free(&delegation->ds);
}

static bool read_section(record_list_t *list, const message_t *reply, section_t section,
                         fault_t *fault)
{
    record_cursor_t cursor;
    record_cursor_open(&cursor, reply, section);
    while (cursor.left) {
        record_t record;
        if (!record_cursor_next(&cursor, &record, fault)) {
            return fault_prefix(fault, "malformed reply");
        }
        if (record.rclass == CLASS_IN && type_is_data(record.type)) {
            record_list_add(list, &record);
        }
    }
    record_list_sort(list);
    return true;
}

void answer_take_reply(answer_t *answer, const message_t *reply)
{
    for (section_t section = SECTION_ANSWER; section < SECTION_COUNT; section++) {
        if (!read_section(&answer->sections[section], reply, section, &answer->problem)) {
            return;
        }
    }
    answer->rcode = reply->rcode;
    answer->authoritative = reply->flags & FLAG_AA;
    if (reply->rcode == RCODE_NOERROR || reply->rcode == RCODE_NXDOMAIN) {
        answer->status = ANSWER_BOGUS;
        fault_format(&answer->problem, "not validated");
    } else {
        answer->status = ANSWER_LAME;
        fault_format(&answer->problem, "it answers %s", rcode_text(reply->rcode).text);
    }
}

void answer_discard(answer_t *answer)
{
    for (section_t section = 0; section < SECTION_COUNT; section++) {
        record_list_free(&answer->sections[section]);
    }
    record_list_free(&answer->rrset);
    record_list_free(&answer->signers);
}

server_t *server_list_add(server_list_t *list, const uint8_t *name, const char *address)
{
    list->items = must_grow(list->items, list->count, &list->capacity, sizeof *list->items);
    server_t *server = &list->items[list->count++];
    *server = (server_t){0};
    name_copy_lower(&server->name, name);
    snprintf(server->address, sizeof server->address, "%s", address);
    buffer_t label = {0};
    buffer_printf(&label, "%s (%s)", name_text(server->name.wire).text,
                  *address ? address : "no address");
    server->label = must_copy_text(buffer_text(&label));
    buffer_free(&label);
    return server;
}

const server_t *server_list_find(const server_list_t *list, const char *label)
{
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->items[i].label, label) == 0) {
            return &list->items[i];
        }
    }
    return NULL;
}

void server_list_free(server_list_t *list)
{
    for (size_t i = 0; i < list->count; i++) {
        server_t *server = &list->items[i];
        for (size_t j = 0; j < server->count; j++) {
            answer_discard(server->answers[j]);
            free(server->answers[j]);
        }
        free(server->answers);
        free(server->label);
    }
    free(list->items);
    *list = (server_list_t){0};
}

answer_t *server_ask(server_t *server, const uint8_t *name, uint16_t type)
{
    answer_t *answer = must_alloc(sizeof *answer);
    name_copy_lower(&answer->name, name);
    answer->type = type;
    fault_format(&answer->problem, "no reply");
    server->answers = must_grow(server->answers, server->count, &server->capacity, sizeof answer);
    return server->answers[server->count++] = answer;
}

const answer_t *server_answer(const server_t *server, const uint8_t *name, uint16_t type)
{
    for (size_t i = 0; i < server->count; i++) {
        if (server->answers[i]->type == type && name_equal(server->answers[i]->name.wire, name)) {
            return server->answers[i];
        }
    }
    return &never_asked;
}

const answer_t *server_closing_soa(const server_t *server)
{
    bool asked = server->count > 1 && server->answers[server->count - 1]->type == TYPE_SOA;
    return asked ? server->answers[server->count - 1] : &never_asked;
}

bool answer_serial(const answer_t *soa, uint32_t *serial)
{
    if (soa->rrset.count != 1) {
        return false;
    }
    *serial = record_soa(&soa->rrset.items[0]).serial;
    return true;
}

bool server_changed_meanwhile(const server_t *server)
{
    uint32_t opening;
    uint32_t closing;
    return answer_serial(server_closing_soa(server), &closing) &&
           answer_serial(server->answers[0], &opening) && opening != closing;
}

const answer_t *server_first_gap(const server_t *server)
{
    for (size_t i = 0; i < server->count; i++) {
        if (!answer_received(server->answers[i])) {
            return server->answers[i];
        }
    }
    return server->count ? NULL : &never_asked;
}

bool records_equal(const record_list_t *a, const record_list_t *b)
{
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++) {
        equal = record_compare(&a->items[i], &b->items[i]) == 0;
    }
    return equal;
}

void records_select(record_list_t *to, const record_list_t *from, const uint8_t *owner,
                    uint16_t type)
{
    for (size_t i = 0; i < from->count; i++) {
        if (from->items[i].type == type && name_equal(from->items[i].owner, owner)) {
            record_list_add(to, &from->items[i]);
        }
    }
}
