/* Turns the calls of a device into system calls, and checks that the disk keeps what it is sent. */
#include "io/file.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/vec.h"
#include "host/holes.h"
#include "host/system.h"
#include "io/direct.h"
#include "io/readback.h"

#define LARGEST_SECTOR (4 * KIB) /* of those in common use */
#define CACHED_PARTS_ENOUGH 3U
#define SPARSE_READ_MIN (128 * KIB) /* for a smaller read, asking about holes does not pay */

struct file {
	struct device dev;
	struct host_file host;
	struct direct direct;
	struct readback readback;
	_Atomic uint64_t suspect_offset, suspect_size; /* of the last HINT_SUSPECT */
	bool knows_holes;
	/* The last stretch of data that was found. To read a hole is only slow, so no lock is
	 * needed. */
	_Atomic uint64_t data_from, data_end;

	pthread_mutex_t lock; /* for the next two */
	VEC(struct byte_range) to_map;
	errcode_t map_error;
};

static struct file *file_of(struct device *dev)
{
	return (struct file *)dev;
}

static errcode_t write_through(struct file *file, int fd, uint64_t offset, const void *data,
			       size_t size)
{
	uint64_t at = file->host.offset + offset;
	errcode_t err = fd == file->host.fd ? direct_write(&file->direct, &file->host,
							   file->dev.size, &at, data, size)
					    : system_write(fd, &at, data, size);

	return err ? device_fail(&file->dev, ACTION_WRITE, at - file->host.offset, err) : 0;
}

/* Reads into `in` or writes `out`, past the cache. EINVAL if the host takes no such request. */
static errcode_t transfer_direct(struct file *file, uint64_t offset, void *in, const void *out,
				 size_t size)
{
	uint8_t *aligned = aligned_alloc(LARGEST_SECTOR, (size_t)round_up(size, LARGEST_SECTOR));
	uint64_t at = file->host.offset + offset;
	errcode_t err = aligned ? EINVAL : ENOMEM;
	int fd = host_reopen(&file->host, O_DIRECT | (out ? O_WRONLY | O_DSYNC : O_RDONLY));

	if (aligned && fd >= 0)
		err = out ? system_write(fd, &at, memcpy(aligned, out, size), size)
			  : system_read(fd, &at, aligned, size);
	if (!err && in)
		memcpy(in, aligned, size);
	if (fd >= 0)
		close(fd);
	free(aligned);
	return err;
}

static bool is_suspect(const struct file *file, uint64_t offset, uint64_t size)
{
	return size == file->suspect_size && offset == file->suspect_offset;
}

/*
 * The first part of [from, end) that need be read. The host fills its cache with zeros for a hole
 * of an image, which costs many times what cached data does. Most of an inode table can be one.
 */
static struct byte_range next_data(struct file *file, uint64_t from, uint64_t end)
{
	struct byte_range data = { from, end };

	if (!file->knows_holes || end - from < SPARSE_READ_MIN ||
	    (from >= file->data_from && end <= file->data_end))
		return data;
	host_find_data(&file->host, &data.from, &data.end);
	if (data.end > end) {
		file->data_from = data.from;
		file->data_end = data.end;
	}
	return (struct byte_range){ data.from, MIN(data.end, end) };
}

/* Like system_read(). */
static errcode_t read_around_holes(struct file *file, uint64_t *at, uint8_t *data, size_t size)
{
	uint64_t base = file->host.offset, start = *at - base, end = start + size;
	errcode_t err = 0;

	for (uint64_t from = start; !err && from < end; from = *at - base) {
		struct byte_range part = next_data(file, from, end);

		memset(data + (from - start), 0, (size_t)(part.from - from));
		*at = base + part.from;
		err = direct_read(&file->direct, &file->host, file->dev.size, at,
				  data + (part.from - start), (size_t)(part.end - part.from));
	}
	return err;
}

static errcode_t file_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct file *file = file_of(dev);
	const struct host_file *host = &file->host;
	uint64_t at = host->offset + offset;
	errcode_t err = EINVAL;

	if (is_suspect(file, offset, size))
		err = transfer_direct(file, offset, data, NULL, size);
	if (err == EINVAL)
		err = read_around_holes(file, &at, data, size);
	return err ? device_fail(dev, ACTION_READ, at - host->offset, err) : 0;
}

