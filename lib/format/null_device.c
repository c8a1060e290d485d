/* The null device, and its way to the disk once it is connected. */
#include "format/format.h"

#include <stdlib.h>

struct null_device {
	struct device dev;
	struct format_disk *disk;
};

static errcode_t null_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	(void)dev;
	(void)offset;
	memset(data, 0, size);
	return 0;
}

static errcode_t null_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	struct format_disk *disk = ((struct null_device *)dev)->disk;

	if (!disk)
		return 0;
	if (!data && vec_push(&disk->zeroed, (struct span){ offset, size }))
		return ENOMEM;
	return data || !disk->blank ? device_change(disk->dev, offset, data, size) : 0;
}

static void null_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	const struct format_disk *disk = ((struct null_device *)dev)->disk;

	if (disk)
		device_hint(disk->dev, hint, offset, size);
}

static errcode_t null_close(struct device *dev)
{
	free(dev);
	return 0;
}

static const struct device_ops null_ops = {
	.read = null_read,
	.write = null_write,
	.hint = null_hint,
	.close = null_close,
};

errcode_t null_device_open(uint64_t size, struct device **dev)
{
	struct null_device *null_device = calloc(1, sizeof(*null_device));

	if (!null_device)
		return ENOMEM;
	null_device->dev.ops = &null_ops;
	null_device->dev.size = size;
	null_device->dev.writable = true;
	*dev = &null_device->dev;
	return 0;
}

void null_device_connect(struct device *dev, struct format_disk *disk)
{
	((struct null_device *)dev)->disk = disk;
}
