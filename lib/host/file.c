/*
 * Opening goes from the name to a descriptor: resolve the name, look at the file and its mounts,
 * open and lock it, and find how far the file system may reach. A writer meets every guard on the
 * way. A reader only learns what they found.
 */
#include "host/file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "host/probe.h"
#include "host/system.h"

#define LEAST_READ_AHEAD (128 * KIB)

static_assert(sizeof(off_t) == 8, "large file support is needed");

/* Cuts the option off `name`. A file that really has such a name is taken as it is. */
static errcode_t split_offset(char *name, uint64_t *offset)
{
	char *option = strrchr(name, '?');

	if (!option || !strchr(option, '=') || strchr(option, '/') || !access(name, F_OK))
		return 0;
	if (strncmp(option, HOST_OFFSET_OPTION, strlen(HOST_OFFSET_OPTION)) != 0 ||
	    !system_parse_number(option + strlen(HOST_OFFSET_OPTION), offset))
		return fail(E2C_INVALID,
			    _("Cannot understand \"%s\". Only ?offset=BYTES may follow a name."),
			    option);
	*option = '\0';
	return 0;
}

static errcode_t cannot_open(const struct host_file *file, errcode_t cause)
{
	if (cause == EBUSY)
		return mount_refuse(&file->mount);
	if (cause == EACCES && file->is_block)
		return fail(cause,
			    _("Permission to open the device is denied. Run the command as root."));
	return fail(cause, _("Cannot open it: %s."), error_message(cause));
}

static errcode_t create_if_missing(struct host_file *file)
{
	/* A mistyped device name must not turn into an image in memory. */
	if (!strncmp(file->path, "/dev/", 5) && strncmp(file->path, "/dev/shm/", 9) != 0)
		return 0;
	file->fd = open(file->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
	file->created = file->fd >= 0;
	return file->fd < 0 && errno != EEXIST ? cannot_open(file, errno) : 0;
}

/* Looks before opening, because opening a pipe would wait. */
static errcode_t examine(struct host_file *file)
{
	if (stat(file->path, &file->status))
		return cannot_open(file, errno);
	if (S_ISDIR(file->status.st_mode))
		return fail(EISDIR,
			    _("This is a directory. Name a device or an image file; findmnt shows "
			      "the device behind a mount point."));
	file->is_block = S_ISBLK(file->status.st_mode);
	if (!file->is_block && !S_ISREG(file->status.st_mode))
		return fail(ENOTBLK, _("This is neither a block device nor an image file."));
	mount_state_of(file->path, &file->status, file->offset, &file->mount);
	return 0;
}

/*
 * O_EXCL has the kernel refuse a block device that is mounted anywhere or is part of another, and
 * keeps it from being mounted while we work. The one exception is the root file system at boot,
 * which is checked while it is mounted read-only and so cannot be opened that way.
 */
static errcode_t open_to_write(struct host_file *file, bool allow_read_only_root)
{
	bool shared = allow_read_only_root && file->is_block && file->mount.is_root &&
		      file->mount.read_only;
	int locked = 0;

	if (file->mount.mounted && !shared)
		return mount_refuse(&file->mount);
	if (file->fd < 0)
		file->fd = open(file->path,
				O_RDWR | O_CLOEXEC | (file->is_block && !shared ? O_EXCL : 0));
	if (file->fd < 0)
		return cannot_open(file, errno);
	if (file->is_block && !ioctl(file->fd, BLKROGET, &locked) && locked)
		return fail(EROFS, _("The device is write-protected."));
	if (shared && mount_admit_root(&file->mount, file->fd, file->offset))
		return E2C_BUSY;
	return locks_claim(&file->locks, file->path, file->fd, file->offset);
}

static errcode_t open_to_read(struct host_file *file)
{
	file->fd = open(file->path, O_RDONLY | O_CLOEXEC);
	return file->fd < 0 ? cannot_open(file, errno) : 0;
}

static uint64_t read_ahead_limit(dev_t disk)
{
	/* A partition has no queue of its own. */
	static const char *const limits[] = { "queue/read_ahead_kb", "queue/max_sectors_kb",
					      "../queue/read_ahead_kb", "../queue/max_sectors_kb" };
	uint64_t most = LEAST_READ_AHEAD;

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		uint64_t limit = sysfs_number(disk, limits[i]) * KIB;

		most = MAX(most, limit - limit % HOST_ALIGNMENT);
	}
	return most;
}

