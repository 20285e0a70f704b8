/* Checks on contributed RDATA. One record that a signer cannot read makes it refuse the zone. */
#pragma once

#include "xfr/wire/record.h"

/* Each is false, with the cause, for bad RDATA. */
bool check_layout(const record_t *record, fault_t *fault); /* NS, A, AAAA */
bool check_dnskey(const record_t *record, fault_t *fault);
bool check_key(const record_t *record, fault_t *fault);
bool check_cdnskey(const record_t *record, fault_t *fault);
bool check_cds(const record_t *record, fault_t *fault);
bool check_csync(const record_t *record, fault_t *fault);

/* RFC 8078 section 4. */
bool is_cds_delete(const record_t *record);
bool is_cdnskey_delete(const record_t *record);

/* Of a key record that passed its check. */
uint8_t key_algorithm(const record_t *record);
