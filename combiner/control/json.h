/* Our values as JSON, and back. All text that goes in is made printable ASCII. */
#pragma once

#include <jansson.h>

#include "policy/notes.h"
#include "xfr/wire/record.h"

/* Each gives JSON's null for NULL, or unless it is `known`. */
json_t *json_text(const char *text);
json_t *json_name(const uint8_t *name);
json_t *json_count(bool known, uint64_t number);

json_t *json_notes(const notes_t *notes);
/* {"name", "type", "ttl", "data"} */
json_t *json_record(const record_t *record);

/* Appends the value, and releases it. */
void buffer_put_json(buffer_t *out, json_t *value);

/* A member of an object: NULL or 0 if it is missing, or of another kind. */
const char *member_text(const json_t *object, const char *key);
long long member_number(const json_t *object, const char *key);
/* The same, with a stand-in. */
const char *member_text_or(const json_t *object, const char *key, const char *otherwise);
bool member_is_true(const json_t *object, const char *key);
bool member_equals(const json_t *object, const char *key, const char *text);

/* Fails if the object has a key that is not in the list, which ends with NULL. */
bool object_check_keys(json_t *object, const char *const *keys, fault_t *fault);
