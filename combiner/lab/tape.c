#include "combiner/lab/tape.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "combiner/files.h"
#include "combiner/lab/scenario.h"

#define HEADING                                                                                    \
    "# Recorded by dns-combiner. Copy the folder before editing.\nformat: 1\nrecorded: true\n"
#define DRAFT_FILE "scenario.new"
#define PREVIOUS "~previous"

_Static_assert(SCENARIO_FORMAT == 1, "the heading names the format");

enum {
    NAME_SIZE_PLAIN = 200, /* a longer one ends in a checksum */
    FOLDER_MODE = 0750,
    FILE_MODE = 0640,
    OPEN_FLAGS = O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK,
};

folder_name_t tape_folder_name(const uint8_t *zone)
{
    buffer_t text = {0};
    for (const uint8_t *label = zone; *label; label = name_parent(label)) {
        buffer_put(&text, ".", label != zone);
        for (size_t i = 1; i <= *label; i++) {
            uint8_t byte = ascii_lower(label[i]);
            bool plain = (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') ||
                         byte == '_' || (byte == '-' && text.size);
            buffer_printf(&text, plain ? "%c" : "%%%02x", byte);
        }
    }
    folder_name_t name;
    if (text.size > NAME_SIZE_PLAIN) {
        uint64_t sum = XXH3_64bits(text.data, text.size);
        snprintf(name.text, sizeof name.text, "%.180s+%016" PRIx64, buffer_text(&text), sum);
    } else {
        snprintf(name.text, sizeof name.text, "%s", text.size ? buffer_text(&text) : "@");
    }
    buffer_free(&text);
    return name;
}

/* Without the zone's name, so that what befalls many zones reads the same for all. */
static bool succeeded(const tape_t *tape, bool ok, fault_t *fault)
{
    return ok || fault_set(fault, "cannot write in %s: %s", tape->directory, strerror(errno));
}

/* 0 unless it is a file of text of ours. */
static unsigned long file_number(const char *name)
{
    size_t digits = strspn(name, "0123456789");
    return digits >= 6 && strcmp(name + digits, ".txt") == 0 ? strtoul(name, NULL, 10) : 0;
}

/* Deletes the files of text after number `kept`, and returns the size of the others. */
static uint64_t sweep(int folder, uint32_t kept)
{
    int fd = openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing) {
        return 0;
    }
    uint64_t size = 0;
    for (const struct dirent *file; (file = readdir(listing));) {
        unsigned long number = file_number(file->d_name);
        struct stat status;
        if (number > kept || strcmp(file->d_name, DRAFT_FILE) == 0) {
            unlinkat(folder, file->d_name, 0);
        } else if (number && fstatat(folder, file->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0) {
            size += (uint64_t)status.st_size;
        }
    }
    closedir(listing);
    return size;
}

static bool take_mark(tape_t *tape, const char *text, size_t size)
{
    bool ours = size > strlen(HEADING) && memcmp(text, HEADING, strlen(HEADING)) == 0;
    const char *mark = ours ? scenario_last_mark(text, size) : NULL;
    if (!mark) {
        return false;
    }
    const char *end = memchr(mark, '\n', size - (size_t)(mark - text));
    char line[120];
    snprintf(line, sizeof line, "%.*s", (int)(end - mark), mark);
    char *at = line + strlen(SCENARIO_MARK);
    tape->position.id = strtoull(at, &at, 10);
    tape->position.version = strtoull(at, &at, 10);
    tape->marked_files = (uint32_t)strtoul(at, &at, 10);
    tape->position.settings = strtoull(at, &at, 16);
    tape->marked_size = (uint64_t)(end + 1 - text);
    tape->begun = true;
    return true;
}

/* Mapped, so that only its two ends are read. `suffix` is for the message. */
static bool read_mark(tape_t *tape, int folder, const char *suffix, fault_t *fault)
{
    int fd = openat(folder, SCENARIO_FILE, O_RDONLY | OPEN_FLAGS);
    if (fd < 0) {
        return succeeded(tape, errno == ENOENT, fault);
    }
    struct stat status;
    size_t size = fstat(fd, &status) == 0 ? (size_t)status.st_size : 0;
    void *text = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
    bool ours = text != MAP_FAILED && take_mark(tape, text, size);
    if (text != MAP_FAILED) {
        munmap(text, size);
    }
    close(fd);
    return ours || fault_set(fault,
                             "%s/%s%s/" SCENARIO_FILE " is not a recording that this program can "
                             "continue; move the folder away",
                             tape->directory, tape->name.text, suffix);
}

static bool open_folder(tape_t *tape, fault_t *fault)
{
    if (!succeeded(tape,
                   mkdirat(tape->parent, tape->name.text, FOLDER_MODE) == 0 || errno == EEXIST,
                   fault)) {
        return false;
    }
    tape->folder = openat(tape->parent, tape->name.text, O_RDONLY | O_DIRECTORY | OPEN_FLAGS);
    tape->begun = false;
    tape->position = (position_t){0};
    tape->marked_size = tape->marked_files = 0;
    if (!succeeded(tape, tape->folder >= 0, fault) || !read_mark(tape, tape->folder, "", fault)) {
        return false;
    }
    tape_rewind(tape);
    return true;
}

bool tape_open(tape_t *tape, const char *directory, const uint8_t *zone, uint64_t size_limit,
               fault_t *fault)
{
    *tape = (tape_t){.directory = directory,
                     .name = tape_folder_name(zone),
                     .limit = size_limit / 2,
                     .parent = -1,
                     .folder = -1,
                     .side = -1};
    if (!directory_make(directory, FOLDER_MODE, fault)) {
        return false;
    }
    tape->parent = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return succeeded(tape, tape->parent >= 0, fault) && open_folder(tape, fault);
}

static void close_fd(int *fd)
{
    if (*fd >= 0) {
        close(*fd);
    }
    *fd = -1;
}

void tape_close(tape_t *tape)
{
    close_fd(&tape->side);
    close_fd(&tape->folder);
    close_fd(&tape->parent);
}

void tape_rewind(tape_t *tape)
{
    close_fd(&tape->side);
    tape->used = sweep(tape->folder, tape->marked_files) + tape->marked_size;
    tape->files = tape->marked_files;
    tape->full = false;
}

static bool write_all(tape_t *tape, int fd, const buffer_t *text, fault_t *fault)
{
    tape->used += text->size;
    if (tape->used > tape->limit) {
        tape->full = true;
        return fault_set(fault, "%s does not fit in half of record-size: raise that",
                         tape->name.text);
    }
    for (size_t at = 0; at < text->size;) {
        ssize_t written = write(fd, text->data + at, text->size - at);
        if (written < 0 && errno != EINTR) {
            return succeeded(tape, false, fault);
        }
        at += written > 0 ? (size_t)written : 0;
    }
    return true;
}

/* No mark may reach the disk before the files that its step names. */
static bool finish_file(tape_t *tape, fault_t *fault)
{
    bool ok = succeeded(tape, tape->side < 0 || fdatasync(tape->side) == 0, fault);
    close_fd(&tape->side);
    return ok;
}

bool tape_begin_file(tape_t *tape, buffer_t *name, fault_t *fault)
{
    if (!finish_file(tape, fault)) {
        return false;
    }
    size_t start = name->size;
    buffer_printf(name, "%06" PRIu32 ".txt", ++tape->files);
    tape->side = openat(tape->folder, buffer_text(name) + start,
                        O_WRONLY | O_CREAT | O_EXCL | OPEN_FLAGS, FILE_MODE);
    return succeeded(tape, tape->side >= 0, fault);
}

bool tape_write_file(tape_t *tape, const buffer_t *text, fault_t *fault)
{
    return write_all(tape, tape->side, text, fault);
}

/* The file appears whole, so that it always has a mark. */
static bool write_first(tape_t *tape, const buffer_t *text, fault_t *fault)
{
    tape->side =
        openat(tape->folder, DRAFT_FILE, O_WRONLY | O_CREAT | O_EXCL | OPEN_FLAGS, FILE_MODE);
    return succeeded(tape, tape->side >= 0, fault) && tape_write_file(tape, text, fault) &&
           finish_file(tape, fault) &&
           succeeded(tape, renameat(tape->folder, DRAFT_FILE, tape->folder, SCENARIO_FILE) == 0,
                     fault);
}

static bool write_after_mark(tape_t *tape, const buffer_t *text, fault_t *fault)
{
    int fd = openat(tape->folder, SCENARIO_FILE, O_WRONLY | O_APPEND | OPEN_FLAGS);
    off_t marked = (off_t)tape->marked_size;
    bool ok =
        succeeded(tape, fd >= 0, fault) &&
        succeeded(tape, lseek(fd, 0, SEEK_END) == marked || ftruncate(fd, marked) == 0, fault);
    if (ok && !write_all(tape, fd, text, fault)) {
        ok = false;
        fault_t ignored; /* a reader stops at the mark anyway */
        succeeded(tape, ftruncate(fd, marked) == 0, &ignored);
    }
    close_fd(&fd);
    return ok;
}

bool tape_append(tape_t *tape, const buffer_t *yaml, position_t position, fault_t *fault)
{
    buffer_t text = {0};
    buffer_printf(&text, "%s", tape->begun ? "" : HEADING);
    buffer_put(&text, yaml->data, yaml->size);
    buffer_printf(&text, SCENARIO_MARK "%" PRIu64 " %" PRIu64 " %" PRIu32 " %" PRIx64 "\n",
                  position.id, position.version, tape->files, position.settings);
    bool ok = finish_file(tape, fault) &&
              (tape->begun ? write_after_mark : write_first)(tape, &text, fault);
    if (ok) {
        tape->begun = true;
        tape->position = position;
        tape->marked_size += text.size;
        tape->marked_files = tape->files;
    }
    buffer_free(&text);
    return ok;
}

static bool empty_previous(const tape_t *tape, const char *name, fault_t *fault)
{
    int folder = openat(tape->parent, name, O_RDONLY | O_DIRECTORY | OPEN_FLAGS);
    if (folder < 0) {
        return succeeded(tape, errno == ENOENT, fault);
    }
    tape_t previous = *tape;
    bool ours = read_mark(&previous, folder, PREVIOUS, fault);
    if (ours) {
        unlinkat(folder, SCENARIO_FILE, 0);
        sweep(folder, 0);
    }
    close(folder);
    return ours;
}

bool tape_rotate(tape_t *tape, fault_t *fault)
{
    char previous[sizeof tape->name.text + sizeof PREVIOUS];
    snprintf(previous, sizeof previous, "%s" PREVIOUS, tape->name.text);
    if (!empty_previous(tape, previous, fault) ||
        !succeeded(tape, renameat(tape->parent, tape->name.text, tape->parent, previous) == 0,
                   fault)) {
        return false;
    }
    close_fd(&tape->folder);
    return open_folder(tape, fault);
}
