/* A device in memory. */
#include "harness/memory.h"

#include <stdlib.h>

struct memory {
	struct device dev;
	uint8_t *bytes; /* a separate allocation, so that sanitizers see both of its ends */
};

static errcode_t memory_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	memcpy(data, memory_bytes(dev) + offset, size);
	return 0;
}

static errcode_t memory_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	if (data)
		memcpy(memory_bytes(dev) + offset, data, (size_t)size);
	else
		memset(memory_bytes(dev) + offset, 0, (size_t)size);
	return 0;
}

static errcode_t memory_close(struct device *dev)
{
	free(memory_bytes(dev));
	free(dev);
	return 0;
}

static const struct device_ops memory_ops = {
	.read = memory_read,
	.write = memory_write,
	.close = memory_close,
};

errcode_t memory_open(const void *contents, size_t size, struct device **dev)
{
	struct memory *memory = calloc(1, sizeof(*memory));
	uint8_t *bytes = calloc(1, size ? size : 1);

	if (!memory || !bytes) {
		free(memory);
		free(bytes);
		return ENOMEM;
	}
	if (contents)
		memcpy(bytes, contents, size);
	memory->bytes = bytes;
	memory->dev = (struct device){ &memory_ops, .size = size, .writable = true };
	*dev = &memory->dev;
	return 0;
}

uint8_t *memory_bytes(const struct device *dev)
{
	return ((struct memory *)device_find(dev, &memory_ops))->bytes;
}
