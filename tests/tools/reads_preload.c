/* Adds a line to the file $READ_LOG for each read that covers the byte at $READ_AT. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

ssize_t pread64(int fd, void *buf, size_t nbytes, off64_t offset)
{
	ssize_t (*real)(int, void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pread64");
	const char *at = getenv("READ_AT"), *path = getenv("READ_LOG");

	if (at && path && (unsigned long long)(strtoll(at, NULL, 10) - offset) < nbytes) {
		int log = open(path, O_WRONLY | O_APPEND | O_CREAT, 0600);

		if (log < 0 || write(log, "\n", 1) != 1 || close(log))
			abort();
	}
	return real(fd, buf, nbytes, offset);
}
