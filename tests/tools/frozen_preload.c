/*
 * Runs a shell command at a chosen point of an online check, once: $BEFORE_FREEZE at the sync that
 * precedes the first freeze, and $WHILE_FROZEN at the first read after it.
 */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int synced;

static void run_once(const char *variable)
{
	char *command = getenv(variable) ? strdup(getenv(variable)) : NULL;

	if (!command)
		return;
	unsetenv(variable);
	unsetenv("LD_PRELOAD");
	if (system(command)) /* NOLINT(cert-env33-c) */
		abort();
	free(command);
}

int syncfs(int fd)
{
	int (*real)(int) = dlsym(RTLD_NEXT, "syncfs");

	run_once("BEFORE_FREEZE");
	synced = 1;
	return real(fd);
}

ssize_t pread64(int fd, void *buf, size_t nbytes, off64_t offset)
{
	ssize_t (*real)(int, void *, size_t, off64_t) = dlsym(RTLD_NEXT, "pread64");

	if (synced) {
		synced = 0;
		run_once("WHILE_FROZEN");
	}
	return real(fd, buf, nbytes, offset);
}
