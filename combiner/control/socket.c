#include "combiner/control/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "xfr/wire/text_decode.h"

enum {
    SOCKET_MODE = 0660
};

static int open_directory(const char *storage)
{
    return open(storage, O_PATH | O_DIRECTORY | O_CLOEXEC);
}

static struct sockaddr_un address_in(const char *storage, int directory)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t room = sizeof address.sun_path;
    if ((size_t)snprintf(address.sun_path, room, "%s/" CONTROL_SOCKET_NAME, storage) >= room) {
        snprintf(address.sun_path, room, "/proc/self/fd/%d/" CONTROL_SOCKET_NAME, directory);
    }
    return address;
}

static bool listen_in(int fd, const char *storage, int directory)
{
    struct sockaddr_un address = address_in(storage, directory);
    /* The file takes the socket's mode less the umask, so it is never wider than it ends up. */
    return (unlinkat(directory, CONTROL_SOCKET_NAME, 0) == 0 || errno == ENOENT) &&
           fchmod(fd, SOCKET_MODE) == 0 &&
           bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
           fchmodat(directory, CONTROL_SOCKET_NAME, SOCKET_MODE, 0) == 0 &&
           listen(fd, SOMAXCONN) == 0;
}

static bool connect_in(int fd, const char *storage, int directory)
{
    struct sockaddr_un address = address_in(storage, directory);
    return connect(fd, (struct sockaddr *)&address, sizeof address) == 0;
}

/* The socket, or minus the error. */
static int open_socket(const char *storage, int flags, bool (*attach)(int, const char *, int))
{
    int directory = open_directory(storage);
    if (directory < 0) {
        return -errno;
    }
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
    int result = fd >= 0 && attach(fd, storage, directory) ? fd : -errno;
    if (fd >= 0 && result < 0) {
        close(fd);
    }
    close(directory);
    return result;
}

int control_socket_listen(const char *storage, fault_t *fault)
{
    int fd = open_socket(storage, SOCK_NONBLOCK, listen_in);
    if (fd < 0) {
        fault_format(fault, "cannot make the socket %s/" CONTROL_SOCKET_NAME ": %s",
                     printable_text(storage).text, strerror(-fd));
    }
    return fd < 0 ? -1 : fd;
}

void control_socket_remove(const char *storage)
{
    int directory = open_directory(storage);
    if (directory >= 0) {
        unlinkat(directory, CONTROL_SOCKET_NAME, 0);
        close(directory);
    }
}

int control_socket_connect(const char *storage, bool *absent, fault_t *fault)
{
    int fd = open_socket(storage, 0, connect_in);
    *absent = fd == -ENOENT || fd == -ECONNREFUSED;
    if (*absent) {
        fault_format(fault, "the daemon is not running: nothing listens on %s/" CONTROL_SOCKET_NAME,
                     printable_text(storage).text);
    } else if (fd < 0) {
        fault_format(fault, "cannot open %s/" CONTROL_SOCKET_NAME ": %s%s",
                     printable_text(storage).text, strerror(-fd),
                     fd == -EACCES ? "; run as the daemon's user, in its group, or as root" : "");
    }
    return fd < 0 ? -1 : fd;
}
