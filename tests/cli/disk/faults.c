// A faulty disk, as a library for LD_PRELOAD. It affects the files below $DISK_ROOT.
//
// DISK_FAULT_AT=N strikes the Nth write, sync, close or rename, in the way that DISK_FAULT names:
//   once    That call fails.
//   always  That call and all later ones fail.
//   crash   The process ends there, as if the power had failed.
// As close(2) and fsync(2) allow, a failed sync or close loses what was appended since the last sync.
//
// DISK_NFS=1 makes the folder behave as flock(2) and nfs(5) describe NFS, with each process on a host
// of its own. DISK_NFS=nolock gives no locks at all. While the file $DISK_ROOT/cut exists, the
// process has lost its locks, and so cannot write to a lock file.
//
// Each call adds a line to the file $DISK_LOG.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define MOST_FILES 4096

static atomic_long calls;
// The files with appended bytes that are not yet synced, and their lengths before those.
static struct { ino_t inode; off_t synced; } dirty[MOST_FILES];

static int is_set(const char *name, const char *value) {
    return getenv(name) && strcmp(getenv(name), value) == 0;
}

static int is_ours(const char *path) {
    const char *root = getenv("DISK_ROOT");
    return root && strncmp(path, root, strlen(root)) == 0;
}

// Whether `fd` is one of ours. If so, its path is left in `path`.
static int owns(int fd, char path[PATH_MAX]) {
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    ssize_t length = readlink(link, path, PATH_MAX - 1);
    path[length < 0 ? 0 : length] = 0;
    return is_ours(path);
}

static void note(const char *what, const char *call, const char *path) {
    char line[PATH_MAX + 64];
    int length = snprintf(line, sizeof line, "%s %s %s\n", what, call, strrchr(path, '/') + 1);
    int log = getenv("DISK_LOG") ? open(getenv("DISK_LOG"), O_WRONLY | O_APPEND | O_CREAT, 0600) : -1;
    syscall(SYS_write, log, line, length);
    syscall(SYS_close, log);
}

static int fails(const char *call, const char *path, int error) {
    long number = ++calls, at = getenv("DISK_FAULT_AT") ? atol(getenv("DISK_FAULT_AT")) : LONG_MAX;
    int strikes = number == at || (number > at && is_set("DISK_FAULT", "always"));
    note(strikes ? "failed" : "did", call, path);
    if (strikes && is_set("DISK_FAULT", "crash")) _exit(99);
    errno = error;
    return strikes;
}

static int refuse(int error) {
    errno = error;
    return -1;
}

static int has_lost_locks(void) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/cut", getenv("DISK_ROOT"));
    return access(path, F_OK) == 0;
}

static int find(ino_t inode) {
    for (int at = 0; at < MOST_FILES; at++)
        if (dirty[at].inode == inode) return at;
    return -1;
}

// Takes note that the appended bytes of `fd` have reached the disk, or else drops them.
static int flush(int fd, int has_failed) {
    struct stat file;
    int at = fstat(fd, &file) == 0 ? find(file.st_ino) : -1;
    if (at >= 0 && has_failed && ftruncate(fd, dirty[at].synced) != 0) abort();
    if (at >= 0) dirty[at].inode = 0;
    errno = EIO;
    return has_failed ? -1 : 0;
}

ssize_t write(int fd, const void *bytes, size_t length) {
    char path[PATH_MAX];
    struct stat file;
    if (owns(fd, path) && fstat(fd, &file) == 0) {
        if (fails("write", path, ENOSPC)) return -1;
        int at = find(file.st_ino) < 0 ? find(0) : -1;
        if (at >= 0) dirty[at].inode = file.st_ino, dirty[at].synced = file.st_size;
    }
    return syscall(SYS_write, fd, bytes, length);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) {
    char path[PATH_MAX];
    if (owns(fd, path) && strstr(path, ".lock") && has_lost_locks()) return refuse(EIO);
    if (owns(fd, path) && fails("write", path, ENOSPC)) return -1;
    return REAL(pwrite64)(fd, bytes, length, offset);
}

int fsync(int fd) {
    char path[PATH_MAX];
    return owns(fd, path) ? flush(fd, fails("sync", path, EIO)) : REAL(fsync)(fd);
}

int fdatasync(int fd) {
    return fsync(fd);
}

int close(int fd) {
    char path[PATH_MAX];
    int is_output = owns(fd, path) && (syscall(SYS_fcntl, fd, F_GETFL) & O_ACCMODE) != O_RDONLY;
    int result = is_output && fails("close", path, EIO) ? flush(fd, 1) : 0;
    return syscall(SYS_close, fd) == 0 && result == 0 ? 0 : -1;
}

int rename(const char *from, const char *to) {
    char path[PATH_MAX];
    struct stat file;
    if (realpath(from, path) && is_ours(path) && stat(path, &file) == 0) {
        if (find(file.st_ino) >= 0) note("unsynced", "rename", path);
        if (fails("rename", path, EIO)) return -1;
    }
    return REAL(rename)(from, to);
}

int flock(int fd, int operation) {
    char path[PATH_MAX];
    struct stat file;
    if (getenv("DISK_NFS") && owns(fd, path) && fstat(fd, &file) == 0) {
        int mode = syscall(SYS_fcntl, fd, F_GETFL) & O_ACCMODE;
        if (S_ISDIR(file.st_mode)) return 0;
        if (is_set("DISK_NFS", "nolock")) return refuse(ENOLCK);
        if (operation & LOCK_SH && mode == O_WRONLY) return refuse(EBADF);
        if (operation & LOCK_EX && mode == O_RDONLY) return refuse(EBADF);
    }
    return REAL(flock)(fd, operation);
}

int fcntl(int fd, int command, ...) {
    char path[PATH_MAX];
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int locks = command == F_SETLK || command == F_OFD_SETLK;
    if (locks && is_set("DISK_NFS", "nolock") && owns(fd, path)) return refuse(ENOLCK);
    return REAL(fcntl)(fd, command, argument);
}

// Hosts share no memory.
void *mmap64(void *address, size_t length, int protection, int flags, int fd, off64_t offset) {
    char path[PATH_MAX];
    if (flags & MAP_SHARED && getenv("DISK_NFS") && owns(fd, path)) {
        note("unshared", "mmap", path);
        flags = (flags & ~MAP_SHARED) | MAP_PRIVATE;
    }
    return REAL(mmap64)(address, length, protection, flags, fd, offset);
}
