/* The layer that fails on cue. */
#include "io/fault.h"

#include <stdlib.h>

#include "host/system.h"

#define SECTOR 512U

static const struct fault_kind {
	const char *prefix;
	enum device_action action;
	errcode_t cause;
	bool by_sector;
} kinds[] = {
	{ "read:", ACTION_READ, EIO, false },	  { "write:", ACTION_WRITE, EIO, false },
	{ "full:", ACTION_WRITE, ENOSPC, false }, { "flush:", ACTION_FLUSH, EIO, false },
	{ "sector:", ACTION_READ, EIO, true },
};

struct fault {
	struct device dev;
	const struct fault_kind *kind;
	uint64_t number;
	atomic_size_t calls;
	atomic_bool remapped;
};

static struct fault *fault_of(struct device *dev)
{
	return (struct fault *)dev;
}

static bool is_due(struct fault *fault, enum device_action action)
{
	return !fault->kind->by_sector && fault->kind->action == action &&
	       ++fault->calls == fault->number;
}

static bool touches_bad_sector(const struct fault *fault, uint64_t offset, uint64_t size)
{
	return fault->kind->by_sector && offset / SECTOR <= fault->number &&
	       fault->number <= (offset + size - 1) / SECTOR;
}

static errcode_t fault_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct fault *fault = fault_of(dev);

	if (touches_bad_sector(fault, offset, size) && !fault->remapped)
		return device_fail(dev, ACTION_READ, fault->number * SECTOR, EIO);
	if (is_due(fault, ACTION_READ))
		return device_fail(dev, ACTION_READ, offset, EIO);
	return device_read(dev->below, offset, data, size);
}

static errcode_t fault_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	struct fault *fault = fault_of(dev);
	uint64_t unit = MAX(dev->block_size, KIB);
	uint64_t done = is_due(fault, ACTION_WRITE) ? size / 2 / unit * unit : size;
	errcode_t err = device_change(dev->below, offset, data, done);

	if (touches_bad_sector(fault, offset, size))
		fault->remapped = true;
	if (err || done == size)
		return err;
	return device_fail(dev, ACTION_WRITE, offset + done, fault->kind->cause);
}

static errcode_t fault_flush(struct device *dev)
{
	if (atomic_exchange(&dev->dirty, false) && is_due(fault_of(dev), ACTION_FLUSH))
		return device_fail(dev, ACTION_FLUSH, 0, EIO);
	return device_flush(dev->below);
}

static errcode_t fault_close(struct device *dev)
{
	const struct fault *fault = fault_of(dev);
	bool missed = !fault->kind->by_sector && fault->calls < fault->number;

	free(dev);
	return missed ? fail(E2C_STOP, _("The fault that E2CSUM_FAULT asks for never came.")) : 0;
}

static const struct device_ops fault_ops = {
	.read = fault_read,
	.write = fault_write,
	.flush = fault_flush,
	.close = fault_close,
};

errcode_t fault_push(struct device **dev, const char *cue)
{
	for (const struct fault_kind *kind = kinds; kind < kinds + ARRAY_SIZE(kinds); kind++) {
		size_t length = strlen(kind->prefix);
		struct fault *fault;
		uint64_t number;

		if (strncmp(cue, kind->prefix, length) != 0 ||
		    !system_parse_number(cue + length, &number))
			continue;
		fault = calloc(1, sizeof(*fault));
		if (!fault)
			return ENOMEM;
		fault->kind = kind;
		fault->number = number;
		device_push(dev, &fault->dev, &fault_ops);
		return 0;
	}
	return fail(E2C_INVALID, _("Cannot understand E2CSUM_FAULT=%s."), cue);
}
