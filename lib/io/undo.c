/*
 * Writes wait in an overlay while the old contents go to the undo file. One sync of that file
 * then releases them all, at the next flush or when enough have gathered.
 */
#include "io/undo.h"

#include <pthread.h>

#include "io/file.h"
#include "io/overlay.h"
#include "io/store.h"
#include "io/undo_file.h"

#define SUPER_OFFSET 1024U
#define HELD_BYTES_MAX (STORE_MEMORY * 3 / 4)

struct undo {
	struct device dev;
	pthread_mutex_t lock;
	struct undo_file file;
	struct device *held; /* an overlay on the layer below */
	uint64_t held_bytes;
	bool resumed;
	uint8_t old[UNDO_KEY_UNITS * UNDO_UNIT];
};

static struct undo *undo_of(struct device *dev)
{
	return (struct undo *)dev;
}

/* A new image has no superblock yet, and may be too short for one. */
static errcode_t read_super(struct device *dev, uint64_t size, uint8_t *super)
{
	memset(super, 0, UNDO_UNIT);
	return size < SUPER_OFFSET + UNDO_UNIT ? 0
					       : device_read(dev, SUPER_OFFSET, super, UNDO_UNIT);
}

static errcode_t seal(struct undo *undo, bool finished)
{
	uint8_t super[UNDO_UNIT];
	errcode_t err = read_super(undo->held, undo->dev.size, super);

	return err ? err : undo_file_seal(&undo->file, super, finished);
}

static errcode_t release_held(struct undo *undo)
{
	errcode_t err;

	if (!overlay_has_changes(undo->held))
		return 0;
	undo->held_bytes = 0;
	err = seal(undo, false);
	return err ? err : overlay_drain(undo->held);
}

/* Zeros that are about to be zeroed need no saving. */
static errcode_t save_units(struct undo *undo, uint64_t unit, uint64_t count, bool zeroing)
{
	uint64_t offset = unit * UNDO_UNIT;
	size_t size = (size_t)MIN(count * UNDO_UNIT, undo->dev.size - offset);
	errcode_t err = device_read(undo->dev.below, offset, undo->old, size);

	if (err || (zeroing && all_zero(undo->old, size)))
		return err;
	return undo_file_add(&undo->file, unit, undo->old, size);
}

static errcode_t save(struct undo *undo, uint64_t offset, uint64_t size, bool zeroing)
{
	uint64_t unit = offset / UNDO_UNIT, end = div_round_up(offset + size, UNDO_UNIT);
	errcode_t err = 0;

	while (!err && unit < end) {
		uint64_t count = 0;

		while (count < MIN(end - unit, UNDO_KEY_UNITS) &&
		       !undo_file_has(&undo->file, unit + count))
			count++;
		if (count)
			err = save_units(undo, unit, count, zeroing);
		unit += MAX(count, 1);
	}
	return err;
}

/* NULL `data` stands for zeros. */
static errcode_t change(struct undo *undo, uint64_t offset, const void *data, uint64_t size)
{
	errcode_t err;

	pthread_mutex_lock(&undo->lock);
	/* After a failure on another thread, the file may have a key without its contents. */
	err = device_failure(undo->held);
	if (!err)
		err = save(undo, offset, size, !data);
	if (!err)
		err = data ? device_write(undo->held, offset, data, (size_t)size)
			   : device_zero(undo->held, offset, size);
	undo->held_bytes += data ? size : 0;
	if (!err && undo->held_bytes >= HELD_BYTES_MAX)
		err = release_held(undo);
	device_keep_failure(undo->held, err);
	pthread_mutex_unlock(&undo->lock);
	return err;
}

static errcode_t undo_write(struct device *dev, uint64_t offset, const void *data, size_t size)
{
	return change(undo_of(dev), offset, data, size);
}

static errcode_t undo_zero(struct device *dev, uint64_t offset, uint64_t size)
{
	return change(undo_of(dev), offset, NULL, size);
}

static errcode_t undo_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	return device_read(undo_of(dev)->held, offset, data, size);
}

static errcode_t undo_flush(struct device *dev)
{
	struct undo *undo = undo_of(dev);
	errcode_t err;

	pthread_mutex_lock(&undo->lock);
	err = release_held(undo);
	pthread_mutex_unlock(&undo->lock);
	return err ? err : device_flush(dev->below);
}

static void undo_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	struct undo *undo = undo_of(dev);

	if (hint != HINT_WILL_WRITE) {
		device_hint(undo->held, hint, offset, size);
		return;
	}
	pthread_mutex_lock(&undo->lock);
	if (!undo_file_has(&undo->file, offset / UNDO_UNIT)) {
		errcode_t err = save(undo, offset, size, false);

		device_keep_failure(dev, err ? err : seal(undo, false));
	}
	pthread_mutex_unlock(&undo->lock);
}

static void undo_release(struct undo *undo)
{
	overlay_pop(&undo->held);
	undo_file_release(&undo->file);
	free(undo);
}

static errcode_t undo_close(struct device *dev)
{
	struct undo *undo = undo_of(dev);
	errcode_t err = 0;

	/* An unfinished file makes e2undo ask for a check afterwards. */
	if (!dev->failed && (dev->written || !undo->resumed))
		err = seal(undo, true);
	undo_release(undo);
	return err;
}

static const struct device_ops undo_ops = {
	.read = undo_read,
	.write = undo_write,
	.zero = undo_zero,
	.flush = undo_flush,
	.hint = undo_hint,
	.close = undo_close,
};

errcode_t undo_push(struct device **dev, const char *path)
{
	const struct device_info *info = device_info(*dev);
	uint8_t super[UNDO_UNIT];
	struct undo *undo = calloc(1, sizeof(*undo));
	errcode_t err;

	if (!undo)
		return ENOMEM;
	undo->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	undo->dev.delays_writes = true;
	undo->file.fd = -1;
	undo->held = *dev;
	err = overlay_push(&undo->held);
	if (err) {
		free(undo);
		return err;
	}
	undo->held->size = UINT64_MAX; /* the device may yet grow; this layer checks the bounds */
	err = read_super(*dev, (*dev)->size, super);
	if (!err)
		err = undo_file_open(&undo->file, path, info ? info->offset : 0, super);
	undo->resumed = undo->file.key_count != 0;
	if (err)
		undo_release(undo);
	else
		device_push(dev, &undo->dev, &undo_ops);
	return err;
}
