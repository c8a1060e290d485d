/*
 * The pages that small reads touched last. Inodes are read one by one, mostly beside the one
 * before, and a system call costs far more than its 256 bytes.
 */
#ifndef IO_RECENT_H
#define IO_RECENT_H

#include "io/device.h"

struct recent_pages;

/* NULL without memory, which only makes reads slower. */
struct recent_pages *recent_create(void);
/* device_read() of a device that nobody changes. `recent` may be NULL. Threads may share it. */
errcode_t recent_read(struct recent_pages *recent, struct device *dev, uint64_t offset, void *data,
		      size_t size);
void recent_free(struct recent_pages *recent);

#endif