static errcode_t write_data(struct file *file, uint64_t offset, const void *data, size_t size)
{
	errcode_t err = write_through(file, file->host.fd, offset, data, size);

	readback_note(&file->readback, offset, err ? NULL : data, size);
	return err;
}

/* The caller reads it back. */
static errcode_t write_suspect(struct file *file, uint64_t offset, const void *data, size_t size)
{
	errcode_t err = transfer_direct(file, offset, NULL, data, size);

	readback_note(&file->readback, offset, NULL, size);
	if (err == EINVAL)
		return write_through(file, file->host.fd, offset, data, size);
	return err ? device_fail(&file->dev, ACTION_WRITE, offset, err) : 0;
}

/* This and the next two take offsets in the whole file. */
static errcode_t write_zeros(struct file *file, uint64_t from, uint64_t end)
{
	size_t piece = (size_t)MIN(end - from, MIB);
	void *zeros = calloc(1, piece + 1);
	errcode_t err = zeros ? 0 : ENOMEM;

	for (; !err && from < end; from += piece)
		err = write_data(file, from - file->host.offset, zeros,
				 (size_t)MIN(end - from, piece));
	free(zeros);
	return err;
}

static bool change_space(const struct file *file, int mode, uint64_t from, uint64_t end)
{
	return !fallocate(file->host.fd, mode | FALLOC_FL_KEEP_SIZE, (off_t)from,
			  (off_t)(end - from));
}

static errcode_t zero_data(struct file *file, uint64_t from, uint64_t end)
{
	uint64_t inner = round_up(from, HOST_ALIGNMENT), inner_end = end - end % HOST_ALIGNMENT;
	errcode_t err;

	/* Zeroing comes before punching, which would cost a preallocated image its space. */
	if (inner >= inner_end || !(change_space(file, FALLOC_FL_ZERO_RANGE, inner, inner_end) ||
				    change_space(file, FALLOC_FL_PUNCH_HOLE, inner, inner_end)))
		return write_zeros(file, from, end);
	err = write_zeros(file, from, inner);
	return err ? err : write_zeros(file, inner_end, end);
}

/* Zeroing skips the holes of an image, which read as zeros already. */
static errcode_t file_write(struct device *dev, uint64_t offset, const void *data, uint64_t size)
{
	struct file *file = file_of(dev);
	uint64_t from = file->host.offset + offset, end = from + size;
	errcode_t err = 0;

	if (data && is_suspect(file, offset, size))
		return write_suspect(file, offset, data, (size_t)size);
	if (data)
		return write_data(file, offset, data, (size_t)size);
	readback_note(&file->readback, offset, NULL, size);
	while (!err && from < end) {
		off_t start = lseek(file->host.fd, (off_t)from, SEEK_DATA), hole;

		if (start < 0 ? errno == ENXIO : (uint64_t)start >= end)
			break;
		hole = start < 0 ? start : lseek(file->host.fd, start, SEEK_HOLE);
		if (hole <= start) /* holes are not known here */
			return zero_data(file, from, end);
		from = MIN((uint64_t)hole, end);
		err = zero_data(file, (uint64_t)start, from);
	}
	return err;
}

static errcode_t file_flush(struct device *dev)
{
	struct file *file = file_of(dev);
	errcode_t err = system_sync(file->host.fd);

	if (err)
		return device_fail(dev, ACTION_FLUSH, 0, err);
	/* Only a block device is read past the cache: under an image is a file system of its own.
	 */
	return readback_verify(&file->readback, dev,
			       file->host.is_block ? device_read_direct : file_read);
}

/* Asking for what is cached costs far more than counting it, which Linux 6.5 can do. */
static bool is_cached(const struct file *file, uint64_t from, uint64_t size)
{
	const long cachestat = SYS_pidfd_open + 17; /* the same distance on every architecture */
	uint64_t range[2] = { from, size },
		 pages[5] = { 0 }; /* the first count is of cached ones */

	return !syscall(cachestat, file->host.fd, range, pages, 0) &&
	       pages[0] * (uint64_t)getpagesize() >= size;
}

/*
 * With bigalloc a hole follows most directory blocks, and asking about each costs more than reading
 * them from the cache. So if a few parts in a row are cached, the rest is taken to be.
 */
