/* Preloaded into the daemon, this makes the disk under $FAILING_FOLDER fail for as long as the
 * symbolic link $FAILING_SWITCH exists. What the link points to says how:
 *
 *     full          no file can grow
 *     write         every write fails
 *     sync          fsync and fdatasync fail
 *     stall         they wait, and the folder $FAILING_STALLED appears
 *     header        the write of LMDB's header, which commits, fails
 *     header-late   it is made, and then reported as failed
 *     header-stuck  the same, and LMDB cannot take it back
 *
 * It makes the system calls itself, so it needs nothing from the C library's or a sanitizer's. */
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static bool link_starts_with(const char *link, const char *text)
{
    char target[256] = {0};
    return link && text && readlink(link, target, sizeof target - 1) > 0 &&
           strncmp(target, text, strlen(text)) == 0;
}

static bool fails(int fd, const char *how)
{
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return link_starts_with(getenv("FAILING_SWITCH"), how) &&
           link_starts_with(link, getenv("FAILING_FOLDER"));
}

static int failure(int error)
{
    errno = error;
    return -1;
}

/* The error for a write at this offset, or at the file's position if that is negative; or 0. */
static int write_error(int fd, off_t offset, size_t size)
{
    struct stat status;
    if (fails(fd, "full") && fstat(fd, &status) == 0 &&
        (offset < 0 ? lseek(fd, 0, SEEK_CUR) : offset) + (off_t)size > status.st_size) {
        return ENOSPC;
    }
    return fails(fd, "write") ? EIO : 0;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

ssize_t write(int fd, const void *data, size_t size)
{
    int error = write_error(fd, -1, size);
    return error ? failure(error) : syscall(SYS_write, fd, data, size);
}

ssize_t writev(int fd, const struct iovec *parts, int count)
{
    size_t size = 0;
    for (int i = 0; i < count; i++) {
        size += parts[i].iov_len;
    }
    int error = write_error(fd, -1, size);
    return error ? failure(error) : syscall(SYS_writev, fd, parts, count);
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    if (size < 512 && fails(fd, "header")) {
        bool commits = fcntl(fd, F_GETFL) & O_DSYNC;
        if (commits ? fails(fd, "header-") : !fails(fd, "header-stuck")) {
            syscall(SYS_pwrite64, fd, data, size, offset);
        }
        return commits || fails(fd, "header-stuck") ? failure(EIO) : (ssize_t)size;
    }
    int error = write_error(fd, offset, size);
    return error ? failure(error) : syscall(SYS_pwrite64, fd, data, size, offset);
}

static int sync_by(long call, int fd)
{
    const char *sign = getenv("FAILING_STALLED");
    while (sign && fails(fd, "stall")) {
        mkdir(sign, 0700);
        usleep(1000);
    }
    return fails(fd, "sync") ? failure(EIO) : (int)syscall(call, fd);
}

int fsync(int fd)
{
    return sync_by(SYS_fsync, fd);
}

int fdatasync(int fd)
{
    return sync_by(SYS_fdatasync, fd);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
