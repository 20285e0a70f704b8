#include "tests/unit/scene.h"

#include <stdio.h>
#include <stdlib.h>

#include "policy/hsync_zone.h"
#include "xfr/wire/text_record.h"
#include "xfr/wire/text_value.h"

static void must(bool ok, const fault_t *fault)
{
    if (!ok) {
        fprintf(stderr, "bad fixture: %s\n", fault->text);
        abort();
    }
}

void scene_parse(record_list_t *list, const char *text)
{
    record_types_t types = RECORD_TYPES_DEFAULT;
    zone_text_options_t options = {.origin = unit_name("zone.example."),
                                   .has_default_ttl = true,
                                   .default_ttl = 3600,
                                   .types = hsync_text_types(&types)};
    buffer_t whole = {0};
    buffer_printf(&whole, "$TTL 3600\n%s", text);
    fault_t fault;
    must(zone_text_to_list((const char *)whole.data, whole.size, &options, list, &fault), &fault);
    buffer_free(&whole);
}

static void parse_update_line(record_list_t *list, char *line)
{
    const char *class_name = strsep(&line, " ");
    uint16_t rclass = strcmp(class_name, "ANY") == 0 ? CLASS_ANY : CLASS_NONE;
    rclass = strcmp(class_name, "IN") == 0 ? CLASS_IN : rclass;
    if (strchr(line, ' ') != strrchr(line, ' ')) {
        scene_parse(list, line);
    } else {
        const char *owner = strsep(&line, " ");
        const uint8_t *zone = unit_name("zone.example.");
        name_t name;
        record_t record = {.owner = *owner == '@' ? zone : name.wire};
        fault_t fault;
        must(name_from_text(&name, owner, zone, &fault), &fault);
        must(type_from_text(&record.type, line, &fault), &fault);
        record_list_add(list, &record);
    }
    record_t *record = &list->items[list->count - 1];
    record->rclass = rclass;
    record->ttl = rclass == CLASS_IN ? record->ttl : 0;
}

void scene_parse_update(record_list_t *list, const char *lines)
{
    char *copy = must_copy_text(lines);
    for (char *rest = copy; rest && *rest;) {
        parse_update_line(list, strsep(&rest, "\n"));
    }
    free(copy);
}

static bool owner_occupies(void *context, const uint8_t *name)
{
    const scene_t *scene = context;
    return scene->occupied && name_equal(name, scene->occupied);
}

void scene_open(scene_t *scene, const char *params)
{
    *scene = (scene_t){.record_limit = 256};
    scene->view = (zone_view_t){.zone = unit_name("zone.example."),
                                .identity = unit_name("Agent.Fox.example."),
                                .roles = &scene->roles,
                                .apex = &scene->apex,
                                .owner_occupies = owner_occupies,
                                .context = scene};
    scene_params(scene, params, "");
}

void scene_close(scene_t *scene)
{
    record_list_free(&scene->apex);
    roles_free(&scene->roles);
    contributions_free(&scene->contributions);
    combined_free(&scene->combined);
    report_free(&scene->report);
}

void scene_owner(scene_t *scene, const char *records)
{
    record_list_clear(&scene->apex);
    scene_parse(&scene->apex, "@ SOA a.example. b.example. 10 2 3 4 5\n@ NS owner.example.\n");
    scene_parse(&scene->apex, records);
    record_list_sort(&scene->apex);
    fault_t fault;
    must(roles_read(&scene->roles, &scene->apex, RECORD_TYPES_DEFAULT, &fault), &fault);
    contributions_readmit(&scene->contributions, &scene->roles);
    combine(&scene->view, &scene->contributions, &scene->combined);
}

void scene_params(scene_t *scene, const char *params, const char *records)
{
    buffer_t text = {0};
    buffer_printf(&text, SCENE_PROVIDERS "@ HSYNCPARAM %s\n%s", params, records);
    scene_owner(scene, buffer_text(&text));
    buffer_free(&text);
}

/* Goes through the stored form, and holds `changed` to what that shows. */
static void store(scene_t *scene, const contributions_t *after)
{
    buffer_t old = {0};
    buffer_t new = {0};
    fault_t fault;
    contributions_encode(&scene->contributions, &old);
    contributions_encode(after, &new);
    CU_ASSERT_EQUAL(scene->report.changed,
                    bytes_compare(old.data, old.size, new.data, new.size) != 0);
    CU_ASSERT(contributions_decode(&scene->contributions, new.data, new.size, &fault));
    buffer_free(&old);
    buffer_free(&new);
}

outcome_t scene_update_list(scene_t *scene, const char *provider, const record_list_t *records)
{
    char identity[64];
    snprintf(identity, sizeof identity, "agent.%s.example.", provider);
    update_t update = {.zone = scene->view.zone,
                       .roles = &scene->roles,
                       .provider = unit_name(identity),
                       .records = records,
                       .record_limit = scene->record_limit,
                       .replace = scene->replace};
    contributions_t after = {0};
    if (update_apply(&update, &scene->contributions, &after, &scene->report)) {
        store(scene, &after);
        combine(&scene->view, &scene->contributions, &scene->combined);
        report_resolve(&scene->report, &scene->view, &scene->contributions, &scene->combined);
    }
    contributions_free(&after);
    return scene->report.outcome;
}

outcome_t scene_update(scene_t *scene, const char *provider, const char *lines)
{
    record_list_t records = {0};
    scene_parse_update(&records, lines);
    outcome_t outcome = scene_update_list(scene, provider, &records);
    record_list_free(&records);
    return outcome;
}

bool scene_live(const scene_t *scene, uint16_t type, const char *records)
{
    record_list_t expected = {0};
    record_list_t live = {0};
    buffer_t text = {0};
    scene_parse(&expected, records);
    record_list_sort(&expected);
    for (size_t i = 0; i < scene->combined.head.count; i++) {
        if (scene->combined.head.items[i].type == type) {
            buffer_put_record_text(&text, record_list_add(&live, &scene->combined.head.items[i]));
            buffer_put_u8(&text, '\n');
        }
    }
    bool same = record_list_identical(&live, &expected);
    if (!same) {
        fprintf(stderr, "\nexpected:\n%s\nlive:\n%s", records, buffer_text(&text));
    }
    record_list_free(&expected);
    record_list_free(&live);
    buffer_free(&text);
    return same;
}

bool scene_warns(const scene_t *scene, const char *expected)
{
    notes_t warnings = {0};
    buffer_t text = {0};
    combine_warnings(&scene->view, &scene->contributions, &scene->combined, &warnings);
    for (size_t i = 0; i < warnings.count; i++) {
        buffer_printf(&text, "%s\n", warnings.items[i]);
    }
    bool same = strcmp(buffer_text(&text), expected) == 0;
    if (!same) {
        fprintf(stderr, "\nwarnings:\n%s", buffer_text(&text));
    }
    notes_free(&warnings);
    buffer_free(&text);
    return same;
}