static void start_reading(struct file *file, uint64_t offset, uint64_t end)
{
	const struct host_file *host = &file->host;
	uint32_t cached = 0;

	if (file->direct.sector || is_cached(file, host->offset + offset, end - offset))
		return;
	for (struct byte_range part; offset < end && cached < CACHED_PARTS_ENOUGH;
	     offset = part.end) {
		part = next_data(file, offset, end);
		if (part.from == part.end ||
		    (part.end - part.from < end - offset &&
		     is_cached(file, host->offset + part.from, part.end - part.from))) {
			cached++;
			continue;
		}
		cached = 0;
		for (uint64_t from = part.from; from < part.end; from += host->read_ahead)
			posix_fadvise(host->fd, (off_t)(host->offset + from),
				      (off_t)MIN(part.end - from, host->read_ahead),
				      POSIX_FADV_WILLNEED);
	}
}

static void remember_hole(struct file *file, uint64_t offset, uint64_t size)
{
	if (!file->host.writable || !host_has_hole(&file->host, offset, size))
		return;
	pthread_mutex_lock(&file->lock);
	if (vec_push(&file->to_map, (struct byte_range){ offset, offset + size }))
		file->map_error = ENOMEM;
	pthread_mutex_unlock(&file->lock);
}

/* This comes last, so that it takes no room on the host that a write may need. */
static errcode_t map_holes(struct file *file)
{
	errcode_t err = file->map_error;

	if (!file->dev.written || file->dev.failed || !file->to_map.count)
		return err;
	for (size_t i = 0; !err && i < file->to_map.count; i++) {
		struct byte_range range = file->to_map.at[i];

		err = host_fill_holes(&file->host, range.from, range.end - range.from);
	}
	return err ? err : file_flush(&file->dev);
}

static void file_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	struct file *file = file_of(dev);
	uint64_t from = file->host.offset + offset, end = from + size;

	switch (hint) {
	case HINT_WILL_READ:
		start_reading(file, offset, offset + size);
		break;
	case HINT_WRITE_BACK:
		sync_file_range(file->host.fd, (off_t)from, (off_t)size, SYNC_FILE_RANGE_WRITE);
		break;
	case HINT_FORGET: /* the kernel keeps pages that the range covers only in part */
		from -= from % HOST_ALIGNMENT;
		posix_fadvise(file->host.fd, (off_t)from,
			      (off_t)round_up(end - from, HOST_ALIGNMENT), POSIX_FADV_DONTNEED);
		break;
	case HINT_SUSPECT: /* the kernel's own reading ahead would run into bad sectors too */
		if (!file->suspect_size)
			posix_fadvise(file->host.fd, 0, 0, POSIX_FADV_RANDOM);
		file->suspect_offset = offset;
		file->suspect_size = size;
		break;
	case HINT_MAP:
		remember_hole(file, offset, size);
		break;
	case HINT_WILL_WRITE:
		break;
	}
}

static errcode_t file_close(struct device *dev)
{
	struct file *file = file_of(dev);
	errcode_t err = map_holes(file), cause = host_close(&file->host, dev->written);

	if (!err && cause)
		err = device_fail(dev, ACTION_FLUSH, 0, cause);
	direct_close(&file->direct);
	vec_release(&file->to_map);
	free(dev);
	return err;
}

static const struct device_ops file_ops = {
	.read = file_read,
	.write = file_write,
	.flush = file_flush,
	.hint = file_hint,
	.close = file_close,
};

errcode_t device_open_file(const char *spec, const struct device_options *options,
			   struct device **dev)
{
	struct file *file = calloc(1, sizeof(*file));
	errcode_t err;

	*dev = NULL;
	if (!file)
		return ENOMEM;
	err = host_open(&file->host, spec, options);
	if (!err && options->direct)
		err = direct_open(&file->direct, &file->host);
	file->knows_holes = !err && host_knows_holes(&file->host);
	file->dev.ops = &file_ops;
	file->dev.size = file->host.size;
	file->dev.writable = file->host.writable;
	file->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	file->readback.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	if (err)
		file_close(&file->dev);
	else
		*dev = &file->dev;
	return err;
}

static struct file *find_file(const struct device *dev)
{
	return file_of(device_find(dev, &file_ops));
}

const struct host_file *device_info(const struct device *dev)
{
	const struct file *file = find_file(dev);

	return file ? &file->host : NULL;
}

errcode_t device_grow(struct device *dev, uint64_t size)
{
	errcode_t err;

	if (size <= dev->size)
		return 0;
	err = host_grow(device_info(dev), dev->size, size);
	for (; !err && dev; dev = dev->below)
		dev->size = size;
	return err;
}

