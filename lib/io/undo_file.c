/* Starts, continues and commits an undo file. */
#include "io/undo_file.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "crc/crc.h"
#include "host/system.h"

#define HEADER_MAGIC "E2UNDO02"
#define KEY_BLOCK_MAGIC 0xCADECADEU
#define STATE_FINISHED 1U
#define COMPAT_FS_OFFSET 1U
#define SUPER_BLOCK 1U
#define FIRST_KEY_BLOCK 2U

struct undo_header {
	char magic[8];
	le64 key_count, super_block, first_key_block;
	le32 block_size, unit_size, super_crc, state;
	le32 compat, incompat, ro_compat, unused;
	le64 fs_offset;
	uint8_t padding[436];
	le32 crc;
};
SIZE_IS(undo_header, 512);

/*
 * What the first two blocks start with. The superblock's magic is inverted, so that nothing takes
 * the undo file for a file system.
 */
struct undo_front {
	struct undo_header header;
	struct disk_super super;
};

static uint32_t checksum(const void *data, size_t size)
{
	return crc32c(~0U, data, size);
}

static errcode_t write_error(const struct undo_file *file, errcode_t cause)
{
	if (!cause)
		return 0;
	return fail(cause, _("Cannot write the undo file %s: %s."), file->path,
		    error_message(cause));
}

static errcode_t write_at(const struct undo_file *file, uint64_t at, const void *data, size_t size)
{
	return write_error(file, system_write(file->fd, &at, data, size));
}

static struct undo_front make_front(const struct undo_file *file, const struct disk_super *super,
				    bool finished)
{
	struct undo_front front = { .super = *super };
	struct undo_header *header = &front.header;

	memcpy(header->magic, HEADER_MAGIC, sizeof(header->magic));
	put64(&header->key_count, file->committed_keys);
	put64(&header->super_block, SUPER_BLOCK);
	put64(&header->first_key_block, FIRST_KEY_BLOCK);
	put32(&header->block_size, file->block_size);
	put32(&header->unit_size, file->unit_size);
	put32(&header->super_crc, checksum(super, SUPER_SIZE));
	put32(&header->state, finished ? STATE_FINISHED : 0);
	put32(&header->compat, file->fs_offset ? COMPAT_FS_OFFSET : 0);
	put64(&header->fs_offset, file->fs_offset);
	put32(&header->crc, checksum(header, offsetof(struct undo_header, crc)));
	put16(&front.super.s_magic, (uint16_t)~get16(super->s_magic));
	return front;
}

static void stamp_key_block(struct undo_file *file)
{
	put32(&file->block.magic, KEY_BLOCK_MAGIC);
	put32(&file->block.crc, 0);
	put32(&file->block.crc, checksum(&file->block, file->block_size));
}

static errcode_t write_key_block(struct undo_file *file)
{
	if (!file->key_count)
		return 0;
	stamp_key_block(file);
	return write_at(file, file->block_at, &file->block, file->block_size);
}

static uint32_t keys_per_block(const struct undo_file *file)
{
	return file->block_size / (uint32_t)sizeof(struct undo_key) - 1;
}

void undo_file_set_block_size(struct undo_file *file, uint32_t size)
{
	if (file->key_count)
		return;
	file->block_size = file->unit_size = MAX(size, UNDO_BLOCK_MIN);
	file->end = (uint64_t)FIRST_KEY_BLOCK * file->block_size;
}

bool undo_file_has(const struct undo_file *file, uint64_t unit)
{
	const uint64_t *bits = map_find(&file->saved, unit / 64);

	return bits && *bits >> unit % 64 & 1;
}

static errcode_t mark_saved(struct undo_file *file, uint64_t unit, uint64_t size)
{
	for (uint64_t left = div_round_up(size, file->unit_size); left; left--, unit++) {
		uint64_t *bits = map_insert(&file->saved, unit / 64);

		if (!bits)
			return ENOMEM;
		*bits |= UINT64_C(1) << unit % 64;
	}
	return 0;
}

static struct undo_key *last_key(struct undo_file *file)
{
	return &file->block.keys[(file->key_count - 1) % keys_per_block(file)];
}

static bool extends_last_key(struct undo_file *file, uint64_t unit, size_t size)
{
	const struct undo_key *key = last_key(file);

	return file->key_count > file->committed_keys &&
	       get64(key->unit) * file->unit_size + get32(key->size) == unit * file->unit_size &&
	       get32(key->size) + size <= UNDO_KEY_BYTES;
}

static errcode_t start_key(struct undo_file *file, uint64_t unit)
{
	file->end = round_up(file->end, file->block_size);
	if (file->key_count % keys_per_block(file) == 0) {
		errcode_t err = write_key_block(file);

		if (err)
			return err;
		memset(&file->block, 0, file->block_size);
		file->block_at = file->end;
		file->end += file->block_size;
	}
	file->key_count++;
	put64(&last_key(file)->unit, unit);
	put32(&last_key(file)->crc, checksum("", 0));
	put32(&last_key(file)->size, 0);
	return 0;
}

