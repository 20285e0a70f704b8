/* What the fuzz targets share. Their zone is zone.example., as in the other tests. */
#pragma once

#include <stdlib.h>

#include "xfr/tsig_key.h"
#include "xfr/wire/message.h"
#include "xfr/wire/record_list.h"
#include "xfr/wire/text_zone.h"

#define FUZZ_ZONE ((const uint8_t *)"\4zone\7example")
#define FUZZ_SECRET "the fuzz targets' secret"

enum {
    FUZZ_NOW = 1800000000
};

/* Each target defines this. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A property that must hold for every input. */
#define require(property) ((property) ? (void)0 : fuzz_fail(#property, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *property, const char *file, int line);

/* Whether it is one line of printable ASCII, and so safe in a log or a terminal. */
bool is_printable(const char *text);
/* Whether the fault says something, and that in printable ASCII. */
bool is_explained(const fault_t *fault);
bool buffers_equal(const buffer_t *a, const buffer_t *b);

/* The key owner., for hmac-sha256. The caller frees it. */
tsig_key_t *fuzz_key(void);

/* Takes the next message with a length before it, as on TCP; the last may be cut short. The caller
 * frees it. It has an allocation of its own, so that AddressSanitizer sees a read past its end. */
uint8_t *take_frame(reader_t *input, size_t *size);

/* Appends a section; false if one of its records is malformed. */
bool read_section(const message_t *message, section_t section, record_list_t *records);

/* For text with the zone as its origin, HSYNC by name, and a default TTL. */
zone_text_options_t fuzz_text_options(void);
/* Appends the records of text that is known to be good. */
void add_text(record_list_t *records, const char *text);

/* Requires that the record's text is printable and reads back to the same bytes. */
void require_text_round_trip(const record_t *record);
