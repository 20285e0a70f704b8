#include "policy/hsync_zone.h"

#include <strings.h>

#include "policy/hsync_text.h"

static const char *const names[] = {
    [HSYNC_NAME_NONE] = "",
    [HSYNC_NAME_HSYNC] = "HSYNC",
    [HSYNC_NAME_HSYNC3] = "HSYNC3",
    [HSYNC_NAME_HSYNCPARAM] = "HSYNCPARAM",
};

hsync_name_t hsync_name_find(const char *text)
{
    for (size_t name = 0; name < COUNT_OF(names); name++) {
        if (strcasecmp(text, names[name]) == 0) {
            return (hsync_name_t)name;
        }
    }
    return HSYNC_NAME_NONE;
}

const char *hsync_name_text(hsync_name_t name)
{
    return names[name];
}

bool hsync_from_tokens(buffer_t *rdata, hsync_name_t name, hsync_form_t form,
                       const text_token_t *tokens, size_t count, const uint8_t *origin,
                       fault_t *fault)
{
    /* Its HSYNCPARAM would take the draft form, and that would hide all of these records. */
    if (name == HSYNC_NAME_HSYNC3 && form != HSYNC_FORM_TDNS) {
        return fault_set(fault, "HSYNC3 is the tdns form: convert it and its HSYNCPARAM with "
                                "\"dns-combiner hsync encode --format tdns\"");
    }
    buffer_t text = {0};
    for (size_t i = 0; i < count; i++) {
        const char *quote = tokens[i].quoted ? "\"" : "";
        buffer_printf(&text, "%s%s%s ", quote, tokens[i].text, quote);
    }
    bool ok = name == HSYNC_NAME_HSYNCPARAM
                  ? hsyncparam_from_text(rdata, form, buffer_text(&text), fault)
                  : hsync_from_text(rdata, form, buffer_text(&text), origin, fault);
    buffer_free(&text);
    return ok || fault_prefix(fault, "%s", names[name]);
}

static bool find_type(const void *context, const char *text, uint16_t *type)
{
    const record_types_t *types = context;
    switch (hsync_name_find(text)) {
    case HSYNC_NAME_HSYNC:
        *type = types->hsync;
        return true;
    case HSYNC_NAME_HSYNC3:
        *type = TYPE_TDNS_HSYNC;
        return true;
    case HSYNC_NAME_HSYNCPARAM:
        *type = types->hsyncparam;
        return true;
    default:
        return false;
    }
}

static bool read_rdata(const void *context, uint16_t type, const text_token_t *tokens, size_t count,
                       const uint8_t *origin, buffer_t *rdata, fault_t *fault)
{
    const record_types_t *types = context;
    hsync_name_t name = type == types->hsync ? HSYNC_NAME_HSYNC : HSYNC_NAME_HSYNC3;
    name = type == types->hsyncparam ? HSYNC_NAME_HSYNCPARAM : name;
    return hsync_from_tokens(rdata, name, HSYNC_FORM_DRAFT, tokens, count, origin, fault);
}

text_types_t hsync_text_types(const record_types_t *types)
{
    return (text_types_t){find_type, read_rdata, types};
}
