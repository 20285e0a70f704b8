#include "combiner/commands/check_access.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "combiner/control/storage_user.h"
#include "xfr/wire/text_decode.h"

static void warn(notes_t *warnings, const char *key, const char *cause)
{
    const struct passwd *entry = getpwuid(geteuid());
    char number[16];
    snprintf(number, sizeof number, "%u", geteuid());
    fault_t note;
    fault_format(&note, "if the daemon runs as the user %s: %s%s", entry ? entry->pw_name : number,
                 key, cause);
    fault_make_printable(&note);
    notes_add(warnings, "%s", note.text);
}

/* A file that is not there is in nobody's way. */
static bool try_path(notes_t *warnings, const char *key, const char *verb, const char *path,
                     int mode)
{
    if (faccessat(AT_FDCWD, path, mode, AT_EACCESS) == 0 || errno == ENOENT) {
        return true;
    }
    fault_t cause;
    fault_format(&cause, "cannot %s %s: %s", verb, path, strerror(errno));
    warn(warnings, key, cause.text);
    return false;
}

static void try_storage(const char *storage, notes_t *warnings)
{
    static const char *const files[] = {STORE_DATA_FILE, STORE_LOCK_FILE};
    bool ok = try_path(warnings, "storage: ", "write in", storage, R_OK | W_OK | X_OK);
    for (size_t i = 0; ok && i < COUNT_OF(files); i++) {
        buffer_t path = {0};
        buffer_printf(&path, "%s/%s", storage, files[i]);
        ok = try_path(warnings, "storage: ", "write", buffer_text(&path), R_OK | W_OK);
        buffer_free(&path);
    }
}

static void try_files(const config_t *config, notes_t *warnings)
{
    fault_t fault;
    const config_t *again = config_load(config->path, &fault);
    if (!again) {
        warn(warnings, "", fault.text);
    }
    config_release(again);
    bool ok = true;
    for (size_t i = 0; ok && i < config->zone_count; i++) {
        const char *file = config->zones[i].file;
        ok = !file || try_path(warnings, "file: ", "read", file, R_OK);
    }
}

/* Root can read and write everything, so its own rights would show nothing. */
static void try_as_owner(const config_t *config, const struct stat *storage, notes_t *warnings)
{
    /* A pipe cannot be read a second time. */
    struct stat status;
    bool rereadable = stat(config->path, &status) == 0 && S_ISREG(status.st_mode);
    const struct passwd *entry = getpwuid(storage->st_uid);
    storage_user_t owner = {storage->st_uid, entry ? entry->pw_gid : storage->st_gid};
    fault_t fault;
    if ((entry ? initgroups(entry->pw_name, owner.group) : setgroups(0, NULL)) == 0 &&
        storage_user_enter(owner, &fault)) {
        try_storage(config->storage, warnings);
        if (rereadable) {
            try_files(config, warnings);
        }
    } else {
        notes_add(warnings, "cannot try the files as the owner of the storage: %s",
                  strerror(errno));
    }
    storage_user_leave();
}

/* The path itself, or the nearest above it that we can see. The caller frees it. */
static char *nearest_existing(const char *absolute)
{
    char *path = must_copy_text(absolute);
    struct stat status;
    for (char *slash; lstat(path, &status) != 0 && (slash = strrchr(path, '/')) && path[1];) {
        slash[slash == path] = '\0';
    }
    return path;
}

bool check_access(const config_t *config, notes_t *warnings, fault_t *fault)
{
    char *nearest = nearest_existing(config->storage);
    struct stat status = {0};
    bool possible = stat(nearest, &status) == 0 ? S_ISDIR(status.st_mode) : errno == EACCES;
    if (!possible) {
        fault_format(fault, "storage: %s is not a directory", printable_text(nearest).text);
    } else if (strcmp(nearest, config->storage) != 0) {
        try_path(warnings, "storage: ", "make a directory in", nearest, W_OK | X_OK);
    } else if (status.st_uid == 0 || status.st_uid == geteuid()) {
        try_storage(config->storage, warnings);
    } else if (getuid() == 0) {
        try_as_owner(config, &status, warnings);
    }
    free(nearest);
    return possible;
}
