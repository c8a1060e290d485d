/*
 * Transfers of any size and place that go past the host's cache. For a mounted device, that cache
 * is the kernel's own working copy, which hides what has gone bad on the disk. For a format, it
 * would push out what other programs need.
 */
#ifndef IO_DIRECT_H
#define IO_DIRECT_H

#include <pthread.h>

#include "host/file.h"

/* A zeroed one is not in use: its transfers go through the cache. */
struct direct {
	uint32_t sector; /* offsets, sizes and buffers must be multiples of it */
	int fd;
	pthread_mutex_t lock; /* for writing a part of a sector */
};

errcode_t direct_open(struct direct *direct, const struct host_file *host);
void direct_close(struct direct *direct);

/*
 * As system_read() and system_write(), from any thread. `room` is the size of the device. A sector
 * that is only partly within it goes through the cache, as the rest is missing or somebody else's.
 */
errcode_t direct_read(struct direct *direct, const struct host_file *host, uint64_t room,
		      uint64_t *at, void *data, size_t size);
errcode_t direct_write(struct direct *direct, const struct host_file *host, uint64_t room,
		       uint64_t *at, const void *data, size_t size);

#endif
