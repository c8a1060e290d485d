/*
 * No write may reach the device before the bytes that it replaces are safe in the undo file, and a
 * sync of that file for each write would be slow. So writes go in rounds:
 *
 *   1. Each write appends the old contents to the undo file, and then waits in an overlay.
 *   2. At the next flush, or when enough has gathered, the undo file is committed. Its header then
 *      names the superblock that the device will have after the waiting writes.
 *   3. The waiting writes go to the device.
 *
 * After a cut at any point, the undo file has the old contents of all that changed on the device.
 */
#include "io/undo.h"

#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "io/bad_ranges.h"
#include "io/file.h"
#include "io/overlay.h"
#include "io/store.h"
#include "io/undo_file.h"

#define JOURNAL_SUFFIX ".journal"
#define HELD_BYTES_MAX (STORE_MEMORY * 3 / 4)

struct undo {
	struct device dev;
	pthread_mutex_t lock;
	struct undo_file file;
	struct device *held; /* an overlay on the layer below */
	uint64_t held_bytes;
	bool touched, keep_empty;
	char *journal_file, *journal_device; /* the device is named once it has been written */
	struct undo *owner; /* of an external journal's layer: that of its file system */
	uint8_t old[UNDO_KEY_BYTES];
};

static struct undo *undo_of(struct device *dev)
{
	return (struct undo *)dev;
}

/* A new image has no superblock yet, and may be too short for one. */
static errcode_t read_super(struct device *dev, uint64_t size, struct disk_super *super)
{
	errcode_t err = 0;

	memset(super, 0, SUPER_SIZE);
	if (size >= SUPER_OFFSET + SUPER_SIZE)
		err = device_read(dev, SUPER_OFFSET, super, SUPER_SIZE);
	return device_was_filled(dev, err, SUPER_OFFSET, SUPER_SIZE) ? 0 : err;
}

static errcode_t commit(struct undo *undo, bool finished)
{
	struct disk_super super;
	errcode_t err = read_super(undo->held, undo->dev.size, &super);

	undo->touched = true;
	return err ? err : undo_file_commit(&undo->file, &super, finished);
}

static errcode_t release_held(struct undo *undo)
{
	errcode_t err;

	if (!overlay_has_changes(undo->held))
		return 0;
	undo->held_bytes = 0;
	err = commit(undo, false);
	return err ? err : overlay_drain(undo->held);
}

/* Zeros that are about to be zeroed need no saving. What is unreadable is saved as zeros. */
static errcode_t save_units(struct undo *undo, uint64_t unit, uint64_t count, bool zeroing)
{
	uint64_t offset = unit * undo->file.unit_size;
	size_t size = (size_t)MIN(count * undo->file.unit_size, undo->dev.size - offset);
	errcode_t err = bad_ranges_read_raw(undo->dev.below, offset, undo->old, size);

	if (err || (zeroing && all_zero(undo->old, size)))
		return err;
	return undo_file_add(&undo->file, unit, undo->old, size);
}

/*
 * Saves what is not saved yet, in whole blocks of the undo file. When e2fsprogs adds to the file,
 * it takes any block that it finds there to be whole.
 */
static errcode_t save(struct undo *undo, uint64_t offset, uint64_t size, bool zeroing)
{
	struct undo_file *file = &undo->file;
	uint64_t unit, end;
	/* After a failure on another thread, the file may have a key without its contents. */
	errcode_t err = device_failure(undo->held);

	if (err)
		return err;
	undo_file_set_block_size(file, undo->dev.block_size);
	unit = (offset - offset % file->block_size) / file->unit_size;
	end = div_round_up(MIN(round_up(offset + size, file->block_size), undo->dev.size),
			   file->unit_size);
	while (!err && unit < end) {
		uint64_t count = 0;

		while (count < MIN(end - unit, UNDO_KEY_BYTES / file->unit_size) &&
		       !undo_file_has(file, unit + count))
			count++;
		if (count)
			err = save_units(undo, unit, count, zeroing);
		unit += MAX(count, 1);
	}
	return err;
}

static errcode_t undo_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	struct undo *undo = undo_of(dev);
	errcode_t err;

	pthread_mutex_lock(&undo->lock);
	err = save(undo, offset, size, !data);
	if (!err)
		err = device_change(undo->held, offset, data, size);
	undo->held_bytes += data ? size : 0;
	if (!err && undo->held_bytes >= HELD_BYTES_MAX)
		err = release_held(undo);
	device_keep_failure(undo->held, err);
	pthread_mutex_unlock(&undo->lock);
	return err;
}

