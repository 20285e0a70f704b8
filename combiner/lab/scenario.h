/* A scenario: steps for the engine and what to expect of them. docs/lab.md gives the format.
 * It is read whole before anything runs. Each reader_t here spans uncompressed records. */
#pragma once

#include "combiner/config/config.h"
#include "policy/contributions.h"

#define SCENARIO_FILE "scenario.yaml"
/* In a recording, the comment that follows each complete write. */
#define SCENARIO_MARK "# position "

enum {
    SCENARIO_FORMAT = 1
};

typedef enum {
    STEP_OWNER,
    STEP_UPDATE,
    STEP_OWNER_UPDATE,
    STEP_SETTINGS,
    STEP_STATE,
    STEP_WAIT,
    STEP_RESTART,
    STEP_REFRESH,
    STEP_REMOVE,
    STEP_PURGE,
    STEP_EXPECT,
    STEP_KIND_COUNT,
} step_kind_t;

/* What `replay --serve` does wrong when the step's version is fetched. */
typedef enum {
    MISHAP_NONE,
    MISHAP_CUT,
    MISHAP_BAD_MAC,
    MISHAP_REFUSE_IXFR,
    MISHAP_STALL,
} mishap_t;

typedef enum {
    CHECK_OUTCOME,
    CHECK_RCODE,
    CHECK_RRSET_OUTCOME,
    CHECK_CONTRIBUTION,
    CHECK_SERIAL,
    CHECK_OWNER_SERIAL,
    CHECK_COUNT,
    CHECK_CHANGED,
    CHECK_EXPIRED,
    CHECK_WARNING,
    CHECK_DIGEST,
    CHECK_PRESENT,
    CHECK_ABSENT,
    CHECK_RRSETS,
    CHECK_LIVE,
} check_kind_t;

/* One expectation. */
typedef struct check {
    struct check *next;
    check_kind_t kind;
    uint32_t line;
    const char *text;        /* the value, for the kinds that have a word or a number */
    const uint8_t *provider; /* these three say which RRset */
    const uint8_t *name;
    uint16_t type;
    reader_t records; /* patterns (update_text.h), or for CHECK_LIVE a zone */
} check_t;

/* One version of the owner's. */
typedef struct {
    reader_t records; /* with the new SOA; edits (store/edit.h) if it is incremental */
    bool incremental;
    uint32_t from_serial;
} version_text_t;

/* What is stored of a zone beside the owner's data. */
typedef struct {
    bool has_serial;
    uint32_t serial;
    uint32_t highest_serial;
    bool has_roles;
    reader_t roles;         /* in the stored form */
    reader_t contributions; /* likewise */
    reader_t head;          /* empty to have it combined afresh */
    reader_t signals;
} stored_t;

typedef struct {
    step_kind_t kind;
    uint32_t line;
    const uint8_t *zone;
    const config_t *config; /* in force from this step on; it lists the scenario's zones */
    const char *note;       /* or NULL */
    const char *file;       /* that its records came from, or NULL */
    version_text_t version; /* for STEP_OWNER, and for STEP_STATE unless it has no records */
    bool forced;
    bool approved;
    const uint8_t *agent;
    reader_t prerequisites;
    reader_t updates;
    bool replace;
    bool combine; /* for STEP_SETTINGS: at once, and not only with the next change */
    stored_t *stored;
    uint32_t seconds; /* to wait, or to stall */
    mishap_t mishap;
    check_t *checks;
} step_t;

typedef struct {
    const char *file;
    const char *title;      /* or NULL */
    const config_t *config; /* before the first step */
    step_t *steps;
    size_t step_count;
    bool cut_short; /* it is a recording, and what follows its last mark was left out */
    arena_t arena;
    buffer_t configs; /* pointers to all of them */
} scenario_t;

/* Gives the decoded text of a file that the scenario names. The name is relative and has no "..".
 */
typedef bool (*scenario_files_t)(void *context, const char *name, buffer_t *text, fault_t *fault);

/* Reads any bytes, and does no I/O of its own. `file` is for messages: a fault reads
 * "FILE:LINE: cause". */
scenario_t *scenario_parse(const char *file, const void *data, size_t size, scenario_files_t files,
                           void *context, fault_t *fault);

/* `path` is a folder that has a SCENARIO_FILE, or the YAML file itself. */
scenario_t *scenario_load(const char *path, fault_t *fault);
void scenario_free(scenario_t *scenario);

/* As the scenario spells them. */
const char *step_kind_name(step_kind_t kind);
const char *mishap_name(mishap_t mishap);

/* The start of the last whole line that begins with SCENARIO_MARK, or NULL. */
const char *scenario_last_mark(const char *text, size_t size);
