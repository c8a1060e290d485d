/* The layer that fails on cue. */
#include "io/fault.h"

#include <stdlib.h>

#include "base/bitset.h"
#include "host/system.h"

#define SECTOR 512U

enum bad_sectors {
	SECTORS_NONE,
	SECTORS_CURABLE,
	SECTORS_STUCK,
	SECTORS_DEAD,
	SECTORS_WORN
};

static const struct fault_kind {
	const char *prefix;
	enum device_action action;
	errcode_t cause;
	enum bad_sectors sectors;
} kinds[] = {
	{ "read:", ACTION_READ, ETIMEDOUT, SECTORS_NONE },
	{ "write:", ACTION_WRITE, EIO, SECTORS_NONE },
	{ "full:", ACTION_WRITE, ENOSPC, SECTORS_NONE },
	{ "flush:", ACTION_FLUSH, EIO, SECTORS_NONE },
	{ "sector:", ACTION_READ, EIO, SECTORS_CURABLE },
	{ "stuck:", ACTION_READ, EIO, SECTORS_STUCK },
	{ "dead:", ACTION_READ, EIO, SECTORS_DEAD },
	{ "worn:", ACTION_WRITE, EIO, SECTORS_WORN },
};

struct fault {
	struct device dev;
	const struct fault_kind *kind;
	uint64_t number;
	atomic_size_t calls;
	struct bitset sectors;
};

static struct fault *fault_of(struct device *dev)
{
	return (struct fault *)dev;
}

static bool is_due(struct fault *fault, enum device_action action)
{
	return !fault->kind->sectors && fault->kind->action == action &&
	       ++fault->calls == fault->number;
}

/* The first bad byte of a range, or its end. */
static uint64_t first_bad(const struct fault *fault, uint64_t offset, uint64_t size)
{
	uint64_t end = div_round_up(offset + size, SECTOR);
	uint64_t sector = bitset_find(&fault->sectors, offset / SECTOR, end, true);

	return sector < end ? MAX(sector * SECTOR, offset) : offset + size;
}

static errcode_t fault_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct fault *fault = fault_of(dev);
	uint64_t bad = first_bad(fault, offset, size);

	if (bad < offset + size && fault->kind->sectors != SECTORS_WORN)
		return device_fail(dev, ACTION_READ, bad, EIO);
	if (is_due(fault, ACTION_READ))
		return device_fail(dev, ACTION_READ, offset, fault->kind->cause);
	return device_read(dev->below, offset, data, size);
}

static errcode_t fault_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	struct fault *fault = fault_of(dev);
	uint64_t unit = MAX(dev->block_size, KIB);
	uint64_t done = is_due(fault, ACTION_WRITE) ? size / 2 / unit * unit : size;
	uint64_t first = div_round_up(offset, SECTOR), end = (offset + size) / SECTOR;
	errcode_t err;

	if (fault->kind->sectors >= SECTORS_DEAD)
		done = first_bad(fault, offset, size) - offset;
	err = device_change(dev->below, offset, data, done);
	if (!err && fault->kind->sectors == SECTORS_CURABLE && first < end)
		err = bitset_clear(&fault->sectors, first, end - first);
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
	struct fault *fault = fault_of(dev);
	bool missed = fault->calls < fault->number;

	bitset_release(&fault->sectors);
	free(dev);
	return missed ? fail(E2C_STOP, _("The fault that E2CSUM_FAULT asks for never came.")) : 0;
}

static const struct device_ops fault_ops = {
	.read = fault_read,
	.write = fault_write,
	.flush = fault_flush,
	.close = fault_close,
};

static bool parse_sectors(struct bitset *sectors, char *list)
{
	for (char *item; (item = strsep(&list, ","));) {
		const char *start = strsep(&item, "-");
		uint64_t first, last;

		if (!system_parse_number(start, &first) ||
		    !system_parse_number(item ? item : start, &last) || last < first ||
		    last >= sectors->size || bitset_set(sectors, first, last - first + 1))
			return false;
	}
	return true;
}

static errcode_t parse_cue(struct fault *fault, const char *cue)
{
	for (const struct fault_kind *kind = kinds; kind < kinds + ARRAY_SIZE(kinds); kind++) {
		size_t length = strlen(kind->prefix);
		char *rest = strncmp(cue, kind->prefix, length) ? NULL : strdup(cue + length);
		bool understood =
			rest && (kind->sectors ? parse_sectors(&fault->sectors, rest)
					       : system_parse_number(rest, &fault->number));

		free(rest);
		fault->kind = kind;
		if (understood)
			return 0;
	}
	return fail(E2C_INVALID, _("Cannot understand E2CSUM_FAULT=%s."), cue);
}

errcode_t fault_push(struct device **dev, const char *cue)
{
	struct fault *fault = calloc(1, sizeof(*fault));
	errcode_t err;

	if (!fault)
		return ENOMEM;
	device_push(dev, &fault->dev, &fault_ops);
	err = bitset_init(&fault->sectors, div_round_up(fault->dev.size, SECTOR));
	return err ? err : parse_cue(fault, cue);
}
