#include "io/readback.h"

#include <inttypes.h>

#include "crc/crc.h"

void readback_note(struct readback *readback, uint64_t offset, const void *data, uint64_t size)
{
	struct readback_sample *samples = readback->samples;
	struct readback_sample fresh = { offset, (uint32_t)MIN(size, READBACK_BYTES) };

	if (data)
		fresh.crc = crc32c(0, data, fresh.size);
	pthread_mutex_lock(&readback->lock);
	for (size_t i = 0; i < READBACK_SLOTS; i++) {
		if (samples[i].offset < offset + size &&
		    offset < samples[i].offset + samples[i].size)
			samples[i].size = 0;
		if (data && (!samples[i].size || i == READBACK_LAST ||
			     (i == READBACK_FURTHEST && offset > samples[i].offset)))
			samples[i] = fresh;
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
	struct readback_sample *samples = readback->samples;
	uint8_t found[READBACK_BYTES];
	errcode_t err = 0;

	pthread_mutex_lock(&readback->lock);
	for (size_t i = 0; !err && i < READBACK_SLOTS; i++) {
		if (!samples[i].size ||
		    (i && !memcmp(&samples[i], &samples[i - 1], sizeof(*samples))))
			continue;
		/* A failed read shows nothing about the write. */
		if (!read(dev, samples[i].offset, found, samples[i].size) &&
		    crc32c(0, found, samples[i].size) != samples[i].crc)
			err = readback_fail(samples[i].offset);
	}
	memset(samples, 0, sizeof(readback->samples));
	pthread_mutex_unlock(&readback->lock);
	return err;
}
