/* Versions of a zone as text: a zone file, or an AXFR or IXFR as dig and kdig print it. */
#pragma once

#include "policy/hsync.h"
#include "store/edit.h"
#include "xfr/wire/text_zone.h"

/* Appends the version's SOA and its other records, uncompressed. Those of an IXFR are edits
 * (store/edit.h) to the version `from_serial`. `options->zone` must be set. */
bool version_text_parse(const char *text, size_t size, const zone_text_options_t *options,
                        buffer_t *out, bool *incremental, uint32_t *from_serial, fault_t *fault);

/* As buffer_put_record_text, with HSYNC and HSYNCPARAM by name if that reads back the same. */
void buffer_put_named_record(buffer_t *out, const record_t *record, const record_types_t *types);
/* A line for each record. The SOA comes first. */
void buffer_put_record_lines(buffer_t *out, const record_list_t *records,
                             const record_types_t *types);

/* Appends the sorted difference that a run of edits amounts to. */
void edits_net(const record_list_t *edits, difference_t *difference);
