#include "combiner/control/storage_user.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "xfr/wire/text_decode.h"

static storage_user_t nearest_owner(const char *storage)
{
    buffer_t path = {0};
    buffer_printf(&path, "%s/" STORE_DATA_FILE, storage);
    struct stat status = {0};
    bool found = lstat(buffer_text(&path), &status) == 0;
    for (const char *slash; !found && (slash = strrchr(buffer_text(&path), '/'));) {
        path.size = (size_t)(slash - buffer_text(&path));
        found = stat(buffer_text(&path), &status) == 0;
    }
    buffer_free(&path);
    return (storage_user_t){status.st_uid, status.st_gid};
}

bool storage_user_find(storage_user_t *user, const char *storage, const char *name, fault_t *fault)
{
    const struct passwd *entry = name ? getpwnam(name) : NULL;
    *user = entry ? (storage_user_t){entry->pw_uid, entry->pw_gid} : nearest_owner(storage);
    return entry || !name || fault_set(fault, "there is no user %s", printable_text(name).text);
}

bool storage_user_enter(storage_user_t user, fault_t *fault)
{
    return getuid() != 0 || (setegid(user.group) == 0 && seteuid(user.user) == 0) ||
           fault_set(fault, "cannot become the user %u: %s", user.user, strerror(errno));
}

void storage_user_leave(void)
{
    if (getuid() == 0 && (seteuid(0) != 0 || setegid(getgid()) != 0)) {
        abort();
    }
}