uint64_t device_give_back(struct device *dev, uint64_t offset, uint64_t size)
{
	struct file *file = find_file(dev);
	uint64_t from, end;
	bool done;

	while (dev->allows_discard && !dev->failed)
		dev = dev->below;
	if (!file || dev->below || offset > dev->size || size > dev->size - offset ||
	    !dev->writable || dev->failed)
		return 0;
	from = file->host.offset + offset;
	end = from + size;
	readback_note(&file->readback, offset, NULL, size);
	if (file->host.is_block) {
		from = round_up(from, HOST_ALIGNMENT);
		end -= end % HOST_ALIGNMENT;
		done = from < end &&
		       !ioctl(file->host.fd, BLKDISCARD, (uint64_t[]){ from, end - from });
	} else {
		done = change_space(file, FALLOC_FL_PUNCH_HOLE, from, end);
	}
	if (done) {
		dev->written = true;
		dev->dirty = true;
	}
	return done ? end - from : 0;
}

/* A hole reads as zeros. What a block device returns after a discard is up to the device. */
bool device_discard(struct device *dev, uint64_t offset, uint64_t size)
{
	return device_give_back(dev, offset, size) && !device_info(dev)->is_block;
}

errcode_t device_drop_cache(struct device *dev)
{
	const struct host_file *host = device_info(dev);
	errcode_t err = system_sync(host->fd);

	/* A medium that cannot be written may have no way to sync, and has no need to. */
	if (!err || err == EINVAL || err == EROFS)
		err = posix_fadvise(host->fd, 0, 0, POSIX_FADV_DONTNEED);
	return err ? fail(err, _("Cannot empty its cache: %s."), error_message(err)) : 0;
}

/* Fails wherever the disk or the host file system does not take such a request. */
static bool read_uncached(struct file *file, uint64_t offset, void *data, size_t size)
{
	size_t skip = (size_t)((file->host.offset + offset) % LARGEST_SECTOR);
	size_t span = (size_t)round_up(skip + size, LARGEST_SECTOR);
	int fd = host_reopen(&file->host, O_RDONLY | O_DIRECT);
	uint8_t *aligned = aligned_alloc(HOST_ALIGNMENT, (size_t)round_up(span, HOST_ALIGNMENT));
	uint64_t at = file->host.offset + offset - skip;
	bool done = fd >= 0 && aligned && !system_read(fd, &at, aligned, span);

	if (done)
		memcpy(data, aligned + skip, size);
	free(aligned);
	if (fd >= 0)
		close(fd);
	return done;
}

errcode_t device_read_direct(struct device *dev, uint64_t offset, void *data, size_t size)
{
	struct file *file = find_file(dev);

	if (!file)
		return device_read(dev, offset, data, size);
	if (offset < dev->size && read_uncached(file, offset, data, size))
		return 0;
	device_hint(&file->dev, HINT_FORGET, offset, size);
	return device_read(&file->dev, offset, data, size);
}

errcode_t device_write_direct(struct device *dev, uint64_t offset, const void *data, size_t size)
{
	struct file *file = find_file(dev);
	uint8_t before[READBACK_BYTES], after[READBACK_BYTES];
	size_t sample = MIN(size, READBACK_BYTES);
	errcode_t err;
	bool changes;
	int fd;

	if (!file)
		return device_write(dev, offset, data, size);
	if (!file->dev.writable || offset > dev->size || size > dev->size - offset)
		return device_fail(dev, ACTION_WRITE, offset, EROFS);
	device_hint(dev, HINT_WILL_WRITE, offset, size);
	readback_note(&file->readback, offset, NULL, size);
	changes = !device_read_direct(dev, offset, before, sample) &&
		  memcmp(before, data, sample) != 0;
	/* Syncing the main descriptor here would use up an error meant for the next flush. */
	fd = host_reopen(&file->host, O_WRONLY | O_DSYNC);
	if (fd < 0)
		return device_fail(dev, ACTION_WRITE, offset, errno);
	err = write_through(file, fd, offset, data, size);
	close(fd);
	/* Other bytes than ours may be another host's. Only the old ones prove a lost write. */
	if (!err && changes && !device_read_direct(dev, offset, after, sample) &&
	    !memcmp(before, after, sample))
		return readback_fail(offset);
	return err;
}
