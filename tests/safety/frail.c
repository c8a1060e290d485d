/*
 * An unreliable libc, put in place by the linker's --wrap so that it works under sanitizers too.
 *
 *	FRAIL_ALLOCATION=N	the Nth request for memory or for a thread fails
 *	FRAIL_COUNT=FILE	at exit, the number of such requests is written there
 *	FRAIL_TRANSFERS=N	each read or write moves N bytes at most, or is interrupted
 *	FRAIL_SIGINT=N		SIGINT arrives just before the Nth read or write
 *	FRAIL_DROP=N		from the Nth on, writes succeed and change nothing
 *	FRAIL_PROBE=1		libblkid cannot read the device
 */
#include <blkid/blkid.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/util.h"

static atomic_size_t requests, transfers, writes;
static size_t doomed_request, transfer_limit, signalled_transfer, first_dropped;

static size_t setting(const char *name)
{
	const char *text = getenv(name);

	return text ? strtoul(text, NULL, 10) : 0;
}

__attribute__((constructor)) static void read_settings(void)
{
	doomed_request = setting("FRAIL_ALLOCATION");
	transfer_limit = setting("FRAIL_TRANSFERS");
	signalled_transfer = setting("FRAIL_SIGINT");
	first_dropped = setting("FRAIL_DROP");
}

__attribute__((destructor)) static void write_count(void)
{
	const char *path = getenv("FRAIL_COUNT");
	FILE *file = path ? fopen(path, "w") : NULL;

	if (file) {
		(void)fprintf(file, "%zu\n", (size_t)requests);
		(void)fclose(file);
	}
}

static bool request_fails(void)
{
	if (++requests != doomed_request)
		return false;
	errno = ENOMEM;
	return true;
}

static bool transfer_fails(size_t *size)
{
	size_t number = ++transfers;

	if (number == signalled_transfer) {
		(void)fputs("frail: SIGINT\n", stderr);
		(void)raise(SIGINT);
	}
	if (!transfer_limit)
		return false;
	*size = MIN(*size, transfer_limit);
	errno = EINTR;
	return number % 5 == 0;
}

static bool write_is_dropped(void)
{
	return first_dropped && ++writes >= first_dropped;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-*) */
#define WRAP(type, name, parameters, arguments, fails, failure) \
	type __real_##name parameters;                          \
	type __wrap_##name parameters;                          \
	type __wrap_##name parameters                           \
	{                                                       \
		if (fails)                                      \
			return failure;                         \
		return __real_##name arguments;                 \
	}
#define WRAP_ALLOCATOR(name, parameters, arguments) \
	WRAP(void *, name, parameters, arguments, request_fails(), NULL)

WRAP_ALLOCATOR(malloc, (size_t size), (size))
WRAP_ALLOCATOR(calloc, (size_t count, size_t size), (count, size))
WRAP_ALLOCATOR(realloc, (void *old, size_t size), (old, size))
WRAP_ALLOCATOR(reallocarray, (void *old, size_t count, size_t size), (old, count, size))
WRAP_ALLOCATOR(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
WRAP_ALLOCATOR(strdup, (const char *text), (text))
WRAP_ALLOCATOR(strndup, (const char *text, size_t size), (text, size))
WRAP(int, pthread_create,
     (pthread_t * thread, const pthread_attr_t *how, void *(*start)(void *), void *context),
     (thread, how, start, context), request_fails(), EAGAIN)
WRAP(ssize_t, pread64, (int fd, void *data, size_t size, off_t at), (fd, data, size, at),
     transfer_fails(&size), -1)
WRAP(ssize_t, pwrite64, (int fd, const void *data, size_t size, off_t at), (fd, data, size, at),
     write_is_dropped() || transfer_fails(&size), first_dropped ? (ssize_t)size : -1)
WRAP(int, blkid_do_probe, (blkid_probe probe), (probe), setting("FRAIL_PROBE"), -1)
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-*) */
