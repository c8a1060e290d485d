#include "io/file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "host/partitions.h"
#include "host/system.h"
#include "io/open.h"
#include "io/readback.h"

/* A multiple of every sector and page size: ranges aligned to it suit any disk. */
#define ALIGNMENT (64 * KIB)
#define LARGEST_SECTOR (4 * KIB) /* of those in common use */
#define LEAST_READ_AHEAD (128 * KIB)

static_assert(sizeof(off_t) == 8, "large file support is needed");

struct file {
	struct device dev;
	struct device_info info;
	struct stat status;
	struct guard guard;
	struct readback readback;
	uint64_t read_ahead; /* the most that the kernel starts for one request */
	int fd;
};

static struct file *file_of(struct device *dev)
{
	return (struct file *)dev;
}

static errcode_t read_through(struct file *file, int fd, uint64_t offset, void *data, size_t size)
{
	uint64_t at = file->info.offset + offset;
	errcode_t err = system_read(fd, &at, data, size);

	return err ? device_fail(&file->dev, ACTION_READ, at - file->info.offset, err) : 0;
}

static errcode_t write_through(struct file *file, int fd, uint64_t offset, const void *data,
			       size_t size)
{
	uint64_t at = file->info.offset + offset;
	errcode_t err = system_write(fd, &at, data, size);

	return err ? device_fail(&file->dev, ACTION_WRITE, at - file->info.offset, err) : 0;
}

static errcode_t file_read(struct device *dev, uint64_t offset, void *data, size_t size)
{
	return read_through(file_of(dev), file_of(dev)->fd, offset, data, size);
}

static errcode_t file_write(struct device *dev, uint64_t offset, const void *data, size_t size)
{
	errcode_t err = write_through(file_of(dev), file_of(dev)->fd, offset, data, size);

	readback_note(&file_of(dev)->readback, offset, err ? NULL : data, size);
	return err;
}

/* This and the next two take places in the whole file. */
static errcode_t write_zeros(struct file *file, uint64_t from, uint64_t end)
{
	size_t piece = (size_t)MIN(end - from, MIB);
	void *zeros = calloc(1, piece + 1);
	errcode_t err = zeros ? 0 : ENOMEM;

	for (; !err && from < end; from += piece)
		err = file_write(&file->dev, from - file->info.offset, zeros,
				 (size_t)MIN(end - from, piece));
	free(zeros);
	return err;
}

static bool change_space(const struct file *file, int mode, uint64_t from, uint64_t end)
{
	return !fallocate(file->fd, mode | FALLOC_FL_KEEP_SIZE, (off_t)from, (off_t)(end - from));
}

static errcode_t zero_data(struct file *file, uint64_t from, uint64_t end)
{
	uint64_t inner = round_up(from, ALIGNMENT), inner_end = end - end % ALIGNMENT;
	errcode_t err;

	/* Zeroing comes before punching, which would cost a preallocated image its space. */
	if (inner >= inner_end || !(change_space(file, FALLOC_FL_ZERO_RANGE, inner, inner_end) ||
				    change_space(file, FALLOC_FL_PUNCH_HOLE, inner, inner_end)))
		return write_zeros(file, from, end);
	err = write_zeros(file, from, inner);
	return err ? err : write_zeros(file, inner_end, end);
}

static errcode_t file_zero(struct device *dev, uint64_t offset, uint64_t size)
{
	struct file *file = file_of(dev);
	uint64_t from = file->info.offset + offset, end = from + size;
	errcode_t err = 0;

	readback_note(&file->readback, offset, NULL, size);
	while (!err && from < end) {
		off_t data = lseek(file->fd, (off_t)from, SEEK_DATA), hole;

		if (data < 0 ? errno == ENXIO : (uint64_t)data >= end)
			break;
		hole = data < 0 ? data : lseek(file->fd, data, SEEK_HOLE);
		if (hole <= data) /* holes are not known here */
			return zero_data(file, from, end);
		from = MIN((uint64_t)hole, end);
		err = zero_data(file, (uint64_t)data, from);
	}
	return err;
}