errcode_t undo_file_add(struct undo_file *file, uint64_t unit, const void *old, size_t size)
{
	errcode_t err = extends_last_key(file, unit, size) ? 0 : start_key(file, unit);
	struct undo_key *key = last_key(file);

	if (!err)
		err = write_at(file, file->end, old, size);
	if (err)
		return err;
	file->end += size;
	put32(&key->crc, crc32c(get32(key->crc), old, size));
	put32(&key->size, get32(key->size) + (uint32_t)size);
	return mark_saved(file, unit, size);
}

errcode_t undo_file_write_header(struct undo_file *file, const struct disk_super *super,
				 bool finished)
{
	struct undo_front front = make_front(file, super, finished);
	errcode_t err = write_at(file, file->block_size, &front.super, sizeof(front.super));

	if (!err)
		err = write_at(file, 0, &front.header, sizeof(front.header));
	return err ? err : write_error(file, system_sync(file->fd));
}

/*
 * The keys and the old contents are synced first, and the header that counts them after that. A cut
 * in between leaves the earlier header, which covers all that has reached the device.
 */
errcode_t undo_file_commit(struct undo_file *file, const struct disk_super *super, bool finished)
{
	if (file->key_count > file->committed_keys) {
		errcode_t err = write_key_block(file);

		if (!err)
			err = write_error(file, system_sync(file->fd));
		if (err)
			return err;
	}
	file->committed_keys = file->key_count;
	return undo_file_write_header(file, super, finished);
}

static bool load_key_block(struct undo_file *file)
{
	uint32_t crc;

	file->block_at = file->end;
	if (system_read(file->fd, &file->end, &file->block, file->block_size))
		return false;
	crc = get32(file->block.crc);
	stamp_key_block(file);
	return crc == get32(file->block.crc);
}

static errcode_t load_keys(struct undo_file *file, uint64_t length)
{
	errcode_t err = 0;

	file->end = (uint64_t)FIRST_KEY_BLOCK * file->block_size;
	for (uint64_t i = 0; !err && i < file->key_count; i++) {
		const struct undo_key *key = &file->block.keys[i % keys_per_block(file)];

		if ((key == file->block.keys && !load_key_block(file)) ||
		    file->end + get32(key->size) > length)
			return E2C_REFUSED;
		file->end += round_up(get32(key->size), file->block_size);
		err = mark_saved(file, get64(key->unit), get32(key->size));
	}
	return err;
}

static bool is_block_size(uint32_t size)
{
	return size >= UNDO_BLOCK_MIN && size <= UNDO_BLOCK_MAX && is_power_of_two(size);
}

/* E2C_REFUSED unless it is an undo file that holds nothing, or has `super` as its last state. */
static errcode_t resume(struct undo_file *file, uint64_t length, const struct disk_super *super)
{
	struct undo_front found, wanted;
	uint64_t at = 0;

	if (system_read(file->fd, &at, &found.header, sizeof(found.header)) ||
	    memcmp(found.header.magic, HEADER_MAGIC, sizeof(found.header.magic)) != 0 ||
	    get32(found.header.crc) != checksum(&found.header, offsetof(struct undo_header, crc)))
		return E2C_REFUSED;
	file->key_count = file->committed_keys = get64(found.header.key_count);
	if (!file->key_count)
		return 0;
	file->resumed = true;
	at = file->block_size = get32(found.header.block_size);
	file->unit_size = get32(found.header.unit_size);
	wanted = make_front(file, super, get32(found.header.state) == STATE_FINISHED);
	if (!is_block_size(file->block_size) || !is_block_size(file->unit_size) ||
	    system_read(file->fd, &at, &found.super, sizeof(found.super)) ||
	    memcmp(&found, &wanted, sizeof(found)) != 0)
		return E2C_REFUSED;
	return load_keys(file, length);
}

/* Without this, a power cut could take the file's name with it. */
static errcode_t sync_folder(const struct undo_file *file)
{
	char *path = strdup(file->path);
	int fd;

	if (!path)
		return ENOMEM;
	fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	free(path);
	if (fd >= 0) {
		fsync(fd);
		close(fd);
	}
	return 0;
}

errcode_t undo_file_open(struct undo_file *file, const char *path, uint64_t fs_offset,
			 const struct disk_super *super)
{
	struct stat status;
	errcode_t err = E2C_REFUSED;

	file->fs_offset = fs_offset;
	file->path = strdup(path);
	if (!file->path)
		return ENOMEM;
	undo_file_set_block_size(file, 0);
	file->fd = open(path, O_RDWR | O_CLOEXEC);
	if (file->fd < 0 && errno == ENOENT) {
		file->fd = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
		file->created = file->fd >= 0;
	}
	if (file->fd < 0 || fstat(file->fd, &status))
		return write_error(file, errno);
	/* The lock also keeps the image from serving as its own undo file. */
	if (S_ISREG(status.st_mode) &&
	    (!flock(file->fd, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK))
		err = status.st_size ? resume(file, (uint64_t)status.st_size, super)
				     : sync_folder(file);
	if (err == E2C_REFUSED)
		return fail(err,
			    _("%s exists, and is not an undo file that ends where this file system "
			      "stands now. Choose another name."),
			    path);
	return err;
}

void undo_file_remove(struct undo_file *file)
{
	if (!file->created || unlink(file->path))
		(void)!ftruncate(file->fd, 0);
}

void undo_file_release(struct undo_file *file)
{
	if (file->fd >= 0)
		close(file->fd);
	map_release(&file->saved);
	free(file->path);
}
