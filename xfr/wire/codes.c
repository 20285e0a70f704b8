#include "xfr/wire/codes.h"

#include <ldns/ldns.h>
#include <stdio.h>

#include "xfr/wire/memory.h"

code_text_t type_text(uint16_t type)
{
    static const char *const query_types[] = {"IXFR", "AXFR", "MAILB", "MAILA", "ANY"};
    code_text_t result;
    const ldns_rr_descriptor *descriptor = ldns_rr_descript(type);
    if (type >= TYPE_IXFR && type <= TYPE_ANY) {
        snprintf(result.text, sizeof result.text, "%s", query_types[type - TYPE_IXFR]);
    } else if (descriptor && descriptor->_type == type && descriptor->_name) {
        snprintf(result.text, sizeof result.text, "%s", descriptor->_name);
    } else {
        snprintf(result.text, sizeof result.text, "TYPE%u", type);
    }
    return result;
}

code_text_t rcode_text(unsigned rcode)
{
    static const char *const names[] = {
        "NOERROR",  "FORMERR", "SERVFAIL", "NXDOMAIN", "NOTIMP",  "REFUSED",
        "YXDOMAIN", "YXRRSET", "NXRRSET",  "NOTAUTH",  "NOTZONE", [RCODE_BADVERS] = "BADVERS",
    };
    code_text_t result;
    if (rcode < COUNT_OF(names) && names[rcode]) {
        snprintf(result.text, sizeof result.text, "%s", names[rcode]);
    } else {
        snprintf(result.text, sizeof result.text, "RCODE%u", rcode);
    }
    return result;
}
