#include <stdlib.h>

#include "combiner/control/dump.h"
#include "combiner/control/routes.h"
#include "store/edit.h"
#include "store/snapshot.h"

enum {
    PIECE_BYTES = 64 * 1024
};

typedef struct {
    producer_t producer;
    snapshot_t *snapshot;
    bool of_owner;
    bool begun;
    snapshot_cursor_t cursor;
    record_list_t records;
} dumping_t;

static void release(producer_t *producer)
{
    dumping_t *dumping = (dumping_t *)producer;
    snapshot_close(dumping->snapshot);
    record_list_free(&dumping->records);
    free(dumping);
}

static void put_text_frame(buffer_t *piece, uint8_t kind, const char *text)
{
    buffer_put_u8(piece, kind);
    buffer_put_u32(piece, (uint32_t)strlen(text));
    buffer_put(piece, text, strlen(text));
}

static void put_records_frame(buffer_t *piece, const record_list_t *records)
{
    buffer_put_u8(piece, DUMP_RECORDS);
    buffer_put_u32(piece, (uint32_t)records_bytes(records));
    buffer_put_records(piece, records);
}

static void put_apex(dumping_t *dumping, buffer_t *piece)
{
    const record_list_t *apex = dumping->of_owner ? snapshot_owner_apex(dumping->snapshot)
                                                  : snapshot_head(dumping->snapshot);
    const record_t *soa = record_list_find(apex, NULL, TYPE_SOA);
    record_list_add(&dumping->records, soa);
    for (size_t i = 0; i < apex->count; i++) {
        if (&apex->items[i] != soa) {
            record_list_add(&dumping->records, &apex->items[i]);
        }
    }
    put_records_frame(piece, &dumping->records);
}

static bool next_piece(producer_t *producer, buffer_t *piece)
{
    dumping_t *dumping = (dumping_t *)producer;
    if (!dumping->begun) {
        dumping->begun = true;
        put_apex(dumping, piece);
    }
    while (piece->size < PIECE_BYTES) {
        fault_t fault;
        if (!snapshot_next_records(dumping->snapshot, &dumping->cursor, &dumping->records,
                                   &fault)) {
            put_text_frame(piece, DUMP_FAILED, fault.text);
            return false;
        }
        if (dumping->records.count) {
            put_records_frame(piece, &dumping->records);
        } else if (dumping->cursor.tree == TREE_OWNER && !dumping->of_owner) {
            dumping->cursor = (snapshot_cursor_t){.tree = TREE_SIGNALS};
        } else {
            put_text_frame(piece, DUMP_END, "");
            return false;
        }
    }
    return true;
}

void api_dump(call_t *call)
{
    dumping_t dumping = {.producer = {next_piece, release}, .cursor.tree = TREE_OWNER};
    if (!call_flag(call, "owner", &dumping.of_owner) || !call_loaded_zone(call)) {
        return;
    }
    fault_t fault = {"the zone is not loaded"};
    dumping.snapshot = snapshot_open(call->server->store, call->zone.wire, &fault);
    if (!dumping.snapshot || !record_list_find(snapshot_head(dumping.snapshot), NULL, TYPE_SOA) ||
        !record_list_find(snapshot_owner_apex(dumping.snapshot), NULL, TYPE_SOA)) {
        snapshot_close(dumping.snapshot);
        call_fail(call, HTTP_SERVUNAVAIL, "%s", fault.text);
        return;
    }
    call_stream(call, "application/octet-stream", must_copy(&dumping, sizeof dumping));
}
