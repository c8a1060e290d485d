/*
 * A worn-out flash card may acknowledge writes and keep none. So a few of the writes between two
 * flushes are noted, to be read back after the second: the first, the last, and the one furthest
 * in, which is where a card that lies about its size fails.
 */
#ifndef IO_READBACK_H
#define IO_READBACK_H

#include <pthread.h>

#include "io/device.h"

#define READBACK_BYTES 4096U

enum readback_slot {
	READBACK_FIRST,
	READBACK_FURTHEST,
	READBACK_LAST,
	READBACK_SLOTS
};

struct readback_sample {
	uint64_t offset;
	size_t size; /* 0 in a free slot */
	/* Not a CRC of them: a block that ends in its own has the same one whatever it holds. */
	uint8_t bytes[READBACK_BYTES];
};

/* Start one with PTHREAD_MUTEX_INITIALIZER and zeros. */
struct readback {
	pthread_mutex_t lock;
	struct readback_sample samples[READBACK_SLOTS];
};

typedef errcode_t readback_fn(struct device *dev, uint64_t offset, void *data, size_t size);

/* Call for each change. NULL `data` stands for one that is not to be read back. */
void readback_note(struct readback *readback, uint64_t offset, const void *data, uint64_t size);
/* Call after a flush. */
errcode_t readback_verify(struct readback *readback, struct device *dev, readback_fn *read);
/* Yields E2C_WRITES_LOST, after recording where. */
errcode_t readback_fail(uint64_t offset);

#endif
