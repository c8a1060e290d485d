#include "format/stand_in.h"

#include <stdlib.h>

struct stand_in {
	struct device dev;
	struct device *disk;
	bool blank;
};

static errcode_t stand_in_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	(void)dev;
	(void)offset;
	memset(data, 0, size);
	return 0;
}

static errcode_t stand_in_write(struct device *dev, uint64_t offset, const void *data, size_t size)
{
	struct device *disk = ((struct stand_in *)dev)->disk;

	return disk ? device_write(disk, offset, data, size) : 0;
}

static errcode_t stand_in_zero(struct device *dev, uint64_t offset, uint64_t size)
{
	const struct stand_in *stand_in = (struct stand_in *)dev;

	return stand_in->disk && !stand_in->blank ? device_zero(stand_in->disk, offset, size) : 0;
}

static errcode_t stand_in_close(struct device *dev)
{
	free(dev);
	return 0;
}

static const struct device_ops stand_in_ops = {
	.read = stand_in_read,
	.write = stand_in_write,
	.zero = stand_in_zero,
	.close = stand_in_close,
};

errcode_t stand_in_open(uint64_t size, struct device **dev)
{
	struct stand_in *stand_in = calloc(1, sizeof(*stand_in));

	if (!stand_in)
		return ENOMEM;
	stand_in->dev.ops = &stand_in_ops;
	stand_in->dev.size = size;
	stand_in->dev.writable = true;
	*dev = &stand_in->dev;
	return 0;
}

void stand_in_connect(struct device *dev, struct device *disk, bool blank)
{
	struct stand_in *stand_in = (struct stand_in *)device_find(dev, &stand_in_ops);

	stand_in->disk = disk;
	stand_in->blank = blank;
}
