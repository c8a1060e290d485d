/* Reads a file's contents from the source directory, the archive or the spool. */
#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "format/format.h"
#include "host/system.h"

/* Leaves the access time alone where that is allowed, and never waits on a pipe. */
static int open_quietly(int directory, const char *name, int flags)
{
	int fd;

	flags |= O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
	fd = openat(directory, name, flags | O_NOATIME);
	if (fd >= 0 || errno != EPERM)
		return fd;
	return openat(directory, name, flags);
}

/* A path that is too long for one call is followed in pieces. */
static errcode_t open_below(int top, char *path, size_t length, int *fd)
{
	int directory = top;

	for (char *end = path + length;;) {
		char *cut = end - path < PATH_MAX ? end : memrchr(path, '/', PATH_MAX);
		errcode_t err;

		*cut = '\0';
		*fd = open_quietly(directory, path, O_DIRECTORY);
		err = *fd < 0 ? errno : 0;
		if (directory != top)
			close(directory);
		if (err || cut == end)
			return err;
		directory = *fd;
		path = cut + 1;
	}
}

static void forget(const struct node **node, int fd)
{
	if (*node)
		close(fd);
	*node = NULL;
}

errcode_t reader_enter(struct reader *reader, const struct node *directory)
{
	byte_vec *path = &reader->path;
	errcode_t err;

	if (reader->directory == directory)
		return 0;
	forget(&reader->directory, reader->directory_fd);
	path->count = 0;
	err = vec_push(path, '.');
	if (!err)
		err = tree_node_path(directory, path);
	if (!err)
		err = open_below(reader->tree->fd, (char *)path->at, path->count,
				 &reader->directory_fd);
	if (!err)
		reader->directory = directory;
	return err;
}

errcode_t reader_open(struct reader *reader, const struct node *file)
{
	errcode_t err;

	if (reader->file == file)
		return 0;
	forget(&reader->file, reader->file_fd);
	err = reader_enter(reader, file->parent);
	if (err)
		return err;
	reader->file_fd = open_quietly(reader->directory_fd, file->name, 0);
	if (reader->file_fd < 0)
		return errno;
	reader->file = file;
	return 0;
}

/* The inode number is left out, as some network file systems do not keep it steady. */
uint64_t source_stamp(const struct stat *status)
{
	const int64_t facts[] = { status->st_size, status->st_mtim.tv_sec, status->st_mtim.tv_nsec,
				  status->st_ctim.tv_sec, status->st_ctim.tv_nsec };
	uint64_t stamp = 0;

	for (size_t i = 0; i < ARRAY_SIZE(facts); i++)
		stamp = (stamp ^ stamp >> 32 ^ (uint64_t)facts[i]) * UINT64_C(0x9E3779B97F4A7C15);
	return stamp;
}

uint32_t source_flags(int fd)
{
	/* The kernel stores an int, but the call's number promises a long, and FUSE believes it. */
	unsigned flags[sizeof(long) / sizeof(int)] = { 0 };

	return ioctl(fd, FS_IOC_GETFLAGS, flags) ? 0 : flags[0];
}

/*
 * Follows each read of the open file, so the bytes read were those of the listed file. The flags
 * are taken now, because asking for them in the listing would open every file twice.
 */
static errcode_t inspect(const struct reader *reader, bool take_flags)
{
	const struct node *file = reader->file;
	struct stat status;

	if (take_flags)
		reader->tree->nodes.at[item_index(file->ino)]->flags =
			source_flags(reader->file_fd);
	if (fstat(reader->file_fd, &status))
		return errno;
	if (source_stamp(&status) != file->stamp)
		return fail(E2C_INVALID, _("It changed while it was being copied."));
	return 0;
}

static errcode_t read_file(struct reader *reader, const struct node *file, uint64_t offset,
			   uint8_t *data, size_t size)
{
	bool is_first = offset == file->spans[0].offset;
	errcode_t err = reader_open(reader, file), change;

	if (err)
		return err;
	err = system_read(reader->file_fd, &offset, data, size);
	change = inspect(reader, is_first);
	return change ? change : err;
}

errcode_t reader_visit(struct reader *reader, const struct node *file)
{
	errcode_t err;

	if (reader->tree->source != SOURCE_DIRECTORY || file->bytes)
		return 0;
	err = reader_open(reader, file);
	if (!err)
		err = inspect(reader, true);
	return err ? tree_fail(reader->tree, file, err) : 0;
}

static errcode_t read_archive(const struct tree *tree, const struct node *file, uint64_t position,
			      uint8_t *data, size_t size)
{
	errcode_t err = system_read(tree->archives.at[file->arrival.in_archive - 1].fd, &position,
				    data, size);
	errcode_t change = err ? tree_check_archives(tree) : 0;

	return change ? change : err;
}

static const struct span *first_span_after(const struct node *file, uint64_t offset)
{
	size_t low = 0, high = file->span_count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (file->spans[middle].offset + file->spans[middle].size <= offset)
			low = middle + 1;
		else
			high = middle;
	}
	return low < file->span_count ? &file->spans[low] : NULL;
}

errcode_t reader_read(struct reader *reader, const struct node *file, uint64_t offset,
		      uint8_t *data, size_t size)
{
	errcode_t err = 0;

	for (size_t part; !err && size; offset += part, data += part, size -= part) {
		const struct span *span = first_span_after(file, offset);
		uint64_t position = span ? span->position + offset - span->offset : 0;

		if (!span || span->offset > offset) {
			part = span ? (size_t)MIN(size, span->offset - offset) : size;
			memset(data, 0, part);
			continue;
		}
		part = (size_t)MIN(size, span->offset + span->size - offset);
		if (file->bytes)
			memcpy(data, file->bytes + offset, part);
		else if (reader->tree->source == SOURCE_DIRECTORY)
			err = read_file(reader, file, offset, data, part);
		else if (span->position == SPAN_ZEROS)
			memset(data, 0, part);
		else if (file->arrival.in_archive)
			err = read_archive(reader->tree, file, position, data, part);
		else
			err = store_read(&reader->tree->spool, position, data, part);
	}
	return err ? tree_fail(reader->tree, file, err) : 0;
}

void reader_release(struct reader *reader)
{
	forget(&reader->file, reader->file_fd);
	forget(&reader->directory, reader->directory_fd);
	vec_release(&reader->path);
}
