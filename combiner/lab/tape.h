/* The files of one zone's recording. All that matters is read from them again at each opening, so
 * a crash, or an operator who takes the folder away, needs no handling of its own.
 *
 *   DIR/ZONE/scenario.yaml   grows by whole steps, each followed by a mark
 *   DIR/ZONE/000001.txt      text that is too long to stand in it
 *   DIR/ZONE~previous/       the one before; each of the two gets half of the size limit */
#pragma once

#include "xfr/wire/name.h"

/* The state of the zone, and the settings, that the steps so far lead to. */
typedef struct {
    uint64_t id;
    uint64_t version;
    uint64_t settings; /* a checksum */
} position_t;

typedef struct {
    char text[224];
} folder_name_t;

typedef struct {
    const char *directory;
    folder_name_t name;
    uint64_t limit; /* for this folder */
    int parent;
    int folder;
    int side; /* the file of text that is being written, or -1 */
    bool begun;
    bool full; /* a write has failed for the limit */
    position_t position;
    uint64_t marked_size;  /* of the YAML, up to the end of its last mark */
    uint32_t marked_files; /* the files of text that it may name */
    uint32_t files;
    uint64_t used;
} tape_t;

/* A name that is safe in any directory, and that no other zone has. */
folder_name_t tape_folder_name(const uint8_t *zone);

/* Drops what an unfinished write has left. Refuses a folder whose scenario is not a recording in
 * this format. Close it whatever the result. */
bool tape_open(tape_t *tape, const char *directory, const uint8_t *zone, uint64_t size_limit,
               fault_t *fault);
void tape_close(tape_t *tape);

/* Begins the next file of text, and appends its name to `name`. */
bool tape_begin_file(tape_t *tape, buffer_t *name, fault_t *fault);
bool tape_write_file(tape_t *tape, const buffer_t *text, fault_t *fault);

/* Appends YAML and a mark. The first time, the heading of a recording goes before it. */
bool tape_append(tape_t *tape, const buffer_t *yaml, position_t position, fault_t *fault);
/* Takes back all since the last mark. */
void tape_rewind(tape_t *tape);

/* Makes this recording the previous one, and leaves the tape not begun. */
bool tape_rotate(tape_t *tape, fault_t *fault);
