#include "combiner/lab/recorder.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "combiner/clock.h"
#include "combiner/lab/scribe.h"
#include "combiner/server/zone.h"

enum {
    QUEUED_BYTES_MAX = 32 << 20, /* past it, a zone's changes are replaced by its state */
    REST_FACTOR = 10,            /* after a failure, rest so many times as long as it took */
    QUICK_MILLIS = 50,           /* a failure that is over so soon needs no rest */
};

/* One zone's recording. */
typedef struct track {
    STAILQ_ENTRY(track) link; /* in the recorder's queue, while it has entries */
    entry_t *first;
    entry_t *last;
    char *directory;
    uint64_t size_limit;
    uint64_t rest_until; /* on clock_millis */
    bool ending;         /* the zone is gone, or no longer recorded */
    bool failing;
    scribe_t scribe; /* the job's */
    uint8_t zone[];
} track_t;

typedef struct {
    job_t job;
    recorder_t *recorder;
    track_t *track; /* NULL while no job runs */
    entry_t *entries;
    char *directory;
    uint64_t size_limit;
    bool overtaken; /* by a reload, which may have mended what makes it fail */
    bool ok;
    uint64_t millis;
    fault_t fault;
} writing_t;

struct recorder {
    observer_t observer;
    server_t *server;
    name_map_t tracks;
    STAILQ_HEAD(, track) queue;
    size_t queued_bytes;
    size_t failing; /* tracks */
    fault_t logged; /* the last failure, while any is failing */
    writing_t writing;
};

static void track_free(track_t *track)
{
    entries_free(track->first);
    scribe_free(&track->scribe);
    free(track->directory);
    free(track);
}

static void set_failing(recorder_t *recorder, track_t *track, bool failing)
{
    recorder->failing += (size_t)failing - track->failing;
    track->failing = failing;
    if (!recorder->failing) {
        recorder->logged.text[0] = '\0';
    }
}

static void free_if_ended(recorder_t *recorder, track_t *track)
{
    if (track->ending && !track->first && recorder->writing.track != track) {
        set_failing(recorder, track, false);
        name_map_remove(&recorder->tracks, track->zone);
        track_free(track);
    }
}

static void release(recorder_t *recorder, entry_t *entries)
{
    for (const entry_t *entry = entries; entry; entry = entry->next) {
        recorder->queued_bytes -= entry->kind == ENTRY_CHANGE ? entry_size(entry) : 0;
    }
    entries_free(entries);
}

static void run_writing(job_t *job)
{
    writing_t *writing = (writing_t *)job;
    track_t *track = writing->track;
    uint64_t began = clock_millis();
    writing->ok =
        scribe_write(&track->scribe, writing->recorder->server->store, track->zone,
                     writing->directory, writing->size_limit, writing->entries, &writing->fault);
    writing->millis = clock_millis() - began;
}

static void write_next(recorder_t *recorder)
{
    writing_t *writing = &recorder->writing;
    for (track_t *track; !writing->track && (track = STAILQ_FIRST(&recorder->queue));) {
        STAILQ_REMOVE_HEAD(&recorder->queue, link);
        entry_t *entries = track->first;
        track->first = track->last = NULL;
        /* A stop does not wait for every idle zone to have its turn. */
        bool idle = !entries->next && entries->kind != ENTRY_CHANGE && entries->kind != ENTRY_GAP;
        if ((idle && recorder->server->stopping) || clock_millis() < track->rest_until) {
            release(recorder, entries);
            free_if_ended(recorder, track);
            continue;
        }
        writing->track = track;
        writing->overtaken = false;
        writing->entries = entries;
        writing->directory = must_copy_text(track->directory);
        writing->size_limit = track->size_limit;
        workers_run(recorder->server->workers, &writing->job);
    }
}

static void note_result(recorder_t *recorder, track_t *track, const writing_t *writing)
{
    log_t *log = &recorder->server->log;
    if (!writing->ok && !track->failing &&
        strcmp(writing->fault.text, recorder->logged.text) != 0) {
        recorder->logged = writing->fault;
        log_detail(log,
                   &(log_event_t){CONFIG_LOG_WARNING, track->zone, "record", .outcome = "failed"},
                   "%s", writing->fault.text);
    } else if (writing->ok && track->failing) {
        log_detail(log, &(log_event_t){CONFIG_LOG_INFO, track->zone, "record", .outcome = "ok"},
                   "recording again");
    }
    set_failing(recorder, track, !writing->ok);
    if (!writing->ok && !writing->overtaken && writing->millis > QUICK_MILLIS) {
        track->rest_until = clock_millis() + REST_FACTOR * writing->millis;
    }
}