static errcode_t file_flush(struct device *dev)
{
	struct file *file = file_of(dev);
	errcode_t err = system_sync(file->fd);

	if (err)
		return device_fail(dev, ACTION_FLUSH, 0, err);
	/* What lies under an image is the business of the file system that holds it. */
	return readback_verify(&file->readback, dev,
			       file->info.is_block ? device_read_direct : file_read);
}

static bool discard(struct file *file, uint64_t from, uint64_t end)
{
	uint64_t inner = round_up(from, ALIGNMENT), inner_end = end - end % ALIGNMENT;
	uint64_t range[2] = { inner, inner_end - inner };
	bool done;

	if (!file->dev.writable || file->dev.failed)
		return false;
	readback_note(&file->readback, from - file->info.offset, NULL, end - from);
	if (file->info.is_block)
		done = inner < inner_end && !ioctl(file->fd, BLKDISCARD, range);
	else
		done = change_space(file, FALLOC_FL_PUNCH_HOLE, from, end);
	if (done) {
		file->dev.written = true;
		file->dev.dirty = true;
	}
	return done && !file->info.is_block;
}

/* Asking for what is cached costs far more than counting it, which Linux 6.5 can do. */
static bool is_cached(const struct file *file, uint64_t from, uint64_t size)
{
	const long cachestat = SYS_pidfd_open + 17; /* the same distance on every architecture */
	uint64_t range[2] = { from, size },
		 pages[5] = { 0 }; /* the first count is of cached ones */

	return !syscall(cachestat, file->fd, range, pages, 0) &&
	       pages[0] * (uint64_t)getpagesize() >= size;
}

static void file_hint(struct device *dev, enum device_hint hint, uint64_t offset, uint64_t size)
{
	struct file *file = file_of(dev);
	uint64_t from = file->info.offset + offset, end = from + size;

	switch (hint) {
	case HINT_WILL_READ:
		if (is_cached(file, from, size))
			break;
		for (; from < end; from += file->read_ahead)
			posix_fadvise(file->fd, (off_t)from,
				      (off_t)MIN(end - from, file->read_ahead),
				      POSIX_FADV_WILLNEED);
		break;
	case HINT_WRITE_BACK:
		sync_file_range(file->fd, (off_t)from, (off_t)size, SYNC_FILE_RANGE_WRITE);
		break;
	case HINT_FORGET: /* the kernel keeps pages that the range covers only in part */
		from -= from % ALIGNMENT;
		posix_fadvise(file->fd, (off_t)from, (off_t)round_up(end - from, ALIGNMENT),
			      POSIX_FADV_DONTNEED);
		break;
	case HINT_DISCARD:
		discard(file, from, end);
		break;
	case HINT_WILL_WRITE:
		break;
	}
}

static errcode_t file_close(struct device *dev)
{
	struct file *file = file_of(dev);
	errcode_t err = 0;

	if (file->info.created && !dev->written)
		unlink(file->info.path);
	if (file->fd >= 0 && close(file->fd) && dev->written)
		err = device_fail(dev, ACTION_FLUSH, 0, errno);
	guard_release(&file->guard);
	free(file->info.path);
	free(file);
	return err;
}

static const struct device_ops file_ops = {
	.read = file_read,
	.write = file_write,
	.zero = file_zero,
	.flush = file_flush,
	.hint = file_hint,
	.close = file_close,
};

static errcode_t cannot_open(const struct file *file, errcode_t cause)
{
	if (cause == EBUSY)
		return guard_refuse(&file->info.mount);
	if (cause == EACCES && file->info.is_block)
		return fail(cause,
			    _("Permission to open the device is denied. Run the command as root."));
	return fail(cause, _("Cannot open it: %s."), error_message(cause));
}

