#include "io/direct.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "host/system.h"

#define IMAGE_SECTOR (4 * KIB) /* suits the disk under any image */
#define PIECE_BYTES MIB

errcode_t direct_open(struct direct *direct, const struct host_file *host)
{
	int sector = IMAGE_SECTOR;
	int fd = host_reopen(host, O_DIRECT | (host->writable ? O_RDWR : O_RDONLY));
	errcode_t cause;

	if (fd >= 0 && (!host->is_block || !ioctl(fd, BLKSSZGET, &sector))) {
		*direct = (struct direct){ (uint32_t)sector, fd, PTHREAD_MUTEX_INITIALIZER };
		return 0;
	}
	cause = errno;
	if (fd >= 0)
		close(fd);
	return fail(cause, _("Cannot use it past the cache: %s."), error_message(cause));
}

void direct_close(struct direct *direct)
{
	if (direct->sector)
		close(direct->fd);
}

/* Narrows `size` to the next piece, and says whether that lies in sectors which are wholly ours. */
static bool next_piece(const struct direct *direct, const struct host_file *host, uint64_t room,
		       uint64_t at, size_t *size)
{
	uint64_t first, end = host->offset + room;

	if (!direct->sector)
		return false;
	first = round_up(host->offset, direct->sector);
	end -= end % direct->sector;
	if (at < first)
		*size = (size_t)MIN(*size, first - at);
	else if (at < end)
		*size = (size_t)MIN(*size, MIN(end - at, PIECE_BYTES - at % direct->sector));
	return at >= first && at < end;
}

static errcode_t read_piece(const struct direct *direct, uint64_t *at, void *data, size_t size)
{
	size_t skip = (size_t)(*at % direct->sector);
	size_t span = (size_t)round_up(skip + size, direct->sector);
	bool fits = span == size && (uintptr_t)data % direct->sector == 0;
	uint8_t *buffer = fits ? data : aligned_alloc(direct->sector, span);
	uint64_t from = *at - skip;
	errcode_t err = buffer ? system_read(direct->fd, &from, buffer, span) : ENOMEM;

	if (!fits && !err)
		memcpy(data, buffer + skip, size);
	if (!fits)
		free(buffer);
	*at = MIN(MAX(from, *at), *at + size);
	return err;
}

static errcode_t write_piece(struct direct *direct, uint64_t *at, const void *data, size_t size)
{
	size_t skip = (size_t)(*at % direct->sector);
	size_t span = (size_t)round_up(skip + size, direct->sector), last = span - direct->sector;
	uint8_t *buffer = aligned_alloc(direct->sector, span);
	uint64_t from = *at - skip, head = from, tail = from + last;
	errcode_t err = 0;

	if (!buffer)
		return ENOMEM;
	if (span != size)
		pthread_mutex_lock(&direct->lock);
	if (skip)
		err = system_read(direct->fd, &head, buffer, direct->sector);
	if (!err && skip + size < span && (last || !skip))
		err = system_read(direct->fd, &tail, buffer + last, direct->sector);
	memcpy(buffer + skip, data, size);
	if (!err)
		err = system_write(direct->fd, &from, buffer, span);
	if (span != size)
		pthread_mutex_unlock(&direct->lock);
	free(buffer);
	*at = MIN(MAX(from, *at), *at + size);
	return err;
}

errcode_t direct_read(struct direct *direct, const struct host_file *host, uint64_t room,
		      uint64_t *at, void *data, size_t size)
{
	errcode_t err = 0;

	for (size_t done = 0, piece; !err && (piece = size - done); done += piece)
		err = next_piece(direct, host, room, *at, &piece)
			      ? read_piece(direct, at, (uint8_t *)data + done, piece)
			      : system_read(host->fd, at, (uint8_t *)data + done, piece);
	return err;
}

errcode_t direct_write(struct direct *direct, const struct host_file *host, uint64_t room,
		       uint64_t *at, const void *data, size_t size)
{
	errcode_t err = 0;

	for (size_t done = 0, piece; !err && (piece = size - done); done += piece)
		err = next_piece(direct, host, room, *at, &piece)
			      ? write_piece(direct, at, (const uint8_t *)data + done, piece)
			      : system_write(host->fd, at, (const uint8_t *)data + done, piece);
	return err;
}
