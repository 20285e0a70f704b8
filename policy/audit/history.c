#include "policy/audit/history.h"

#include <openssl/sha.h>
#include <stdio.h>
#include <stdlib.h>

void history_set_request(history_t *history, const record_list_t *records)
{
    buffer_t data = {0};
    buffer_put_u32(&data, (uint32_t)records->count);
    for (size_t i = 0; i < records->count; i++) {
        buffer_put_u16(&data, records->items[i].rdlength);
        buffer_put(&data, records->items[i].rdata, records->items[i].rdlength);
    }
    uint8_t digest[SHA256_DIGEST_LENGTH];
    SHA256(data.data, data.size, digest);
    buffer_free(&data);
    for (size_t i = 0; i < sizeof digest; i++) {
        snprintf(history->request + 2 * i, 3, "%02x", digest[i]);
    }
}

static mark_t *find_mark(const history_t *history, const char *server)
{
    for (size_t i = 0; i < history->count; i++) {
        if (strcmp(history->marks[i].server, server) == 0) {
            return &history->marks[i];
        }
    }
    return NULL;
}

static uint32_t later(uint32_t a, uint32_t b)
{
    return serial_newer(a, b) ? a : b;
}

void history_advance(history_t *history, const mark_t *mark)
{
    mark_t *known = find_mark(history, mark->server);
    if (!known) {
        history->marks =
            must_grow(history->marks, history->count, &history->capacity, sizeof *mark);
        history->marks[history->count] = *mark;
        history->marks[history->count++].server = must_copy_text(mark->server);
        return;
    }
    known->inception = later(mark->inception, known->inception);
    known->serial = later(mark->serial, known->serial);
    if (mark->has_minimum) {
        known->minimum = known->has_minimum ? later(mark->minimum, known->minimum) : mark->minimum;
        known->has_minimum = true;
    }
}

void history_merge(history_t *history, const history_t *seen)
{
    if (seen->count) {
        memcpy(history->request, seen->request, sizeof history->request);
    }
    for (size_t i = 0; i < seen->count; i++) {
        history_advance(history, &seen->marks[i]);
    }
}

void history_free(history_t *history)
{
    for (size_t i = 0; i < history->count; i++) {
        free(history->marks[i].server);
    }
    free(history->marks);
    *history = (history_t){0};
}

static bool check_not_older(const mark_t *mark, const mark_t *known, fault_t *fault)
{
    if (serial_newer(known->inception, mark->inception)) {
        return fault_set(fault, "the signature at %s is older than the one last accepted",
                         mark->server);
    }
    if (serial_newer(known->serial, mark->serial)) {
        return fault_set(fault, "serial %u at %s is older than %u, which was last accepted",
                         mark->serial, mark->server, known->serial);
    }
    if (mark->has_minimum && known->has_minimum && serial_newer(known->minimum, mark->minimum)) {
        return fault_set(fault, "the CSYNC serial %u at %s is older than %u, the last accepted",
                         mark->minimum, mark->server, known->minimum);
    }
    return true;
}

/* A server with no past must have signed after all that have one. */
static bool is_newer(const history_t *history, const mark_t *mark, const mark_t *known)
{
    if (known) {
        return serial_newer(mark->inception, known->inception) ||
               serial_newer(mark->serial, known->serial);
    }
    bool newer = true;
    for (size_t i = 0; i < history->count; i++) {
        newer &= serial_newer(mark->inception, history->marks[i].inception);
    }
    return newer;
}

bool history_admits(const history_t *history, const history_t *seen, bool changes, fault_t *fault)
{
    bool repeat = strcmp(history->request, seen->request) == 0;
    if (history->count == 0 || (repeat && !changes)) {
        return true;
    }
    bool newer = false;
    for (size_t i = 0; i < seen->count; i++) {
        const mark_t *known = find_mark(history, seen->marks[i].server);
        if (known && !check_not_older(&seen->marks[i], known, fault)) {
            return fault_prefix(fault, "possible replay");
        }
        newer |= is_newer(history, &seen->marks[i], known);
    }
    return repeat || newer ||
           fault_set(fault, "possible replay: the request differs from the one last accepted, "
                            "but neither its signatures nor the serials are newer");
}
