/* Input: text, taken both as the RDATA of each type and as a zone for `hsync encode` and `hsync
 * decode`. What is read must print and read back the same, and filtering must change no record. */
#include "policy/hsync_filter.h"
#include "policy/hsync_text.h"
#include "tests/fuzz/fuzz.h"
#include "xfr/wire/text_decode.h"

static bool from_text(buffer_t *out, bool params, hsync_form_t form, const char *text,
                      fault_t *fault)
{
    return params ? hsyncparam_from_text(out, form, text, fault)
                  : hsync_from_text(out, form, text, FUZZ_ZONE, fault);
}

static void check_rdata(const char *text, bool params, hsync_form_t form)
{
    buffer_t rdata = {0};
    buffer_t printed = {0};
    buffer_t again = {0};
    fault_t fault = {""};
    if (from_text(&rdata, params, form, text, &fault)) {
        require((params ? hsyncparam_to_text : hsync_to_text)(&printed, form, rdata.data,
                                                              rdata.size, &fault));
        require(is_printable(buffer_text(&printed)));
        require(from_text(&again, params, form, buffer_text(&printed), &fault));
        require(buffers_equal(&rdata, &again));
    } else {
        require(is_explained(&fault));
    }
    buffer_free(&rdata);
    buffer_free(&printed);
    buffer_free(&again);
}

static bool filter(const buffer_t *text, bool encode, hsync_form_t form, buffer_t *out)
{
    hsync_filter_t options = {.encode = encode,
                              .form = form,
                              .only_form = true,
                              .types = RECORD_TYPES_DEFAULT,
                              .origin = FUZZ_ZONE};
    fault_t fault = {""};
    buffer_extend(out, 0);
    bool ok = hsync_filter(&options, (const char *)text->data, text->size, out, &fault);
    require(ok || (is_explained(&fault) && strncmp(fault.text, "line ", 5) == 0));
    return ok;
}

static bool read_zone(const buffer_t *text, bool with_hsync, record_list_t *records)
{
    zone_text_options_t options = fuzz_text_options();
    options.types = with_hsync ? options.types : (text_types_t){0};
    fault_t fault;
    return zone_text_to_list((const char *)text->data, text->size, &options, records, &fault);
}

/* A primary that knows nothing of HSYNC must load from the result what we load from the text. */
static void check_same_zone(const buffer_t *text, const buffer_t *encoded)
{
    record_list_t before = {0};
    record_list_t after = {0};
    if (read_zone(text, true, &before)) {
        require(read_zone(encoded, false, &after) && record_list_identical(&before, &after));
    }
    record_list_free(&before);
    record_list_free(&after);
}

static void check_filter(const buffer_t *text, hsync_form_t form)
{
    buffer_t encoded = {0};
    buffer_t decoded = {0};
    buffer_t again = {0};
    if (filter(text, true, form, &encoded)) {
        require(filter(&encoded, true, form, &again) && buffers_equal(&encoded, &again));
        if (form == HSYNC_FORM_DRAFT) {
            check_same_zone(text, &encoded);
        }
    }
    again.size = 0;
    if (filter(text, false, form, &decoded)) {
        require(filter(&decoded, false, form, &again) && buffers_equal(&decoded, &again));
    }
    buffer_free(&encoded);
    buffer_free(&decoded);
    buffer_free(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    buffer_t text = {0};
    buffer_extend(&text, 0);
    buffer_put(&text, data, size);
    fault_t fault;
    if (text_decode(&text, &fault)) {
        char *exact = must_copy_text(buffer_text(&text));
        for (hsync_form_t form = HSYNC_FORM_DRAFT; form <= HSYNC_FORM_TDNS; form++) {
            check_rdata(exact, false, form);
            check_rdata(exact, true, form);
            check_filter(&(buffer_t){(uint8_t *)exact, text.size, text.size}, form);
        }
        free(exact);
    }
    buffer_free(&text);
    return 0;
}
