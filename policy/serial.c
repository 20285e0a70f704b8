#include "policy/serial.h"

serial_decision_t serial_decide(serial_state_t state, serial_change_t change)
{
    uint32_t owner = change.owner_serial;
    if (!state.served) {
        return (serial_decision_t){.state = {true, owner, owner}, .publish = true};
    }
    bool publish = change.content_changed ||
                   (change.keep_owner_soa ? owner != state.serial : change.new_owner_version);
    if (!publish) {
        return (serial_decision_t){.state = state};
    }
    bool owner_ahead = serial_newer(owner, state.serial) && serial_newer(owner, state.highest);
    bool as_owner = change.keep_owner_soa || (change.new_owner_version && owner_ahead);
    uint32_t serial = as_owner ? owner : state.highest + 1;
    /* The serials up to `highest` have named other contents, so we must not count through them. */
    bool behind = serial_newer(state.highest, serial) && serial_newer(state.highest + 1, serial);
    return (serial_decision_t){.state = {true, serial, behind ? state.highest : serial},
                               .publish = true,
                               .retransfer = !serial_newer(serial, state.serial)};
}

/* Glue is only addresses, so any digest in a head is at the apex. */
static size_t skip_digests(const record_list_t *head, size_t at)
{
    while (at < head->count && record_is_zone_digest(&head->items[at])) {
        at++;
    }
    return at;
}

static bool identical_but_for_serial(const record_t *a, const record_t *b)
{
    if (a->type != TYPE_SOA || b->type != TYPE_SOA || a->rdlength != b->rdlength) {
        return record_identical(a, b);
    }
    const size_t timers_size = sizeof(soa_t) - sizeof(uint32_t);
    size_t timers_at = a->rdlength - timers_size;
    record_t a_names = *a;
    record_t b_names = *b;
    a_names.rdlength = b_names.rdlength = (uint16_t)(timers_at - sizeof(uint32_t));
    return record_identical(&a_names, &b_names) &&
           memcmp(a->rdata + timers_at, b->rdata + timers_at, timers_size) == 0;
}

bool head_content_equal(const record_list_t *a, const record_list_t *b)
{
    size_t i = skip_digests(a, 0);
    size_t j = skip_digests(b, 0);
    while (i < a->count && j < b->count && identical_but_for_serial(&a->items[i], &b->items[j])) {
        i = skip_digests(a, i + 1);
        j = skip_digests(b, j + 1);
    }
    return i == a->count && j == b->count;
}

void head_finish(record_list_t *head, uint32_t serial, bool differs)
{
    if (!record_list_set_serial(head, serial) && !differs) {
        return;
    }
    size_t kept = 0;
    for (size_t i = 0; i < head->count; i++) {
        if (!record_is_zone_digest(&head->items[i])) {
            head->items[kept++] = head->items[i];
        }
    }
    head->count = kept;
}