/* Looks before opening, because opening a pipe would wait. */
static errcode_t examine(struct file *file)
{
	struct device_info *info = &file->info;

	if (stat(info->path, &file->status))
		return cannot_open(file, errno);
	if (S_ISDIR(file->status.st_mode))
		return fail(EISDIR,
			    _("This is a directory. Name a device or an image file; findmnt shows "
			      "the device behind a mount point."));
	info->is_block = S_ISBLK(file->status.st_mode);
	if (!info->is_block && !S_ISREG(file->status.st_mode))
		return fail(ENOTBLK, _("This is neither a block device nor an image file."));
	mount_state_of(info->path, &file->status, info->offset, &info->mount);
	return 0;
}

static errcode_t open_to_write(struct file *file, bool allow_read_only_root)
{
	const struct device_info *info = &file->info;
	bool shared = allow_read_only_root && info->is_block && info->mount.is_root &&
		      info->mount.read_only;
	int locked = 0;

	if (info->mount.mounted && !shared)
		return guard_refuse(&info->mount);
	if (file->fd < 0)
		file->fd = open(info->path,
				O_RDWR | O_CLOEXEC | (info->is_block && !shared ? O_EXCL : 0));
	if (file->fd < 0)
		return cannot_open(file, errno);
	if (info->is_block && !ioctl(file->fd, BLKROGET, &locked) && locked)
		return fail(EROFS, _("The device is write-protected."));
	if (shared && guard_admit_root(&info->mount, file->fd, info->offset))
		return E2C_BUSY;
	file->dev.writable = true;
	return guard_claim(&file->guard, info->path, file->fd, info->offset);
}

static errcode_t open_to_read(struct file *file)
{
	file->fd = open(file->info.path, O_RDONLY | O_CLOEXEC);
	return file->fd < 0 ? cannot_open(file, errno) : 0;
}

static errcode_t create_if_missing(struct file *file)
{
	/* A mistyped device name must not turn into an image in memory. */
	if (!strncmp(file->info.path, "/dev/", 5) && strncmp(file->info.path, "/dev/shm/", 9) != 0)
		return 0;
	file->fd = open(file->info.path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
	file->info.created = file->fd >= 0;
	return file->fd < 0 && errno != EEXIST ? cannot_open(file, errno) : 0;
}

static uint64_t read_ahead_limit(dev_t disk)
{
	/* A partition has no queue of its own. */
	static const char *const limits[] = { "queue/read_ahead_kb", "queue/max_sectors_kb",
					      "../queue/read_ahead_kb", "../queue/max_sectors_kb" };
	uint64_t most = LEAST_READ_AHEAD;

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		uint64_t limit = sysfs_number(disk, limits[i]) * KIB;

		most = MAX(most, limit - limit % ALIGNMENT);
	}
	return most;
}

static errcode_t measure(struct file *file, bool may_grow)
{
	const struct device_info *info = &file->info;
	off_t length = lseek(file->fd, 0, SEEK_END);

	if (length < 0)
		return cannot_open(file, errno);
	if (info->offset <= (uint64_t)length)
		file->dev.size = (uint64_t)length - info->offset;
	else if (!may_grow || info->is_block)
		return fail(E2C_OUT_OF_RANGE, _("The offset %" PRIu64 " lies beyond the end."),
			    info->offset);
	file->read_ahead =
		read_ahead_limit(info->is_block ? file->status.st_rdev : file->status.st_dev);
	return 0;
}

/* A reader may cross edges, unless it starts at one: the table may be newer than what it seeks. */
static errcode_t keep_to_partition(struct file *file, bool may_cross)
{
	struct placement *placement = &file->info.placement;
	errcode_t err = partitions_place(&file->dev, placement);

	if (err)
		return file->dev.writable || err == ENOMEM ? err : 0;
	if (placement->kind == PLACE_TABLE && file->dev.writable)
		return fail(
			E2C_REFUSED,
			_("The offset %" PRIu64
			  " lies within the partition table. An offset counts bytes, not sectors."),
			file->info.offset);
	if (may_cross && (placement->kind == PLACE_GAP || placement->kind == PLACE_INSIDE))
		placement->room = UINT64_MAX;
	if (placement->kind == PLACE_START || file->dev.writable)
		file->dev.size = MIN(file->dev.size, placement->room);
	return 0;
}

