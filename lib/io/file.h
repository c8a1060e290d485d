/*
 * The bottom layer: an image file or a block device. The calls that take a device accept any
 * layer above it too.
 */
#ifndef IO_FILE_H
#define IO_FILE_H

#include "host/file.h"
#include "io/device.h"

/* host_open() as a device; device_open() is the way in. On failure `*dev` is NULL. */
errcode_t device_open_file(const char *spec, const struct device_options *options,
			   struct device **dev);
/* The file at the bottom, or NULL if there is none. */
const struct host_file *device_info(const struct device *dev);

/* Makes the device at least `size` bytes long. Only an image grows, and it does so sparsely. */
errcode_t device_grow(struct device *dev, uint64_t size);
/* Gives a range back to the disk, unless a layer is in the way. Yields how many bytes it took. */
uint64_t device_give_back(struct device *dev, uint64_t offset, uint64_t size);
/* The same, but it says whether the range now reads as zeros. */
bool device_discard(struct device *dev, uint64_t offset, uint64_t size);
/* Writes out what the host has cached of the whole file, and has it forget that. */
errcode_t device_drop_cache(struct device *dev);

/*
 * For the block that other hosts watch: whole blocks, past every layer and cache, from any
 * thread at any time. The write is on the disk on return, and device_was_written() ignores it.
 */
errcode_t device_read_direct(struct device *dev, uint64_t offset, void *data, size_t size);
errcode_t device_write_direct(struct device *dev, uint64_t offset, const void *data, size_t size);

#endif
