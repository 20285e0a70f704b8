#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "combiner/audit/options.h"
#include "combiner/audit/render.h"
#include "combiner/audit/state_file.h"

enum {
    ZONES_AT_ONCE = 8
};

typedef struct {
    zone_history_t history;
    bool sound;
    json_t *json;
    buffer_t text;
} zone_result_t;

typedef struct {
    const audit_plan_t *plan;
    bool json;
    bool nsupdate;
    zone_result_t *results; /* one for each zone of the plan */
    atomic_size_t next;
} work_t;

static void *audit_zones(void *context)
{
    work_t *work = context;
    const audit_settings_t *settings = &work->plan->settings;
    for (size_t i; (i = atomic_fetch_add(&work->next, 1)) < work->plan->zone_count;) {
        zone_result_t *result = &work->results[i];
        survey_t survey;
        survey_run(&survey, work->plan->zones[i].wire, settings, &result->history);
        result->sound = survey_is_sound(&survey);
        if (work->json) {
            result->json = survey_render_json(&survey, settings->policy.types);
        } else if (work->nsupdate) {
            survey_render_nsupdate(&result->text, &survey);
        } else {
            survey_render_text(&result->text, &survey, settings->policy.types);
        }
        survey_free(&survey);
    }
    return NULL;
}

static void audit_in_parallel(work_t *work)
{
    pthread_t threads[ZONES_AT_ONCE - 1];
    size_t count = 0;
    json_object_seed(0); /* jansson wants this done before threads use it */
    while (count < COUNT_OF(threads) && count + 1 < work->plan->zone_count &&
           pthread_create(&threads[count], NULL, audit_zones, work) == 0) {
        count++;
    }
    audit_zones(work);
    while (count) {
        pthread_join(threads[--count], NULL);
    }
}

static void print_results(const work_t *work, bool as_list)
{
    size_t count = work->plan->zone_count;
    if (!work->json) {
        for (size_t i = 0; i < count; i++) {
            printf("%s%s", i && !work->nsupdate ? "\n" : "", buffer_text(&work->results[i].text));
        }
        return;
    }
    json_t *zones = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append(zones, work->results[i].json);
    }
    json_t *list = json_pack("{s:o}", "zones", zones);
    json_dumpf(as_list ? list : work->results[0].json, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(list);
}

/* `state` may be NULL. */
static int carry_out(const invocation_t *invocation, const audit_plan_t *plan, state_file_t *state)
{
    work_t work = {plan, invocation_has(invocation, "json"), invocation_has(invocation, "nsupdate"),
                   .results = must_alloc(plan->zone_count * sizeof(zone_result_t))};
    for (size_t i = 0; state && i < plan->zone_count; i++) {
        state_file_get(state, plan->zones[i].wire, &work.results[i].history);
    }
    audit_in_parallel(&work);
    int status = EXIT_OK;
    for (size_t i = 0; i < plan->zone_count; i++) {
        status = work.results[i].sound ? status : EXIT_FAILED;
        if (state) {
            state_file_set(state, plan->zones[i].wire, &work.results[i].history);
        }
    }
    /* A change that was printed but not remembered could be undone by a replay. */
    fault_t fault;
    if (state && !state_file_save(state, &fault)) {
        status = invocation_fail(invocation, "%s", fault.text);
    } else {
        print_results(&work,
                      invocation_count(invocation) > 1 || invocation_has(invocation, "zones"));
    }
    for (size_t i = 0; i < plan->zone_count; i++) {
        history_free(&work.results[i].history.cds);
        history_free(&work.results[i].history.csync);
        json_decref(work.results[i].json);
        buffer_free(&work.results[i].text);
    }
    free(work.results);
    return status;
}

static int run(const invocation_t *invocation)
{
    audit_plan_t plan = {0};
    int status = audit_plan_read(&plan, invocation);
    if (status == EXIT_OK) {
        const char *path = invocation_value(invocation, "state");
        fault_t fault;
        state_file_t *state = path ? state_file_open(path, &fault) : NULL;
        status = path && !state ? invocation_fail(invocation, "%s", fault.text)
                                : carry_out(invocation, &plan, state);
        state_file_close(state);
    }
    audit_plan_free(&plan);
    return status;
}

const command_t command_audit = {
    .name = "audit",
    .usage = "ZONE...",
    .summary = "Check a zone's servers against each other, and say what its parent will do",
    .details = "Asks every address of every name server, validates the answers from the parent's\n"
               "DS, and applies a careful parent's rules to CDS, CDNSKEY and CSYNC. It changes\n"
               "nothing, and needs no daemon or configuration. Exits 0 if all is sound, else 1.",
    .most_arguments = SIZE_MAX,
    .takes_json = true,
    .options = audit_options,
    .repeatable = (const char *const[]){"zones", "resolver", "server", "retry", "digest", NULL},
    .run = run,
};
