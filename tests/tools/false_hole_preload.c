/* The first SEEK_DATA that would find data says that there is none, and makes $FALSE_HOLE_MARK. */
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

off64_t lseek64(int fd, off64_t offset, int whence)
{
	off64_t (*real)(int, off64_t, int) = dlsym(RTLD_NEXT, "lseek64");
	const char *mark = getenv("FALSE_HOLE_MARK");
	off64_t found = real(fd, offset, whence);

	if (whence != SEEK_DATA || found != offset || !mark || mkdir(mark, 0700))
		return found;
	errno = ENXIO;
	return -1;
}
