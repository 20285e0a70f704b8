/* The list `steps`. */
#include <stddef.h>
#include <strings.h>

#include "combiner/lab/reading.h"
#include "combiner/lab/update_text.h"

enum {
    STALL_SECONDS_DEFAULT = 60
};

static const char *const mishap_names[] = {
    [MISHAP_NONE] = "none",       [MISHAP_CUT] = "cut",
    [MISHAP_BAD_MAC] = "bad-mac", [MISHAP_REFUSE_IXFR] = "refuse-ixfr",
    [MISHAP_STALL] = "stall",     NULL,
};

const char *mishap_name(mishap_t mishap)
{
    return mishap_names[mishap];
}

static bool read_mishap(loader_t *loader, const node_t *node, void *to)
{
    step_t *step = to;
    int choice = node_choice(loader, node, mishap_names);
    step->mishap = choice < 0 ? MISHAP_NONE : (mishap_t)choice;
    step->seconds = step->mishap == MISHAP_STALL ? STALL_SECONDS_DEFAULT : 0;
    return choice >= 0;
}

static bool read_stall_time(loader_t *loader, const node_t *node, void *to)
{
    step_t *step = to;
    return step->mishap == MISHAP_STALL ? read_duration(loader, node, &step->seconds)
                                        : node_fail(loader, node, "it needs \"fault: stall\"");
}

static bool read_owner(loader_t *loader, const node_t *node, void *to)
{
    step_t *step = to;
    step->file = reading_file_name(reading_of(loader), node);
    return read_version(loader, node, &step->version);
}

static bool parse_update(const char *text, size_t size, const zone_text_options_t *options,
                         void *prerequisites, buffer_t *out, fault_t *fault)
{
    return update_text_parse(text, size, options, prerequisites, out, fault);
}

static bool read_update(loader_t *loader, const node_t *node, void *to)
{
    reading_t *reading = reading_of(loader);
    step_t *step = to;
    buffer_t prerequisites = {0};
    bool ok = (node->kind != NODE_NULL || node_text(loader, node)) &&
              reading_records(reading, node, parse_update, &prerequisites, &step->updates);
    step->file = reading_file_name(reading, node);
    step->prerequisites = reading_keep(reading, &prerequisites);
    buffer_free(&prerequisites);
    return ok;
}

static bool read_no_value(loader_t *loader, const node_t *node, void *to)
{
    (void)to;
    return node->kind == NODE_NULL || strcasecmp(node->text, "true") == 0 ||
           node_fail(loader, node, "it takes no value");
}

static bool read_step_zone(loader_t *loader, const node_t *node, void *to)
{
    const config_t *config = &loader->owned->config;
    name_t name;
    if (!node_name(loader, node, &name)) {
        return false;
    }
    const zone_config_t *zone = config_zone(config, name.wire);
    if (!zone) {
        return node_fail(loader, node, "%s is not one of the scenario's zones; add it to \"zones\"",
                         name_text(name.wire).text);
    }
    *(const uint8_t **)to = zone->name;
    return true;
}

#define ON(kind) (1U << (kind))
#define ON_ANY (ON(STEP_KIND_COUNT) - 1)
#define ON_CHANGES                                                                                 \
    (ON(STEP_OWNER) | ON(STEP_UPDATE) | ON(STEP_OWNER_UPDATE) | ON(STEP_SETTINGS) | ON(STEP_STATE))

/* The first rows are the kinds of step. */
enum {
    ROW_ZONE = STEP_KIND_COUNT,
    ROW_NOTE,
    ROW_AGENT,
    ROW_REPLACE,
    ROW_FORCED,
    ROW_APPROVED,
    ROW_COMBINE,
    ROW_FAULT,
    ROW_STALL_TIME,
    ROW_COUNT,
};

