/* Input: a scenario's YAML, then after each NUL a file's name, a line end and its text. What is
 * read must be fit for the engine, and its updates must read back from how a recording has them. */
#include "combiner/lab/scenario.h"
#include "combiner/lab/update_text.h"
#include "tests/fuzz/fuzz.h"
#include "xfr/wire/text_decode.h"

static bool read_file(void *context, const char *name, buffer_t *text, fault_t *fault)
{
    require(*name != '/' && strncmp(name, "../", 3) != 0 && !strstr(name, "/../"));
    const reader_t *input = context;
    buffer_t heading = {0};
    buffer_printf(&heading, "%c%s\n", '\0', name);
    const char *found = memmem(input->data, input->size, heading.data, heading.size);
    if (found) {
        found += heading.size;
        buffer_put(text, found,
                   strnlen(found, input->size - (size_t)(found - (char *)input->data)));
    }
    buffer_free(&heading);
    return found ? text_decode(text, fault) : fault_set(fault, "no such file");
}

static void check_version(const step_t *step)
{
    record_list_t records = {0};
    reader_t reader = step->version.records;
    require(reader_records(&reader, &records));
    require(step->kind != STEP_OWNER || record_list_find(&records, step->zone, TYPE_SOA));
    for (const record_t *it = records.items; it && it < records.items + records.count; it++) {
        const rdata_layout_t *layout = rdata_layout(it->type);
        size_t start;
        size_t end;
        require(!layout || rdata_find_names(layout, it->rdata, it->rdlength, &start, &end));
        require(name_within(it->owner, step->zone) && type_is_data(it->type));
        require(it->rclass == CLASS_IN || (it->rclass == CLASS_NONE && step->version.incremental));
    }
    record_list_free(&records);
}

static bool holds(const buffer_t *buffer, reader_t bytes)
{
    return bytes_compare(buffer->data, buffer->size, bytes.data, bytes.size) == 0;
}

static void check_update(const step_t *step)
{
    buffer_t text = {0};
    buffer_t prerequisites = {0};
    buffer_t updates = {0};
    if (update_text_print(&text, step->zone, step->prerequisites, step->updates)) {
        fault_t fault;
        zone_text_options_t options = {.origin = step->zone, .zone = step->zone};
        require(update_text_parse(buffer_text(&text), text.size, &options, &prerequisites, &updates,
                                  &fault));
        require(holds(&prerequisites, step->prerequisites) && holds(&updates, step->updates));
    }
    buffer_free(&text);
    buffer_free(&prerequisites);
    buffer_free(&updates);
}

static void check_stored(const stored_t *stored)
{
    roles_t roles = {0};
    contributions_t contributions = {0};
    fault_t fault;
    require(roles_decode(&roles, stored->roles.data, stored->roles.size, &fault));
    require(contributions_decode(&contributions, stored->contributions.data,
                                 stored->contributions.size, &fault));
    roles_free(&roles);
    contributions_free(&contributions);
}

static void check_step(const step_t *step)
{
    require(step->kind < STEP_KIND_COUNT && step->line > 0 && step->config->identity);
    require(!step->zone || config_zone(step->config, step->zone));
    require(step->kind != STEP_UPDATE || step->agent);
    if (step->kind == STEP_OWNER || step->kind == STEP_STATE) {
        check_version(step);
    }
    if (step->kind == STEP_UPDATE || step->kind == STEP_OWNER_UPDATE) {
        check_update(step);
    }
    if (step->stored) {
        check_stored(step->stored);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    reader_t input = reader_of(data, size);
    fault_t fault = {""};
    scenario_t *scenario = scenario_parse(SCENARIO_FILE, data, strnlen((const char *)data, size),
                                          read_file, &input, &fault);
    require(scenario || is_explained(&fault));
    for (size_t i = 0; scenario && i < scenario->step_count; i++) {
        check_step(&scenario->steps[i]);
    }
    scenario_free(scenario);
    return 0;
}
