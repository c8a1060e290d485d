/* What holds for every layer: bounds, lasting failures, and passing calls down. */
#include "io/device.h"

#include <inttypes.h>

static errcode_t check_range(const struct device *dev, uint64_t offset, uint64_t size)
{
	uint64_t first = MAX(offset, dev->size);

	if (offset <= dev->size && size <= dev->size - offset)
		return 0;
	if (dev->block_size)
		return fail(E2C_OUT_OF_RANGE, _("Block %" PRIu64 " lies beyond the end."),
			    first / dev->block_size);
	return fail(E2C_OUT_OF_RANGE, _("Byte %" PRIu64 " lies beyond the end."), first);
}

errcode_t device_failure(const struct device *dev)
{
	return dev->failed ? error_restore(&dev->failure) : 0;
}

errcode_t device_keep_failure(struct device *dev, errcode_t err)
{
	if (err && !atomic_exchange(&dev->failing, true)) {
		error_save(&dev->failure, err);
		dev->failed = true;
	}
	return err;
}

uint64_t device_find_unreadable(struct device *dev, uint64_t from, uint64_t end)
{
	while (dev && !dev->ops->find_unreadable)
		dev = dev->below;
	return dev ? dev->ops->find_unreadable(dev, from, end) : end;
}

errcode_t device_expect_readable(struct device *dev, uint64_t offset, uint64_t size)
{
	uint64_t at = device_find_unreadable(dev, offset, offset + size);

	return at < offset + size ? device_fail(dev, ACTION_READ, at, EIO) : 0;
}

bool device_was_filled(struct device *dev, errcode_t err, uint64_t offset, uint64_t size)
{
	return err == EIO && device_find_unreadable(dev, offset, offset + size) < offset + size;
}

errcode_t device_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct device *reader = dev;
	errcode_t err = check_range(dev, offset, size);

	if (err || !size)
		return err;
	while (!reader->ops->read)
		reader = reader->below;
	err = reader->ops->read(reader, offset, data, size);
	if (!dev->fills_unreadable || !device_was_filled(dev, err, offset, size))
		return err;
	dev->filled = true;
	return 0;
}

errcode_t device_try_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	errcode_t err = dev->ops->write(dev, offset, data, size);

	/* A write that failed may still have changed a part of its range. */
	dev->written = true;
	dev->dirty = true;
	return err;
}

errcode_t device_change(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	errcode_t err;

	if (!dev->writable)
		return fail(E2C_READ_ONLY, _("The device is open for reading only."));
	err = device_failure(dev);
	if (!err)
		err = check_range(dev, offset, size);
	if (err || !size)
		return err;
	return device_keep_failure(dev, device_try_write(dev, offset, data, size));
}

/* A buffer that is missing by mistake must not zero the range. */
errcode_t device_write(struct device *dev, uint64_t offset, const void *data, size_t size)
{
	return data || !size ? device_change(dev, offset, data, size) : EFAULT;
}

errcode_t device_zero(struct device *dev, uint64_t offset, uint64_t size)
{
	errcode_t err = device_change(dev, offset, NULL, size);

	if (!err)
		device_hint(dev, HINT_MAP, offset, size);
	return err;
}

errcode_t device_flush(struct device *dev)
{
	for (; dev; dev = dev->below) {
		errcode_t err = device_failure(dev);

		if (err || (!dev->below && !atomic_exchange(&dev->dirty, false)))
			return err;
		if (dev->ops->flush)
			return device_keep_failure(dev, dev->ops->flush(dev));
	}
	return 0;
}

void device_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	if (offset >= dev->size || !size)
		return;
	size = MIN(size, dev->size - offset);
	while (dev && !dev->ops->hint)
		dev = dev->below;
	if (dev)
		dev->ops->hint(dev, hint, offset, size);
}

void device_set_geometry(struct device *dev, uint32_t block_size, uint64_t size)
{
	/* Another thread may be reading them, so saying the same again must store nothing. */
	for (; dev; dev = dev->below) {
		if (dev->block_size != block_size)
			dev->block_size = block_size;
		if (dev->size > size)
			dev->size = size;
	}
}

bool device_was_written(const struct device *dev)
{
	for (; dev->below; dev = dev->below)
		if (dev->delays_writes && dev->written && !dev->failed)
			return true;
	return dev->written;
}

errcode_t device_close(struct device *dev)
{
	struct error_detail first = { 0 };

	while (dev) {
		struct device *below = dev->below;

		error_keep_first(&first, device_flush(dev));
		error_keep_first(&first, dev->ops->close(dev));
		dev = below;
	}
	return first.code ? error_restore(&first) : 0;
}

void device_push(struct device **dev, struct device *layer, const struct device_ops *ops)
{
	layer->ops = ops;
	layer->below = *dev;
	layer->size = (*dev)->size;
	layer->block_size = (*dev)->block_size;
	layer->writable = (*dev)->writable;
	*dev = layer;
}

struct device *device_find(const struct device *dev, const struct device_ops *ops)
{
	while (dev && dev->ops != ops)
		dev = dev->below;
	return (struct device *)(uintptr_t)dev; /* NOLINT(performance-no-int-to-ptr): drops const */
}

errcode_t device_fail(const struct device *dev, enum device_action action, uint64_t offset,
		      errcode_t cause)
{
	const char *why = error_message(cause);
	uint64_t block = dev->block_size ? offset / dev->block_size : 0;

	if (action == ACTION_FLUSH)
		return fail(cause, _("Cannot flush the writes to the disk: %s."), why);
	if (action == ACTION_READ && dev->block_size)
		return fail(cause, _("Cannot read block %" PRIu64 ": %s."), block, why);
	if (action == ACTION_READ)
		return fail(cause, _("Cannot read at byte %" PRIu64 ": %s."), offset, why);
	if (dev->block_size)
		return fail(cause, _("Cannot write block %" PRIu64 ": %s."), block, why);
	return fail(cause, _("Cannot write at byte %" PRIu64 ": %s."), offset, why);
}
