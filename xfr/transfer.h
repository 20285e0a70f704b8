/* Reads the reply to one query, message by message, and hands its records to a sink. No I/O.
 *
 *   OPENING --SOA n--> UNDECIDED --any other record--> FULL --SOA n--> end
 *      |                   |  (SOA n at once is a full transfer of nothing else)
 *      | n is not newer    +--SOA we hold--> DELETING --SOA m--> ADDING --SOA n, if m = n--> end
 *      v                                         ^------SOA m------+
 *   current                          (a reply to AXFR goes from OPENING straight to FULL)
 */
#pragma once

#include "xfr/query.h"

typedef enum {
    TRANSFER_FULL,
    TRANSFER_INCREMENTAL
} transfer_style_t;

typedef enum {
    TRANSFER_ADD,
    TRANSFER_DELETE
} transfer_action_t;

/* Records are valid during the call, and may be trusted only once the transfer is complete.
 * Returning false fails the transfer with that fault. */
typedef struct {
    /* Once, before any record, with the new SOA. */
    bool (*begin)(void *context, transfer_style_t style, const record_t *soa, fault_t *fault);
    /* Each record but the SOAs: class IN, a data type, inside the zone. The steps of an IXFR come
     * in order, so one record may be added and later deleted. */
    bool (*record)(void *context, transfer_action_t action, const record_t *record, fault_t *fault);
} transfer_sink_t;

typedef enum {
    TRANSFER_RUNNING,
    TRANSFER_COMPLETE, /* for an SOA query: the serial is newer than ours, or we hold none */
    TRANSFER_CURRENT,  /* the serial is not newer than ours; the sink was not called */
    TRANSFER_FAILED,
} transfer_state_t;

typedef struct {
    transfer_state_t state;
    transfer_style_t style; /* once the sink has begun */
    uint32_t serial;        /* the server's, if has_serial */
    uint32_t expire;        /* its EDNS EXPIRE, if has_expire */
    uint16_t rcode;         /* of the last message */
    bool has_serial;
    bool has_expire;
    bool sink_failed; /* the fault is the sink's, not the server's */
    bool ended;       /* the server has said all it will, so the connection can be used again */
    uint64_t bytes;
    uint64_t expanded; /* the bytes of a transfer's records without compression */
    uint64_t messages; /* those with our ID */
    uint64_t records;  /* all in the answer sections, SOAs included */
    uint64_t dropped;  /* those outside the zone */
} transfer_progress_t;

typedef struct transfer transfer_t;

/* Appends the request to `out`. The query and the sink must outlive the transfer; SOA and NOTIFY
 * use no sink. */
transfer_t *transfer_create(const query_t *query, const transfer_sink_t *sink, void *context,
                            uint16_t id, uint64_t now, buffer_t *out);
void transfer_free(transfer_t *transfer);

/* Takes the next message while the state is TRANSFER_RUNNING. False means TRANSFER_FAILED. */
bool transfer_feed(transfer_t *transfer, const uint8_t *wire, size_t size, uint64_t now,
                   fault_t *fault);
/* Fails the transfer from outside. The sink may call it, and is then not called again. */
void transfer_abort(transfer_t *transfer);
const transfer_progress_t *transfer_progress(const transfer_t *transfer);
