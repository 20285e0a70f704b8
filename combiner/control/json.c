#include "combiner/control/json.h"

#include "xfr/wire/text_decode.h"
#include "xfr/wire/text_record.h"

json_t *json_text(const char *text)
{
    if (!text) {
        return json_null();
    }
    buffer_t shown = {0};
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        if (*at < ' ' || *at > '~') {
            buffer_printf(&shown, "\\%03u", *at);
        } else {
            buffer_put_u8(&shown, *at);
        }
    }
    json_t *value = json_string_nocheck(buffer_text(&shown));
    buffer_free(&shown);
    return value;
}

json_t *json_name(const uint8_t *name)
{
    return name ? json_string_nocheck(name_text(name).text) : json_null();
}

json_t *json_count(bool known, uint64_t number)
{
    return known ? json_integer((json_int_t)number) : json_null();
}

json_t *json_notes(const notes_t *notes)
{
    json_t *list = json_array();
    for (size_t i = 0; i < notes->count; i++) {
        json_array_append_new(list, json_text(notes->items[i]));
    }
    return list;
}

json_t *json_record(const record_t *record)
{
    buffer_t data = {0};
    buffer_put_rdata_text(&data, record->type, record->rdata, record->rdlength);
    json_t *value = json_pack("{so ss sI ss}", "name", json_name(record->owner), "type",
                              type_text(record->type).text, "ttl", (json_int_t)record->ttl, "data",
                              buffer_text(&data));
    buffer_free(&data);
    return value;
}

static int put_piece(const char *text, size_t size, void *out)
{
    buffer_put(out, text, size);
    return 0;
}

void buffer_put_json(buffer_t *out, json_t *value)
{
    json_dump_callback(value, put_piece, out, JSON_COMPACT | JSON_ENCODE_ANY);
    json_decref(value);
}

const char *member_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

long long member_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

const char *member_text_or(const json_t *object, const char *key, const char *otherwise)
{
    const char *text = member_text(object, key);
    return text ? text : otherwise;
}

bool member_is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

bool member_equals(const json_t *object, const char *key, const char *text)
{
    const char *found = member_text(object, key);
    return found && strcmp(found, text) == 0;
}

bool object_check_keys(json_t *object, const char *const *keys, fault_t *fault)
{
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *const *known = keys;
        while (*known && strcmp(*known, json_object_iter_key(at)) != 0) {
            known++;
        }
        if (!*known) {
            return fault_set(fault, "unknown key \"%s\"",
                             printable_text(json_object_iter_key(at)).text);
        }
    }
    return true;
}