#define AT(member) offsetof(step_t, member)
static const field_t step_fields[ROW_COUNT] = {
    [STEP_OWNER] = {"owner", read_owner, 0, 0},
    [STEP_UPDATE] = {"update", read_update, 0, 0},
    [STEP_OWNER_UPDATE] = {"owner-update", read_update, 0, 0},
    [STEP_SETTINGS] = {"settings", NULL, 0, 0},
    [STEP_STATE] = {"state", read_state, 0, 0},
    [STEP_WAIT] = {"wait", read_duration, AT(seconds), 0},
    [STEP_RESTART] = {"restart", read_no_value, 0, 0},
    [STEP_REFRESH] = {"refresh", read_no_value, 0, 0},
    [STEP_REMOVE] = {"remove", read_no_value, 0, 0},
    [STEP_PURGE] = {"purge", read_no_value, 0, 0},
    [STEP_EXPECT] = {"expect", read_expectations, 0, 0},
    [ROW_ZONE] = {"zone", NULL, 0, 0},
    [ROW_NOTE] = {"note", read_kept_text, AT(note), 0},
    [ROW_AGENT] = {"agent", read_name, AT(agent), 0},
    [ROW_REPLACE] = {"replace", read_boolean, AT(replace), 0},
    [ROW_FORCED] = {"forced", read_boolean, AT(forced), 0},
    [ROW_APPROVED] = {"approved", read_boolean, AT(approved), 0},
    [ROW_COMBINE] = {"combine", read_boolean, AT(combine), 0},
    [ROW_FAULT] = {"fault", read_mishap, 0, 0},
    [ROW_STALL_TIME] = {"stall-time", read_stall_time, 0, 0},
};
static const schema_t step_schema = {"a step", step_fields, ROW_COUNT, NULL, false};
_Static_assert(ROW_COUNT <= (int)FIELDS_MAX, "no room for a step's keys");

/* The kinds of step that each further key may go with. */
static const unsigned goes_with[ROW_COUNT] = {
    [STEP_EXPECT] = ON_ANY,
    [ROW_ZONE] = ON_ANY,
    [ROW_NOTE] = ON_ANY,
    [ROW_AGENT] = ON(STEP_UPDATE),
    [ROW_REPLACE] = ON(STEP_UPDATE),
    [ROW_FORCED] = ON(STEP_OWNER),
    [ROW_APPROVED] = ON(STEP_OWNER),
    [ROW_COMBINE] = ON(STEP_SETTINGS),
    [ROW_FAULT] = ON_CHANGES,
    [ROW_STALL_TIME] = ON_CHANGES,
};

const char *step_kind_name(step_kind_t kind)
{
    return step_fields[kind].key;
}

static bool find_kind(loader_t *loader, const node_t *node, const match_t *match, step_t *step)
{
    size_t kind = 0;
    while (kind < STEP_KIND_COUNT && !match->values[kind]) {
        kind++;
    }
    if (kind == STEP_KIND_COUNT) {
        return node_fail(loader, node,
                         "this step does nothing: it needs a key such as owner, update or expect");
    }
    step->kind = (step_kind_t)kind;
    for (size_t row = kind + 1; row < ROW_COUNT; row++) {
        if (match->values[row] && !(goes_with[row] & ON(kind))) {
            return node_fail(loader, match->values[row],
                             "\"%s\" does not go with \"%s\"; does a new step lack its \"-\"?",
                             step_fields[row].key, step_fields[kind].key);
        }
    }
    return kind != STEP_UPDATE || match->values[ROW_AGENT] ||
           node_fail(loader, node, "an update needs \"agent\", the Identity of its provider");
}

static bool read_step(reading_t *reading, const node_t *node, step_t *step)
{
    loader_t *loader = &reading->loader;
    /* A bare word, such as "restart", is a key with no value. */
    const node_t nothing = {.file = node->file, .text = "", .line = node->line};
    const node_t *const pair[] = {node, &nothing};
    node_t bare = nothing;
    bare.kind = NODE_MAPPING;
    bare.items = pair;
    bare.count = COUNT_OF(pair);
    *step = (step_t){.line = node->line, .zone = loader->owned->zones->name, .combine = true};
    reading->step = step;
    match_t match;
    if (!schema_match(loader, &step_schema, node->kind == NODE_SCALAR ? &bare : node, &match) ||
        !find_kind(loader, node, &match, step)) {
        return false;
    }
    const node_t *zone = match.values[ROW_ZONE];
    if ((zone && !read_step_zone(loader, zone, &step->zone)) ||
        (step->kind == STEP_SETTINGS &&
         !reading_next_settings(reading, match.values[STEP_SETTINGS], zone ? step->zone : NULL))) {
        return false;
    }
    step->config = &loader->owned->config;
    return schema_apply(loader, &step_schema, match.values, step);
}

bool read_steps(loader_t *loader, const node_t *node, void *to)
{
    scenario_t *scenario = to;
    if (node->kind != NODE_SEQUENCE || node->count == 0) {
        return node_fail(loader, node, "write a list here, with \"- \" before each step");
    }
    loader->key = NULL;
    scenario->steps = arena_alloc(&scenario->arena, node->count * sizeof(step_t));
    for (size_t i = 0; i < node->count; i++) {
        if (!read_step(reading_of(loader), node->items[i], &scenario->steps[i])) {
            return false;
        }
    }
    scenario->step_count = node->count;
    return true;
}
