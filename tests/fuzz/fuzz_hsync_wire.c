/* Input: the RDATA of records, each after a byte that picks its type and a length. What decodes
 * must survive the way through the other form and through text, and together they must give roles
 * that survive being stored. */
#include "policy/hsync_text.h"
#include "policy/roles.h"
#include "tests/fuzz/fuzz.h"

static const uint16_t types[] = {TYPE_HSYNC_DEFAULT, TYPE_HSYNCPARAM_DEFAULT, TYPE_TDNS_HSYNC,
                                 TYPE_TDNS_HSYNCPARAM};

static void require_hsync(const hsync_t *expected, hsync_form_t form, const buffer_t *rdata)
{
    hsync_t hsync;
    fault_t fault;
    require(hsync_decode(&hsync, form, rdata->data, rdata->size, &fault));
    require(hsync.off == expected->off && name_equal(hsync.identity, expected->identity));
    require(!label_compare(hsync.label, expected->label));
    require(!label_compare(hsync.upstream, expected->upstream));
}

static void check_hsync(hsync_form_t form, const uint8_t *rdata, size_t size)
{
    hsync_t hsync;
    fault_t fault = {""};
    if (!hsync_decode(&hsync, form, rdata, size, &fault)) {
        require(is_explained(&fault));
        return;
    }
    buffer_t wire = {0};
    buffer_t text = {0};
    for (hsync_form_t other = HSYNC_FORM_DRAFT; other <= HSYNC_FORM_TDNS; other++) {
        wire.size = 0;
        if (hsync_encode(&hsync, other, &wire, &fault)) {
            require_hsync(&hsync, other, &wire);
        } else {
            require(other != form || hsync.label.size == 255 || hsync.upstream.size == 255);
        }
    }
    require(hsync_to_text(&text, form, rdata, size, &fault) && is_printable(buffer_text(&text)));
    wire.size = 0;
    if (hsync_from_text(&wire, form, buffer_text(&text), NULL, &fault)) {
        require_hsync(&hsync, form, &wire);
    } else {
        require(form == HSYNC_FORM_TDNS && (hsync.label.size == 255 || hsync.upstream.size == 255));
    }
    buffer_free(&wire);
    buffer_free(&text);
}

/* Equal but for the case of "owner" and "agent". */
static void require_params(const buffer_t *draft, hsync_form_t form, const buffer_t *rdata)
{
    buffer_t again = {0};
    fault_t fault;
    require(hsyncparam_decode(&again, form, rdata->data, rdata->size, &fault));
    require(again.size == draft->size);
    reader_t left = reader_of(draft->data, draft->size);
    reader_t right = reader_of(again.data, again.size);
    for (param_t a, b; reader_param(&left, &a);) {
        require(reader_param(&right, &b) && a.key == b.key);
        require(param_kind(a.key) == PARAM_KIND_MANAGER
                    ? param_is_agent(&a) == param_is_agent(&b)
                    : !bytes_compare(a.value.data, a.value.size, b.value.data, b.value.size));
    }
    buffer_free(&again);
}

static void check_params(hsync_form_t form, const uint8_t *rdata, size_t size)
{
    buffer_t draft = {0};
    buffer_t wire = {0};
    buffer_t text = {0};
    fault_t fault = {""};
    if (hsyncparam_decode(&draft, form, rdata, size, &fault)) {
        if (hsyncparam_encode(reader_of(draft.data, draft.size), HSYNC_FORM_TDNS, &wire, &fault)) {
            require_params(&draft, HSYNC_FORM_TDNS, &wire);
        }
        require(hsyncparam_to_text(&text, form, rdata, size, &fault));
        require(is_printable(buffer_text(&text)));
        wire.size = 0;
        if (hsyncparam_from_text(&wire, HSYNC_FORM_DRAFT, buffer_text(&text), &fault)) {
            require_params(&draft, HSYNC_FORM_DRAFT, &wire);
        } else {
            require(strstr(fault.text, "key65535 is reserved"));
        }
    } else {
        require(is_explained(&fault));
    }
    buffer_free(&draft);
    buffer_free(&wire);
    buffer_free(&text);
}

static void check_roles(const roles_t *roles)
{
    for (const provider_t *it = roles->providers;
         roles->count && it < roles->providers + roles->count; it++) {
        require(roles_find(roles, it->identity) == it && roles_find_label(roles, it->label) == it);
        require(!(it->roles & ROLE_AUDITOR) || it->roles == ROLE_AUDITOR);
        require(!it->off || !it->roles);
    }
    for (size_t i = 0; i < roles->notes.count; i++) {
        require(is_printable(roles->notes.items[i]));
    }
    buffer_t bytes = {0};
    roles_describe(roles, &bytes);
    require(is_printable(buffer_text(&bytes)));
    bytes.size = 0;
    roles_encode(roles, &bytes);
    roles_t again = {0};
    fault_t fault;
    require(roles_decode(&again, bytes.data, bytes.size, &fault) && roles_equal(roles, &again));
    roles_free(&again);
    buffer_free(&bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    record_list_t apex = {0};
    for (reader_t input = reader_of(data, size); reader_left(&input);) {
        size_t kind = reader_u8(&input) % COUNT_OF(types);
        size_t rdlength;
        uint8_t *rdata = take_frame(&input, &rdlength);
        (kind % 2 ? check_params : check_hsync)((hsync_form_t)(kind / 2), rdata, rdlength);
        record_list_add(
            &apex, &(record_t){FUZZ_ZONE, rdata, 0, types[kind], CLASS_IN, (uint16_t)rdlength});
        free(rdata);
    }
    record_list_sort(&apex);
    roles_t roles = {0};
    fault_t fault = {""};
    require(roles_read(&roles, &apex, RECORD_TYPES_DEFAULT, &fault) ||
            (is_explained(&fault) && roles.count == 0));
    check_roles(&roles);
    roles_free(&roles);
    record_list_free(&apex);
    return 0;
}