static errcode_t undo_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	return device_read(undo_of(dev)->held, offset, data, size);
}

static uint64_t undo_find_unreadable(struct device *dev, uint64_t from, uint64_t end)
{
	return device_find_unreadable(undo_of(dev)->held, from, end);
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

/* A direct write goes past this layer, so its old contents are committed before it starts. */
static void undo_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	struct undo *undo = undo_of(dev);
	errcode_t err;

	if (hint != HINT_WILL_WRITE) {
		device_hint(undo->held, hint, offset, size);
		return;
	}
	pthread_mutex_lock(&undo->lock);
	err = save(undo, offset, size, false);
	if (!err && undo->file.key_count > undo->file.committed_keys)
		err = commit(undo, false);
	device_keep_failure(undo->held, device_keep_failure(dev, err));
	pthread_mutex_unlock(&undo->lock);
}

static void undo_release(struct undo *undo)
{
	overlay_pop(&undo->held);
	undo_file_release(&undo->file);
	free(undo->journal_file);
	free(undo->journal_device);
	free(undo);
}

static errcode_t undo_close(struct device *dev)
{
	struct undo *undo = undo_of(dev);
	bool written = device_was_written(dev);
	struct disk_super super;
	errcode_t err = 0;

	if (!written && !undo->file.resumed && !undo->keep_empty && !undo->journal_device) {
		undo_file_remove(&undo->file);
	} else if (dev->failed) {
		/*
		 * The superblock that the header names may never have reached the disk. The header
		 * is given the one that did, so that e2undo and a rerun accept the file.
		 */
		if (undo->touched && !read_super(dev->below, dev->size, &super))
			(void)undo_file_write_header(&undo->file, &super, false);
	} else if (written || undo->touched || !undo->file.resumed) {
		/* An unfinished file makes e2undo ask for a check afterwards. */
		err = commit(undo, true);
	}
	if (written && undo->owner && !undo->owner->journal_device) {
		undo->owner->journal_device = strdup(device_info(dev)->path);
		if (!err && !undo->owner->journal_device)
			err = ENOMEM;
	}
	undo_release(undo);
	return err;
}

static const struct device_ops undo_ops = {
	.read = undo_read,
	.write = undo_write,
	.flush = undo_flush,
	.hint = undo_hint,
	.find_unreadable = undo_find_unreadable,
	.close = undo_close,
};

/*
 * Nothing in a journal's undo file tells which state of the journal it ends with. So one that is
 * left over from an earlier run is added to only if the main undo file is continued too.
 */
static errcode_t name_journal_file(struct undo *undo)
{
	if (asprintf(&undo->journal_file, "%s" JOURNAL_SUFFIX, undo->file.path) < 0) {
		undo->journal_file = NULL;
		return ENOMEM;
	}
	if (undo->file.resumed || access(undo->journal_file, F_OK))
		return 0;
	return fail(E2C_REFUSED,
		    _("%s is left from an earlier undo file. Remove it, or choose another name."),
		    undo->journal_file);
}

errcode_t undo_push(struct device **dev, const char *path)
{
	const struct host_file *info = device_info(*dev);
	struct disk_super super;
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
	err = read_super(*dev, (*dev)->size, &super);
	if (!err)
		err = undo_file_open(&undo->file, path, info ? info->offset : 0, &super);
	if (!err)
		err = name_journal_file(undo);
	if (err && undo->file.created)
		undo_file_remove(&undo->file);
	if (err)
		undo_release(undo);
	else
		device_push(dev, &undo->dev, &undo_ops);
	return err;
}

errcode_t undo_push_journal(struct device **dev, const struct device *file_system)
{
	struct undo *owner = undo_of(device_find(file_system, &undo_ops));
	errcode_t err = owner ? undo_push(dev, owner->journal_file) : 0;

	if (owner && !err)
		undo_of(*dev)->owner = owner;
	return err;
}

bool undo_journal(const struct device *dev, const char **file, const char **device)
{
	const struct undo *undo = undo_of(device_find(dev, &undo_ops));

	*file = undo ? undo->journal_file : NULL;
	*device = undo ? undo->journal_device : NULL;
	return *device;
}

void undo_keep(struct device *dev)
{
	struct undo *undo = undo_of(device_find(dev, &undo_ops));

	if (undo)
		undo->keep_empty = true;
}