static errcode_t measure(struct host_file *file, bool may_grow)
{
	off_t length = lseek(file->fd, 0, SEEK_END);

	if (length < 0)
		return cannot_open(file, errno);
	if (file->offset <= (uint64_t)length)
		file->size = (uint64_t)length - file->offset;
	else if (!may_grow || file->is_block)
		return fail(E2C_OUT_OF_RANGE, _("The offset %" PRIu64 " lies beyond the end."),
			    file->offset);
	file->read_ahead =
		read_ahead_limit(file->is_block ? file->status.st_rdev : file->status.st_dev);
	return 0;
}

/*
 * An offset may point into a partitioned disk. A writer stops at the next edge of a partition or a
 * table, so that a wrong size cannot harm a neighbour. A reader stops there only if a partition
 * starts at the offset: otherwise it may be looking for a file system that is older than the table.
 */
static errcode_t keep_to_partition(struct host_file *file, bool may_cross)
{
	struct placement *placement = &file->placement;
	errcode_t err = partitions_place(file, placement);

	if (err)
		return file->writable || err == ENOMEM ? err : 0;
	if (placement->kind == PLACE_TABLE && file->writable)
		return fail(
			E2C_REFUSED,
			_("The offset %" PRIu64
			  " lies within the partition table. An offset counts bytes, not sectors."),
			file->offset);
	if (may_cross && (placement->kind == PLACE_GAP || placement->kind == PLACE_INSIDE))
		placement->room = UINT64_MAX;
	if (placement->kind == PLACE_START || file->writable)
		file->size = MIN(file->size, placement->room);
	return 0;
}

errcode_t host_open(struct host_file *file, const char *spec, const struct device_options *options)
{
	errcode_t err;

	*file = (struct host_file){ .path = strdup(spec),
				    .offset = options->offset,
				    .fd = -1,
				    .writable = options->write,
				    .placement = { .room = UINT64_MAX, .sure_room = UINT64_MAX } };
	err = file->path ? split_offset(file->path, &file->offset) : ENOMEM;
	if (!err && file->offset > INT64_MAX / 2)
		err = fail(E2C_INVALID, _("The offset is too large."));
	if (!err)
		err = probe_resolve_tag(&file->path);
	if (!err && file->writable && options->create)
		err = create_if_missing(file);
	if (!err)
		err = examine(file);
	if (!err)
		err = file->writable ? open_to_write(file, options->allow_read_only_root)
				     : open_to_read(file);
	if (!err)
		err = measure(file, options->create);
	return err || !file->offset ? err : keep_to_partition(file, options->cross_partitions);
}

int host_reopen(const struct host_file *file, int flags)
{
	int fd = open(file->path, flags | O_CLOEXEC);
	struct stat status;

	if (fd < 0 || (!fstat(fd, &status) && system_same_file(&status, &file->status)))
		return fd;
	close(fd);
	errno = ESTALE;
	return -1;
}

errcode_t host_grow(const struct host_file *file, uint64_t held, uint64_t size)
{
	struct stat status;
	errcode_t cause = EFBIG;

	if (!file || file->is_block || !file->writable || size > file->placement.room)
		return fail(E2C_TRUNCATED,
			    _("The device holds %" PRIu64 " bytes, but %" PRIu64 " are needed."),
			    held, size);
	if (size <= INT64_MAX - file->offset) {
		off_t length = (off_t)(file->offset + size);

		if (!fstat(file->fd, &status) &&
		    (status.st_size >= length || !ftruncate(file->fd, length)))
			return 0;
		cause = errno;
	}
	return fail(cause, _("Cannot make the image %" PRIu64 " bytes long: %s."), size,
		    error_message(cause));
}

errcode_t host_close(struct host_file *file, bool written)
{
	errcode_t err;

	if (file->created && !written)
		unlink(file->path);
	err = file->fd >= 0 && close(file->fd) && written ? errno : 0;
	locks_release(&file->locks);
	free(file->path);
	return err;
}