static void on_written(job_t *job)
{
    writing_t *writing = (writing_t *)job;
    recorder_t *recorder = writing->recorder;
    track_t *track = writing->track;
    note_result(recorder, track, writing);
    release(recorder, writing->entries);
    free(writing->directory);
    writing->track = NULL;
    free_if_ended(recorder, track);
    write_next(recorder);
}

static void enqueue(recorder_t *recorder, track_t *track, entry_t *entry)
{
    entry_t *last = track->last;
    if (last && last->kind == ENTRY_GAP) {
        /* The state that it will bring has this one in it too. */
        last->base = entry->base > last->base ? entry->base : last->base;
        last->state = entry->state;
        entries_free(entry);
        return;
    }
    recorder->queued_bytes += entry->kind == ENTRY_CHANGE ? entry_size(entry) : 0;
    if (last) {
        last->next = entry;
    } else {
        track->first = entry;
        STAILQ_INSERT_TAIL(&recorder->queue, track, link);
    }
    track->last = entry;
    write_next(recorder);
}

/* Follows the zone's present settings. NULL if it is not recorded. */
static track_t *track_of(recorder_t *recorder, const zone_t *zone)
{
    const zone_settings_t *settings = zone->settings;
    track_t *track = name_map_get(&recorder->tracks, zone->name);
    if (!settings->record) {
        if (track) {
            track->ending = true;
            free_if_ended(recorder, track);
        }
        return NULL;
    }
    if (!track) {
        track = must_alloc(sizeof *track + name_size(zone->name));
        memcpy(track->zone, zone->name, name_size(zone->name));
        name_map_put(&recorder->tracks, track->zone, track);
    }
    if (!track->directory || strcmp(track->directory, settings->record) != 0) {
        free(track->directory);
        track->directory = must_copy_text(settings->record);
        set_failing(recorder, track, false);
    }
    track->size_limit = settings->record_size;
    track->ending = false;
    return track;
}

static void on_committed(observer_t *observer, const change_t *change)
{
    recorder_t *recorder = (recorder_t *)observer;
    const zone_t *zone = name_map_get(&recorder->server->zones, change->zone);
    track_t *track =
        zone ? track_of(recorder, zone) : name_map_get(&recorder->tracks, change->zone);
    entry_t *entry = track ? entry_of_change(change) : NULL;
    if (!entry) {
        return;
    }
    if (recorder->queued_bytes <= QUEUED_BYTES_MAX) {
        entry_fill(entry, change, zone && zone->state.trees[TREE_SIGNALS].records);
    }
    track->ending = change->kind == CHANGE_REMOVE;
    enqueue(recorder, track, entry);
}

static void check_zones(recorder_t *recorder, entry_kind_t kind)
{
    const server_t *server = recorder->server;
    const zone_t *zone;
    for (size_t at = 0; (zone = name_map_next(&server->zones, &at));) {
        track_t *track = track_of(recorder, zone);
        if (track && zone->state.loaded) {
            track->rest_until = 0;
            enqueue(recorder, track, entry_new(kind, server->config, zone->settings, &zone->state));
        }
    }
}

static void on_reloaded(observer_t *observer)
{
    recorder_t *recorder = (recorder_t *)observer;
    recorder->writing.overtaken = true;
    check_zones(recorder, ENTRY_CHECK);
}

recorder_t *recorder_start(server_t *server)
{
    recorder_t *recorder = must_alloc(sizeof *recorder);
    recorder->observer = (observer_t){.committed = on_committed, .reloaded = on_reloaded};
    recorder->server = server;
    recorder->writing.job = (job_t){.run = run_writing, .done = on_written};
    recorder->writing.recorder = recorder;
    STAILQ_INIT(&recorder->queue);
    server_observe(server, &recorder->observer);
    check_zones(recorder, ENTRY_RESTART);
    return recorder;
}

void recorder_free(recorder_t *recorder)
{
    observer_t **link = &recorder->server->observers;
    while (*link != &recorder->observer) {
        link = &(*link)->next;
    }
    *link = recorder->observer.next;
    track_t *track;
    for (size_t at = 0; (track = name_map_next(&recorder->tracks, &at));) {
        track_free(track);
    }
    name_map_free(&recorder->tracks);
    free(recorder);
}
