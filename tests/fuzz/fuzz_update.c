/* Input: UPDATE messages as on TCP. The first byte of each ID picks the roles in force, and the
 * second the provider. The result must be that of applying the records one by one, and the live
 * apex must stay one that a signer can load. */
#include "policy/prerequisites.h"
#include "policy/update.h"
#include "tests/fuzz/fuzz.h"

enum {
    RECORD_LIMIT = 12,
    ID_REPLACE = 4,
    ID_KEY_TTL = 8,
};

static const char *const providers[] = {"\5agent\3fox\7example", "\5agent\4hare\7example",
                                        "\5agent\3owl\7example", "\5agent\5stoat\7example"};

static const char *const signalling[] = {
    "@ HSYNCPARAM servers=fox,hare signers=fox,hare nsmgmt=agent parentsync=agent suffix=ns",
    "@ HSYNCPARAM servers=fox,hare auditors=owl nsmgmt=agent parentsync=agent suffix=ns",
    "@ HSYNCPARAM servers=owl signers=fox parentsync=agent suffix=other",
    "@ HSYNCPARAM servers=fox signers=hare nsmgmt=agent",
};

typedef struct {
    const char *params; /* in force */
    record_list_t apex;
    roles_t roles;
    zone_view_t view;
    contributions_t contributions;
    combined_t combined;
    report_t report;
} zone_t;

static bool owner_occupies(void *context, const uint8_t *name)
{
    (void)context;
    return ascii_lower(name[1]) == 'o';
}

static bool records_at(void *context, const uint8_t *name, record_list_t *records, fault_t *fault)
{
    (void)fault;
    const record_list_t *head = context;
    require(name_within(name, FUZZ_ZONE));
    for (size_t i = 0; i < head->count; i++) {
        if (name_equal(head->items[i].owner, name)) {
            record_list_add(records, &head->items[i]);
        }
    }
    return true;
}

static void set_roles(zone_t *zone, const char *params)
{
    if (zone->params == params) {
        return;
    }
    zone->params = params;
    record_list_clear(&zone->apex);
    add_text(&zone->apex, "@ SOA . . 10 2 3 4 5\n@ NS .\n@ HSYNC fox agent.fox.example. .\n"
                          "@ HSYNC hare agent.hare.example. .\n@ HSYNC owl agent.owl.example. .");
    add_text(&zone->apex, params);
    record_list_sort(&zone->apex);
    fault_t fault;
    require(roles_read(&zone->roles, &zone->apex, RECORD_TYPES_DEFAULT, &fault));
    contributions_readmit(&zone->contributions, &zone->roles);
}

static void list_held(const contributions_t *all, const uint8_t *provider, record_list_t *held)
{
    for (size_t i = 0; i < all->count; i++) {
        if (name_equal(all->items[i].provider, provider)) {
            record_list_add(held, &all->items[i].record);
        }
    }
}

/* RFC 2136 3.4.2, as it is written. */
static void apply_plainly(record_list_t *held, const record_t *step)
{
    for (size_t i = held->count; i-- > 0;) {
        const record_t *record = &held->items[i];
        if (step->rclass == CLASS_ANY ? name_equal(record->owner, step->owner) &&
                                            (step->type == TYPE_ANY || step->type == record->type)
                                      : record_compare(record, step) == 0) {
            record_list_remove(held, i);
        }
    }
    if (step->rclass == CLASS_IN) {
        record_list_add(held, step);
    }
}

static void check_holdings(const update_t *update, const uint8_t *provider,
                           const contributions_t *before, const contributions_t *after)
{
    record_list_t expected = {0};
    record_list_t held = {0};
    bool is_sender = provider == update->provider;
    if (!is_sender || !update->replace) {
        list_held(before, provider, &expected);
    }
    for (size_t i = 0; is_sender && i < update->records->count; i++) {
        apply_plainly(&expected, &update->records->items[i]);
    }
    record_list_sort(&expected);
    list_held(after, provider, &held);
    require(held.count == expected.count && held.count <= RECORD_LIMIT);
    for (size_t i = 0; i < held.count; i++) {
        require(record_compare(&held.items[i], &expected.items[i]) == 0);
        require(held.items[i].ttl == expected.items[i].ttl);
    }
    record_list_free(&expected);
    record_list_free(&held);
}

static void store(zone_t *zone, const contributions_t *after)
{
    buffer_t old = {0};
    buffer_t new = {0};
    fault_t fault;
    contributions_encode(&zone->contributions, &old);
    contributions_encode(after, &new);
    require(zone->report.changed == !buffers_equal(&old, &new));
    require(contributions_decode(&zone->contributions, new.data, new.size, &fault));
    old.size = 0;
    contributions_encode(&zone->contributions, &old);
    require(buffers_equal(&old, &new));
    buffer_free(&old);
    buffer_free(&new);
}

