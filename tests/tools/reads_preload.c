/*
 * Adds a line to the file $READ_LOG for each read that covers the byte at $READ_AT. With
 * $READS_LEFT, only so many of those succeed, as on a disk that is dying.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

ssize_t pread64(int fd, void *buf, size_t nbytes, off64_t offset)
{
	ssize_t (*real)(int, void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pread64");
	const char *at = getenv("READ_AT"), *path = getenv("READ_LOG");

	if (at && path && (unsigned long long)(strtoll(at, NULL, 10) - offset) < nbytes) {
		int log = open(path, O_WRONLY | O_APPEND | O_CREAT, 0600);
		const char *left = getenv("READS_LEFT");
		off_t before = log < 0 ? -1 : lseek(log, 0, SEEK_END);

		if (before < 0 || write(log, "\n", 1) != 1 || close(log))
			abort();
		if (left && before >= strtoll(left, NULL, 10)) {
			errno = EIO;
			return -1;
		}
	}
	return real(fd, buf, nbytes, offset);
}
