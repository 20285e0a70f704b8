/* What an audit has seen: the parent's delegation, and each server's answers. */
#pragma once

#include "xfr/wire/message.h"
#include "xfr/wire/record_list.h"

/* The lists are sorted. Starts zeroed. */
typedef struct {
    name_t zone;
    name_t parent;
    record_list_t ns;
    record_list_t glue; /* A and AAAA; also for servers outside the zone */
    record_list_t ds;
    bool ns_from_child; /* the parent's own NS and glue could not be seen */
} delegation_t;

void delegation_free(delegation_t *delegation);

typedef enum {
    ANSWER_MISSING,  /* no reply */
    ANSWER_LAME,     /* an error, or a reply from a server that does not have the zone */
    ANSWER_BOGUS,    /* does not validate; so is every reply until it has been checked */
    ANSWER_INSECURE, /* the parent has no DS to validate it from */
    ANSWER_SECURE,
} answer_status_t;

typedef struct {
    name_t name;
    uint16_t type;
    answer_status_t status;
    fault_t problem; /* why it is missing, lame or bogus */
    uint16_t rcode;
    bool authoritative;
    record_list_t sections[SECTION_COUNT]; /* sorted; class IN only */

    /* Validation fills in the rest. */
    record_list_t rrset;   /* what was asked for, sorted; empty if there is none */
    record_list_t signers; /* the keys with a good signature on the RRset, or on its denial */
    uint32_t inception;    /* the latest of those signatures' */
    uint32_t expiration;   /* the earliest */
} answer_t;

/* Takes in a reply to the answer's question. A malformed one leaves the answer missing. */
void answer_take_reply(answer_t *answer, const message_t *reply);
void answer_discard(answer_t *answer);

static inline bool answer_received(const answer_t *answer)
{
    return answer->status >= ANSWER_BOGUS;
}

static inline bool answer_usable(const answer_t *answer)
{
    return answer->status >= ANSWER_INSECURE;
}

enum {
    SERVER_ADDRESS_SIZE = 80
};

/* One address of one name server. */
typedef struct {
    name_t name;
    char address[SERVER_ADDRESS_SIZE]; /* empty if it could not be found */
    char *label;                       /* both, for people */
    bool heard;                        /* it has answered, in this attempt or an earlier one */
    answer_t **answers;                /* in the order asked, which begins with the SOA */
    size_t count;
    size_t capacity;
} server_t;

/* Starts zeroed. */
typedef struct {
    server_t *items;
    size_t count;
    size_t capacity;
} server_list_t;

/* The result is valid until the next addition. */
server_t *server_list_add(server_list_t *list, const uint8_t *name, const char *address);
const server_t *server_list_find(const server_list_t *list, const char *label);
void server_list_free(server_list_t *list);

/* Adds a question whose answer is still missing. The answer never moves. */
answer_t *server_ask(server_t *server, const uint8_t *name, uint16_t type);
/* The first answer to a question; a missing one if it was never asked. */
const answer_t *server_answer(const server_t *server, const uint8_t *name, uint16_t type);
/* The SOA that was asked for after all else; a missing answer if there is none. */
const answer_t *server_closing_soa(const server_t *server);
/* False if the server gave no SOA. */
bool answer_serial(const answer_t *soa, uint32_t *serial);
/* Whether the opening and the closing SOA both came, with different serials. */
bool server_changed_meanwhile(const server_t *server);
/* The first question that got no reply or a lame one, or NULL. */
const answer_t *server_first_gap(const server_t *server);

/* Whether two sorted lists hold the same records, whatever their TTLs and case. */
bool records_equal(const record_list_t *a, const record_list_t *b);
/* Appends those of a type at `owner`. */
void records_select(record_list_t *to, const record_list_t *from, const uint8_t *owner,
                    uint16_t type);
