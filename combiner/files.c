#include "combiner/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "xfr/wire/text_decode.h"

enum {
    READ_SIZE = 4096,
    PARENT_MODE = 0755
};

static bool read_all(int descriptor, buffer_t *bytes, fault_t *fault)
{
    struct stat status;
    size_t expected = fstat(descriptor, &status) == 0 ? (size_t)status.st_size : 0;
    buffer_extend(bytes, expected + READ_SIZE);
    bytes->size = 0;
    for (;;) {
        if (bytes->size == bytes->capacity) {
            buffer_grow(bytes, READ_SIZE);
        }
        ssize_t got = read(descriptor, bytes->data + bytes->size, bytes->capacity - bytes->size);
        if (got == 0) {
            return true;
        }
        if (got < 0 && errno != EINTR) {
            return fault_set(fault, "cannot read it: %s", strerror(errno));
        }
        bytes->size += got > 0 ? (size_t)got : 0;
        /* No text has four zeros in a row, and a device of zeros would never end. */
        if (bytes->size >= 4 && load_u32(bytes->data) == 0) {
            return fault_set(fault, "this is not UTF-8 or UTF-16 text");
        }
    }
}

bool file_read_text(const char *path, buffer_t *text, fault_t *fault)
{
    text->size = 0;
    bool standard = strcmp(path, "-") == 0;
    int descriptor = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    bool ok = descriptor >= 0 ? read_all(descriptor, text, fault) && text_decode(text, fault)
                              : fault_set(fault, "cannot open it: %s", strerror(errno));
    if (!standard && descriptor >= 0) {
        close(descriptor);
    }
    if (!ok) {
        file_locate_fault(path, fault);
    }
    buffer_text(text);
    return ok;
}

bool file_read_zone(const char *path, const zone_text_options_t *options, zone_text_sink_t sink,
                    void *context, fault_t *fault)
{
    buffer_t text = {0};
    bool ok = file_read_text(path, &text, fault);
    if (ok && !zone_text_parse(buffer_text(&text), text.size, options, sink, context, fault)) {
        file_locate_fault(path, fault);
        ok = false;
    }
    buffer_free(&text);
    return ok;
}

bool file_read_records(const char *path, const zone_text_options_t *options, record_list_t *list,
                       fault_t *fault)
{
    return file_read_zone(path, options, zone_text_list_sink, list, fault);
}

void file_locate_fault(const char *path, fault_t *fault)
{
    static const char lined[] = "line ";
    fault_t cause = *fault;
    bool has_line = strncmp(cause.text, lined, strlen(lined)) == 0;
    fault_format(fault, "%s:%s%s", strcmp(path, "-") ? printable_text(path).text : "standard input",
                 has_line ? "" : " ", cause.text + (has_line ? strlen(lined) : 0));
}

static char *path_join(const char *directory, size_t size, const char *path)
{
    buffer_t joined = {0};
    if (path[0] != '/' && size) {
        buffer_put(&joined, directory, size);
        buffer_put(&joined, "/", directory[size - 1] != '/');
    }
    buffer_put(&joined, path, strlen(path) + 1);
    return (char *)joined.data;
}

char *path_beside(const char *file, const char *path)
{
    const char *slash = strrchr(file, '/');
    return path_join(file, slash ? (size_t)(slash - file) + 1 : 0, path);
}

char *path_absolute(const char *path)
{
    while (strncmp(path, "./", 2) == 0 && path[2] != '/') {
        path += 2;
    }
    char *directory = getcwd(NULL, 0);
    char *absolute = path_join(directory, directory ? strlen(directory) : 0, path);
    free(directory);
    return absolute;
}

static bool make_one(const char *path, unsigned mode, fault_t *fault)
{
    if (mkdir(path, mode) == 0) {
        return true;
    }
    int error = errno;
    struct stat status;
    return (stat(path, &status) == 0 && S_ISDIR(status.st_mode)) ||
           fault_set(fault, "%s: cannot make the directory: %s", printable_text(path).text,
                     error == EEXIST ? "a file has that name" : strerror(error));
}

bool directory_make(const char *path, unsigned mode, fault_t *fault)
{
    char *partial = must_copy_text(path);
    bool ok = true;
    for (char *at = partial; ok && *at; at++) {
        if (*at == '/' && at != partial && at[strspn(at, "/")]) {
            *at = '\0';
            ok = make_one(partial, PARENT_MODE, fault);
            *at = '/';
        }
    }
    free(partial);
    return ok && make_one(path, mode, fault);
}