errcode_t file_open(char *path, uint64_t offset, const struct device_options *options,
		    struct device **dev)
{
	struct file *file = calloc(1, sizeof(*file));
	errcode_t err = 0;

	if (!file) {
		free(path);
		return ENOMEM;
	}
	file->dev.ops = &file_ops;
	file->info = (struct device_info){ .path = path,
					   .offset = offset,
					   .placement = { .room = UINT64_MAX,
							  .sure_room = UINT64_MAX } };
	file->readback.lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	file->fd = -1;
	if (options->write && options->create)
		err = create_if_missing(file);
	if (!err)
		err = examine(file);
	if (!err)
		err = options->write ? open_to_write(file, options->allow_read_only_root)
				     : open_to_read(file);
	if (!err)
		err = measure(file, options->create);
	if (!err && offset)
		err = keep_to_partition(file, options->cross_partitions);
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

const struct device_info *device_info(const struct device *dev)
{
	const struct file *file = find_file(dev);

	return file ? &file->info : NULL;
}

int device_reopen(const struct device *dev, int flags)
{
	const struct file *file = find_file(dev);
	struct stat status;
	int fd = -1;

	errno = ENODEV;
	if (file)
		fd = open(file->info.path, flags | O_CLOEXEC);
	if (fd < 0 || (!fstat(fd, &status) && same_file(&status, &file->status)))
		return fd;
	close(fd);
	errno = ESTALE;
	return -1;
}

static errcode_t lengthen(struct file *file, uint64_t size)
{
	struct stat status;
	errcode_t cause = EFBIG;

	if (size <= INT64_MAX - file->info.offset) {
		off_t length = (off_t)(file->info.offset + size);

		if (!fstat(file->fd, &status) &&
		    (status.st_size >= length || !ftruncate(file->fd, length)))
			return 0;
		cause = errno;
	}
	return fail(cause, _("Cannot make the image %" PRIu64 " bytes long: %s."), size,
		    error_message(cause));
}

errcode_t device_grow(struct device *dev, uint64_t size)
{
	struct file *file = find_file(dev);
	errcode_t err;

	if (size <= dev->size)
		return 0;
	if (!file || file->info.is_block || !file->dev.writable || size > file->info.placement.room)
		return fail(E2C_TRUNCATED,
			    _("The device holds %" PRIu64 " bytes, but %" PRIu64 " are needed."),
			    dev->size, size);
	err = lengthen(file, size);
	for (; !err && dev; dev = dev->below)
		dev->size = size;
	return err;
}

bool device_discard(struct device *dev, uint64_t offset, uint64_t size)
{
	struct file *file = find_file(dev);

	if (!file || dev->below || offset > dev->size || size > dev->size - offset)
		return false;
	return discard(file, file->info.offset + offset, file->info.offset + offset + size);
}

/* Fails wherever the disk or the host file system does not take such a request. */
static bool read_uncached(struct file *file, uint64_t offset, void *data, size_t size)
{
	size_t skip = (size_t)((file->info.offset + offset) % LARGEST_SECTOR);
	size_t span = (size_t)round_up(skip + size, LARGEST_SECTOR);
	int fd = device_reopen(&file->dev, O_RDONLY | O_DIRECT);
	uint8_t *aligned = aligned_alloc(ALIGNMENT, (size_t)round_up(span, ALIGNMENT));
	uint64_t at = file->info.offset + offset - skip;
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
	fd = device_reopen(dev, O_WRONLY | O_DSYNC);
	if (fd < 0)
		return device_fail(dev, ACTION_WRITE, offset, errno);
	err = write_through(file, fd, offset, data, size);
	close(fd);
	/* Another host may write there too, but not the bytes that were there before. */
	if (!err && changes && !device_read_direct(dev, offset, after, sample) &&
	    !memcmp(before, after, sample))
		return readback_fail(offset);
	return err;
}
