/*
 * Gathers small writes and sends them out sorted, with neighbours merged. Where two overlap, the
 * later wins. Any write may go out as soon as it is added, and reads do not see those that have
 * not. A batch serves one thread at a time; give each worker its own.
 */
#ifndef IO_BATCH_H
#define IO_BATCH_H

#include "base/vec.h"
#include "io/device.h"

/* The most that a batch holds back. Merging needs up to as much again. */
#define BATCH_BYTES (2 * MIB)

struct batch_entry {
	uint64_t offset;
	uint32_t position, size; /* within `bytes` */
};

/* Start one as `struct batch batch = { .dev = dev };`. */
struct batch {
	struct device *dev;
	VEC(struct batch_entry) entries;
	byte_vec bytes, merged;
};

/* Copies `data`. */
errcode_t batch_write(struct batch *batch, uint64_t offset, const void *data, size_t size);
/* Writes all that is held, without a flush. The batch can be used again. */
errcode_t batch_submit(struct batch *batch);
/* Drops whatever was not submitted. */
void batch_release(struct batch *batch);
/* Submits unless `err`, releases, and yields the first error. */
errcode_t batch_finish(struct batch *batch, errcode_t err);

/* Merges adjacent ranges that are to be zeroed. Start one with `start` and `end` at 0. */
struct zero_batch {
	struct device *dev;
	bool keeps_holes;
	uint64_t start, end;
};

/* Holds the range back, and zeroes what was held unless this continues it. End with a size of 0. */
errcode_t zero_batch_add(struct zero_batch *batch, uint64_t offset, uint64_t size);

#endif
