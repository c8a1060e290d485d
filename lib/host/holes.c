/*
 * bmaptool asks FIEMAP what an image has mapped, and that lists space which is only allocated.
 * Where there is no FIEMAP, as on tmpfs and NFS, it asks SEEK_DATA, to which such space is still a
 * hole. So allocating, which takes no time, is enough in the first case, and zeros are written
 * otherwise.
 */
#include "host/holes.h"

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "host/system.h"

#define ZEROS_BYTES (256 * KIB)

static bool allocate_visibly(int fd, uint64_t from, uint64_t size)
{
	struct fiemap count = { .fm_start = from, .fm_length = 1 };

	return !ioctl(fd, FS_IOC_FIEMAP, &count) && !fallocate(fd, 0, (off_t)from, (off_t)size);
}

static errcode_t write_into_holes(int fd, uint64_t at, uint64_t end)
{
	void *zeros = calloc(1, ZEROS_BYTES);
	errcode_t err = zeros ? 0 : ENOMEM;

	while (!err && at < end) {
		off_t hole = lseek(fd, (off_t)at, SEEK_HOLE), data;
		uint64_t stop;

		if (hole < 0) /* a host that does not tell of holes has none to skip */
			break;
		data = lseek(fd, hole, SEEK_DATA);
		if (data < 0 ? errno != ENXIO : data == hole)
			break;
		stop = data < 0 ? end : MIN((uint64_t)data, end);
		for (at = (uint64_t)hole; !err && at < stop;)
			err = system_write(fd, &at, zeros, (size_t)MIN(stop - at, ZEROS_BYTES));
	}
	free(zeros);
	return err;
}

bool host_find_allocated(int fd, const struct stat *status, uint64_t *from, uint64_t *end)
{
	union {
		uint8_t room[sizeof(struct fiemap) + sizeof(struct fiemap_extent)];
		struct fiemap map;
	} call = { { 0 } };
	const struct fiemap_extent *extent = call.map.fm_extents;

	call.map.fm_start = *from;
	call.map.fm_length = *end - *from;
	call.map.fm_extent_count = 1;
	if (ioctl(fd, FS_IOC_FIEMAP, &call))
		return status->st_blocks * 512 >= status->st_size;
	if (!call.map.fm_mapped_extents || !(extent->fe_flags & FIEMAP_EXTENT_UNWRITTEN))
		return false;
	*from = MAX(*from, extent->fe_logical);
	*end = MIN(*end, extent->fe_logical + extent->fe_length);
	return *from < *end;
}

bool host_has_hole(const struct host_file *file, uint64_t offset, uint64_t size)
{
	off_t hole =
		file->is_block ? -1 : lseek(file->fd, (off_t)(file->offset + offset), SEEK_HOLE);

	return hole >= 0 && (uint64_t)hole < file->offset + offset + size;
}

/*
 * ZFS has called data a hole, and a network or FUSE file system may go by an outdated cache. Btrfs
 * keeps a search's state with the open file, and has let threads spoil it for each other.
 */
bool host_knows_holes(const struct host_file *file)
{
	struct statfs host;
	uint32_t type = file->is_block || fstatfs(file->fd, &host) ? 0 : (uint32_t)host.f_type;

	return type == EXT4_SUPER_MAGIC || type == XFS_SUPER_MAGIC || type == TMPFS_MAGIC;
}

/*
 * The ext4 of Linux 6.1 looks for blocks and then for delayed writes, and misses data that gets its
 * blocks in between. That happens to a page only once, so a hole must be named twice.
 */
static off_t seek_data(int fd, off_t from)
{
	off_t first = lseek(fd, from, SEEK_DATA), second;

	if (first < 0 ? errno != ENXIO : first == from)
		return first;
	second = lseek(fd, from, SEEK_DATA);
	return second == first ? first : from;
}

/* What lies past the end of the image is no hole: reading it must fail. */
void host_find_data(const struct host_file *file, uint64_t *from, uint64_t *end)
{
	off_t limit = (off_t)(file->offset + *end), hole;
	off_t data = seek_data(file->fd, (off_t)(file->offset + *from));

	if (data < 0 ? errno == ENXIO && lseek(file->fd, 0, SEEK_END) >= limit : data >= limit) {
		*from = *end;
		return;
	}
	hole = data < 0 ? data : lseek(file->fd, data, SEEK_HOLE);
	if (hole <= data)
		return;
	*from = (uint64_t)data - file->offset;
	*end = (uint64_t)hole - file->offset;
}

errcode_t host_fill_holes(const struct host_file *file, uint64_t offset, uint64_t size)
{
	errcode_t err;

	if (!file || file->is_block || !size)
		return 0;
	offset += file->offset;
	if (allocate_visibly(file->fd, offset, size))
		return 0;
	err = write_into_holes(file->fd, offset, offset + size);
	return err ? fail(err, _("Cannot store the zeros of the image: %s."), error_message(err))
		   : 0;
}
