#include "io/direct.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "host/system.h"
#include "io/file.h"

struct direct {
	struct device dev;
	int fd;
	uint32_t sector; /* offsets, sizes and buffers must be multiples of it */
};

static errcode_t direct_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	const struct direct *direct = (struct direct *)dev;
	size_t skip = (size_t)(offset % direct->sector);
	size_t span = (size_t)round_up(skip + size, direct->sector);
	bool fits = span == size && (uintptr_t)data % direct->sector == 0;
	uint8_t *buffer = fits ? data : aligned_alloc(direct->sector, span);
	uint64_t at = offset - skip;
	errcode_t err;

	if (!buffer)
		return ENOMEM;
	err = system_read(direct->fd, &at, buffer, span);
	if (!fits && !err)
		memcpy(data, buffer + skip, size);
	if (!fits)
		free(buffer);
	return err ? device_fail(dev, ACTION_READ, MAX(at, offset), err) : 0;
}

static errcode_t direct_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	return device_change(dev->below, offset, data, size);
}

static void direct_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	(void)dev;
	(void)hint;
	(void)offset;
	(void)size;
}

static errcode_t direct_close(struct device *dev)
{
	close(((struct direct *)dev)->fd);
	free(dev);
	return 0;
}

static const struct device_ops direct_ops = {
	.read = direct_read,
	.write = direct_write,
	.hint = direct_hint,
	.close = direct_close,
};

errcode_t direct_push(struct device **dev)
{
	struct direct *direct = calloc(1, sizeof(*direct));
	errcode_t cause;
	int sector;

	if (!direct)
		return ENOMEM;
	direct->fd = host_reopen(device_info(*dev), O_RDONLY | O_DIRECT);
	if (direct->fd >= 0 && !ioctl(direct->fd, BLKSSZGET, &sector)) {
		direct->sector = (uint32_t)sector;
		device_push(dev, &direct->dev, &direct_ops);
		return 0;
	}
	cause = errno;
	direct_close(&direct->dev);
	return fail(cause, _("Cannot read it past the cache: %s."), error_message(cause));
}
