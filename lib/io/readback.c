/* Keeps samples of writes, and compares them with the disk. */
#include "io/readback.h"

#include <inttypes.h>

void readback_note(struct readback *readback, uint64_t offset, const void *data, uint64_t size)
{
	pthread_mutex_lock(&readback->lock);
	for (size_t slot = 0; slot < READBACK_SLOTS; slot++) {
		struct readback_sample *sample = &readback->samples[slot];

		if (sample->offset < offset + size && offset < sample->offset + sample->size)
			sample->size = 0;
		/* One slot is enough for a write, and the last takes any. */
		if (data && (!sample->size || slot == READBACK_LAST ||
			     (slot == READBACK_FURTHEST && offset > sample->offset))) {
			sample->offset = offset;
			sample->size = (size_t)MIN(size, READBACK_BYTES);
			memcpy(sample->bytes, data, sample->size);
			data = NULL;
		}
	}
	pthread_mutex_unlock(&readback->lock);
}

errcode_t readback_fail(uint64_t offset)
{
	return fail(E2C_WRITES_LOST,
		    _("The device does not keep what is written to it: the write at byte %" PRIu64
		      " does not read back. A worn-out or write-protected card does that."),
		    offset);
}

errcode_t readback_verify(struct readback *readback, struct device *dev, readback_fn *read)
{
	uint8_t found[READBACK_BYTES];
	errcode_t err = 0;

	pthread_mutex_lock(&readback->lock);
	for (size_t slot = 0; slot < READBACK_SLOTS; slot++) {
		struct readback_sample *sample = &readback->samples[slot];

		/* A failed read shows nothing about the write. */
		if (!err && sample->size && !read(dev, sample->offset, found, sample->size) &&
		    memcmp(found, sample->bytes, sample->size) != 0)
			err = readback_fail(sample->offset);
		sample->size = 0;
	}
	pthread_mutex_unlock(&readback->lock);
	return err;
}
