/* Searching a disk for bad blocks, past the cache. No test changes what a sound block holds. */
#ifndef IO_SURFACE_H
#define IO_SURFACE_H

#include "base/runtime.h"
#include "base/vec.h"
#include "io/device.h"

/* How hard to search. It is also how often -c was given. */
enum surface_depth {
	SURFACE_NONE,
	SURFACE_READ,
	SURFACE_WRITE
};

struct surface {
	struct device *disk; /* from device_open(); to be written, it must have no undo file */
	const struct runtime *runtime;
	uint32_t block_size;
	uint64_t blocks;
	u64_vec *bad;	      /* gets the blocks that fail, in no order and with repeats */
	bool whole_pages;     /* small blocks fail together with their neighbours in a page */
	struct device *spare; /* or NULL: gets the contents that a block lost when it was written */
};

errcode_t surface_read(const struct surface *surface);
/*
 * Writes the blocks in [first, end) as they are, and reads them back. If they are `unused`, each
 * holds a pattern before that, which a power cut may leave there. Unreadable ones are skipped.
 */
errcode_t surface_write(const struct surface *surface, uint64_t first, uint64_t end, bool unused);

#endif