static void check_head(const zone_t *zone)
{
    const record_list_t *head = &zone->combined.head;
    require(record_list_find(head, FUZZ_ZONE, TYPE_SOA) && record_list_find(head, NULL, TYPE_NS));
    require(zone->combined.differs == !record_list_identical(head, &zone->apex));
    for (const record_t *record = head->items; record < head->items + head->count; record++) {
        const edit_rule_t *rule = edit_rule(record->type);
        fault_t fault;
        require(rule ? rule->check(record, &fault) : record_list_has(&zone->apex, record));
        require(name_equal(record->owner, FUZZ_ZONE) ||
                (roles_below_suffix(&zone->roles, FUZZ_ZONE, record->owner) &&
                 !owner_occupies(NULL, record->owner)));
        require(record == head->items || record_compare(record - 1, record) < 0);
        if (rule && record > head->items && record_same_rrset(record - 1, record)) {
            require(record->ttl == record[-1].ttl && record->type != TYPE_CSYNC);
            require(!rule->is_delete_signal || !rule->is_delete_signal(record - 1));
        }
    }
    for (size_t i = 0; i < zone->contributions.count; i++) {
        const contribution_t *item = &zone->contributions.items[i];
        if (zone->combined.verdicts[i].outcome == OUTCOME_APPLIED) {
            require(item->admitted);
            require(item->record.type == TYPE_CSYNC || record_list_has(head, &item->record));
        }
    }
}

static void check_report(const zone_t *zone)
{
    const report_t *report = &zone->report;
    require((report->rcode != RCODE_NOERROR) == (report->outcome == OUTCOME_REJECTED));
    require(report->outcome == OUTCOME_APPLIED || is_explained(&report->cause));
    for (size_t i = 0; i < report->count; i++) {
        verdict_t verdict = report->entries[i].verdict;
        require((verdict.outcome == OUTCOME_REJECTED) == (report->outcome == OUTCOME_REJECTED));
        require(*verdict.reason && is_printable(verdict.reason));
    }
    notes_t warnings = {0};
    combine_warnings(&zone->view, &zone->contributions, &zone->combined, &warnings);
    for (size_t i = 0; i < warnings.count; i++) {
        require(is_printable(warnings.items[i]));
    }
    notes_free(&warnings);
}

static void apply(zone_t *zone, const record_list_t *records, uint16_t id)
{
    update_t update = {.zone = FUZZ_ZONE,
                       .roles = &zone->roles,
                       .provider = (const uint8_t *)providers[id % COUNT_OF(providers)],
                       .records = records,
                       .record_limit = RECORD_LIMIT,
                       .replace = id & ID_REPLACE};
    contributions_t after = {0};
    if (update_apply(&update, &zone->contributions, &after, &zone->report)) {
        for (size_t i = 0; i < COUNT_OF(providers); i++) {
            check_holdings(&update, (const uint8_t *)providers[i], &zone->contributions, &after);
        }
        store(zone, &after);
        combine(&zone->view, &zone->contributions, &zone->combined);
        report_resolve(&zone->report, &zone->view, &zone->contributions, &zone->combined);
    } else {
        require(!zone->report.changed && zone->report.rcode != RCODE_NOERROR);
    }
    check_report(zone);
    contributions_free(&after);
}

static void take_message(zone_t *zone, const message_t *message)
{
    record_list_t prerequisites = {0};
    record_list_t records = {0};
    if (read_section(message, SECTION_ANSWER, &prerequisites) &&
        read_section(message, SECTION_AUTHORITY, &records)) {
        set_roles(zone, signalling[(message->id >> 8) % COUNT_OF(signalling)]);
        zone->view.has_key_ttl = message->id & ID_KEY_TTL;
        combine(&zone->view, &zone->contributions, &zone->combined);
        fault_t fault = {""};
        if (prerequisites_check(FUZZ_ZONE, &prerequisites, records_at, &zone->combined.head,
                                &fault) == RCODE_NOERROR) {
            apply(zone, &records, message->id);
        } else {
            require(is_explained(&fault));
        }
        check_head(zone);
    }
    record_list_free(&prerequisites);
    record_list_free(&records);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    zone_t zone = {.view = {.zone = FUZZ_ZONE,
                            .identity = (const uint8_t *)providers[0],
                            .roles = &zone.roles,
                            .apex = &zone.apex,
                            .key_ttl = 600,
                            .owner_occupies = owner_occupies}};
    for (reader_t input = reader_of(data, size); reader_left(&input);) {
        size_t frame_size;
        uint8_t *frame = take_frame(&input, &frame_size);
        message_t message;
        fault_t fault;
        if (message_parse(&message, frame, frame_size, &fault)) {
            take_message(&zone, &message);
        }
        free(frame);
    }
    record_list_free(&zone.apex);
    roles_free(&zone.roles);
    contributions_free(&zone.contributions);
    combined_free(&zone.combined);
    report_free(&zone.report);
    return 0;
}
