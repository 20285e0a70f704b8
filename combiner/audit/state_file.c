#include "combiner/audit/state_file.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "combiner/files.h"

enum {
    STATE_FORMAT = 1
};

struct state_file {
    arena_t arena;
    const char *path;
    int lock;
    json_t *root;
};

static json_t *zones_of(const state_file_t *state)
{
    return json_object_get(state->root, "zones");
}

static bool read_number(const json_t *object, const char *key, uint32_t *number)
{
    const json_t *value = json_object_get(object, key);
    *number = (uint32_t)json_integer_value(value);
    return json_is_integer(value) && json_integer_value(value) == *number;
}

static bool read_history(json_t *object, history_t *history)
{
    const char *request;
    json_t *servers;
    if (!object) {
        return true;
    }
    if (json_unpack(object, "{s:s, s:o}", "request", &request, "servers", &servers) != 0 ||
        strlen(request) >= sizeof history->request || !json_is_object(servers)) {
        return false;
    }
    memcpy(history->request, request, strlen(request) + 1);
    for (void *at = json_object_iter(servers); at; at = json_object_iter_next(servers, at)) {
        const json_t *value = json_object_iter_value(at);
        mark_t mark = {.server = (char *)json_object_iter_key(at),
                       .has_minimum = json_object_get(value, "minimum")};
        if (!read_number(value, "inception", &mark.inception) ||
            !read_number(value, "serial", &mark.serial) ||
            (mark.has_minimum && !read_number(value, "minimum", &mark.minimum))) {
            return false;
        }
        history_advance(history, &mark);
    }
    return true;
}

static bool read_zone(const json_t *object, zone_history_t *history)
{
    return json_is_object(object) && read_history(json_object_get(object, "cds"), &history->cds) &&
           read_history(json_object_get(object, "csync"), &history->csync);
}

static bool check_content(const state_file_t *state, fault_t *fault)
{
    json_int_t format = json_integer_value(json_object_get(state->root, "format"));
    json_t *zones = zones_of(state);
    if (format > STATE_FORMAT) {
        return fault_set(fault, "it has format %lld, from a newer dns-combiner; this one reads %d",
                         format, STATE_FORMAT);
    }
    if (format != STATE_FORMAT || !json_is_object(zones)) {
        return fault_set(fault, "it is not the state of an audit");
    }
    for (void *at = json_object_iter(zones); at; at = json_object_iter_next(zones, at)) {
        zone_history_t history = {0};
        name_t zone;
        bool good = name_from_text(&zone, json_object_iter_key(at), NAME_ROOT, fault) &&
                    (read_zone(json_object_iter_value(at), &history) ||
                     fault_set(fault, "the entry of %s is damaged", name_text(zone.wire).text));
        history_free(&history.cds);
        history_free(&history.csync);
        if (!good) {
            return false;
        }
    }
    return true;
}

static bool load(state_file_t *state, fault_t *fault)
{
    struct stat status;
    bool exists = stat(state->path, &status) == 0;
    if (!exists && errno != ENOENT) {
        return fault_set(fault, "%s", strerror(errno));
    }
    if (exists && !S_ISREG(status.st_mode)) {
        return fault_set(fault, "it is not a regular file");
    }
    /* A file of its own, since saving replaces the state file. */
    const char *lock_path = arena_printf(&state->arena, "%s.lock", state->path);
    state->lock = open(lock_path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (state->lock < 0 || flock(state->lock, LOCK_EX | LOCK_NB) != 0) {
        return errno == EWOULDBLOCK ? fault_set(fault, "another audit is using it")
                                    : fault_set(fault, "cannot lock it: %s", strerror(errno));
    }
    /* We never write an empty file, so that is one made for us, as by mktemp. */
    if (stat(state->path, &status) == 0 ? status.st_size == 0 : errno == ENOENT) {
        state->root = json_pack("{s:i, s:{}}", "format", STATE_FORMAT, "zones");
        return true;
    }
    if (access(state->path, R_OK) != 0) {
        return fault_set(fault, "%s", strerror(errno));
    }
    json_error_t error;
    state->root = json_load_file(state->path, JSON_REJECT_DUPLICATES, &error);
    return state->root ? check_content(state, fault)
                       : fault_set(fault, "line %d is not valid JSON", error.line);
}

state_file_t *state_file_open(const char *path, fault_t *fault)
{
    state_file_t *state = must_alloc(sizeof *state);
    char *target = realpath(path, NULL); /* so that saving does not replace a symbolic link */
    state->path = arena_printf(&state->arena, "%s", target ? target : path);
    state->lock = -1;
    free(target);
    if (!load(state, fault)) {
        fault_format_before(fault, "state file %s", path);
        state_file_close(state);
        return NULL;
    }
    return state;
}

void state_file_close(state_file_t *state)
{
    if (state) {
        if (state->lock >= 0) {
            close(state->lock);
        }
        json_decref(state->root);
        arena_free(&state->arena);
        free(state);
    }
}

static name_text_t zone_key(const uint8_t *zone)
{
    name_t lower;
    name_copy_lower(&lower, zone);
    return name_text(lower.wire);
}

void state_file_get(const state_file_t *state, const uint8_t *zone, zone_history_t *history)
{
    read_zone(json_object_get(zones_of(state), zone_key(zone).text), history);
}

static json_t *history_json(const history_t *history)
{
    if (history->count == 0) {
        return NULL;
    }
    json_t *servers = json_object();
    for (size_t i = 0; i < history->count; i++) {
        const mark_t *mark = &history->marks[i];
        json_object_set_new(servers, mark->server,
                            json_pack("{s:I, s:I, s:o*}", "inception", (json_int_t)mark->inception,
                                      "serial", (json_int_t)mark->serial, "minimum",
                                      mark->has_minimum ? json_integer(mark->minimum) : NULL));
    }
    return json_pack("{s:s, s:o}", "request", history->request, "servers", servers);
}

void state_file_set(state_file_t *state, const uint8_t *zone, const zone_history_t *history)
{
    if (history->cds.count || history->csync.count) {
        json_object_set_new(zones_of(state), zone_key(zone).text,
                            json_pack("{s:o*, s:o*}", "cds", history_json(&history->cds), "csync",
                                      history_json(&history->csync)));
    }
}

/* These two leave the cause of a failure in errno. */
static bool write_draft(const state_file_t *state, const char *draft)
{
    unlink(draft);
    FILE *file = fopen(draft, "wxe");
    if (!file) {
        return false;
    }
    struct stat old;
    bool written =
        (stat(state->path, &old) != 0 || fchmod(fileno(file), old.st_mode & 0777) == 0) &&
        json_dumpf(state->root, file, JSON_INDENT(2) | JSON_SORT_KEYS) == 0 &&
        fputc('\n', file) != EOF && fflush(file) == 0 && fsync(fileno(file)) == 0;
    return fclose(file) == 0 && written;
}

static bool sync_directory(const char *file)
{
    char *path = path_beside(file, ".");
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(path);
    bool synced = fd >= 0 && fsync(fd) == 0;
    return (fd < 0 || close(fd) == 0) && synced;
}

bool state_file_save(const state_file_t *state, fault_t *fault)
{
    buffer_t name = {0};
    buffer_printf(&name, "%s.new", state->path);
    const char *draft = buffer_text(&name);
    bool saved =
        write_draft(state, draft) && rename(draft, state->path) == 0 && sync_directory(state->path);
    if (!saved) {
        fault_format(fault, "cannot write the state file %s: %s", state->path, strerror(errno));
        unlink(draft);
    }
    buffer_free(&name);
    return saved;
}
