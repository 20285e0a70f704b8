/* The files that people hand us. Faults name the path. */
#pragma once

#include "xfr/wire/text_zone.h"

/* Replaces the buffer's content with the file's, decoded (text_decode) and followed by a NUL that
 * `size` does not count. "-" is standard input. Free the buffer whatever the result. */
bool file_read_text(const char *path, buffer_t *text, fault_t *fault);

/* Reads a file of zone text. Faults begin "PATH:LINE: ". */
bool file_read_zone(const char *path, const zone_text_options_t *options, zone_text_sink_t sink,
                    void *context, fault_t *fault);
bool file_read_records(const char *path, const zone_text_options_t *options, record_list_t *list,
                       fault_t *fault);

/* Turns "line N: cause" into "PATH:N: cause", and any other fault into "PATH: cause". */
void file_locate_fault(const char *path, fault_t *fault);

/* `path` as seen from the directory that holds `file`. The caller frees it. */
char *path_beside(const char *file, const char *path);

/* `path` as seen from the working directory, beginning with "/". The caller frees it. */
char *path_absolute(const char *path);

/* Makes the directory, with `mode`, and its missing parents. One that exists is left as it is. */
bool directory_make(const char *path, unsigned mode, fault_t *fault);
