#include "io/undo_file.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "crc/crc.h"
#include "io/system.h"

#define HEADER_MAGIC "E2UNDO02"
#define KEY_BLOCK_MAGIC 0xCADECADEU
#define STATE_FINISHED 1U
#define COMPAT_FS_OFFSET 1U
#define SUPER_UNIT 1U
#define FIRST_KEY_UNIT 2U
#define SUPER_MAGIC_AT 56U

struct undo_header {
	char magic[8];
	le64 key_count, super_unit, first_key_unit;
	le32 unit_size, fs_unit_size, super_crc, state;
	le32 compat, incompat, ro_compat, unused;
	le64 fs_offset;
	uint8_t padding[436];
	le32 crc;
};
SIZE_IS(undo_header, 512);

/* The first two units. The copy of the superblock has its magic inverted, to fool no prober. */
struct undo_front {
	struct undo_header header;
	uint8_t padding[UNDO_UNIT - sizeof(struct undo_header)];
	uint8_t super[UNDO_UNIT];
};

static uint32_t checksum(const void *data, size_t size)
{
	return crc32c(~0U, data, size);
}

static errcode_t trouble(const struct undo_file *file, errcode_t cause)
{
	if (!cause)
		return 0;
	return fail(cause, _("Cannot write the undo file %s: %s."), file->path,
		    error_message(cause));
}

static errcode_t write_at(const struct undo_file *file, uint64_t at, const void *data, size_t size)
{
	return trouble(file, write_fully(file->fd, &at, data, size));
}

static void make_front(const struct undo_file *file, const uint8_t *super, bool finished,
		       struct undo_front *front)
{
	struct undo_header *header = &front->header;

	*front = (struct undo_front){ 0 };
	memcpy(header->magic, HEADER_MAGIC, sizeof(header->magic));
	put64(&header->key_count, file->key_count);
	put64(&header->super_unit, SUPER_UNIT);
	put64(&header->first_key_unit, FIRST_KEY_UNIT);
	put32(&header->unit_size, UNDO_UNIT);
	put32(&header->fs_unit_size, UNDO_UNIT);
	put32(&header->super_crc, checksum(super, UNDO_UNIT));
	put32(&header->state, finished ? STATE_FINISHED : 0);
	put32(&header->compat, file->fs_offset ? COMPAT_FS_OFFSET : 0);
	put64(&header->fs_offset, file->fs_offset);
	put32(&header->crc, checksum(header, offsetof(struct undo_header, crc)));
	memcpy(front->super, super, UNDO_UNIT);
	front->super[SUPER_MAGIC_AT] ^= 0xFFU;
	front->super[SUPER_MAGIC_AT + 1] ^= 0xFFU;
}

static le32 key_block_crc(struct undo_key_block block)
{
	put32(&block.crc, 0);
	put32(&block.crc, checksum(&block, sizeof(block)));
	return block.crc;
}

static errcode_t write_key_block(struct undo_file *file)
{
	if (!file->key_count)
		return 0;
	put32(&file->block.magic, KEY_BLOCK_MAGIC);
	file->block.crc = key_block_crc(file->block);
	return write_at(file, file->block_at, &file->block, sizeof(file->block));
}

bool undo_file_has(const struct undo_file *file, uint64_t unit)
{
	const uint64_t *bits = map_find(&file->saved, unit / 64);

	return bits && *bits >> unit % 64 & 1;
}

/* Books contents that lie at the end of the file. */
static errcode_t account(struct undo_file *file, uint64_t unit, size_t size)
{
	for (uint64_t end = unit + div_round_up(size, UNDO_UNIT); unit < end; unit++) {
		uint64_t *bits = map_insert(&file->saved, unit / 64);

		if (!bits)
			return ENOMEM;
		*bits |= UINT64_C(1) << unit % 64;
		file->end += UNDO_UNIT;
	}
	return 0;
}

static struct undo_key *last_key(struct undo_file *file)
{
	return &file->block.keys[(file->key_count - 1) % UNDO_BLOCK_KEYS];
}

static bool extends_last_key(struct undo_file *file, uint64_t unit, size_t size)
{
	const struct undo_key *key = last_key(file);

	return file->key_count > file->sealed_keys &&
	       get64(key->unit) * UNDO_UNIT + get32(key->size) == unit * UNDO_UNIT &&
	       get32(key->size) + size <= (size_t)UNDO_KEY_UNITS * UNDO_UNIT;
}

static errcode_t start_key(struct undo_file *file, uint64_t unit)
{
	if (file->key_count % UNDO_BLOCK_KEYS == 0) {
		errcode_t err = write_key_block(file);

		if (err)
			return err;
		file->block = (struct undo_key_block){ 0 };
		file->block_at = file->end;
		file->end += UNDO_UNIT;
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
	put32(&key->crc, crc32c(get32(key->crc), old, size));
	put32(&key->size, get32(key->size) + (uint32_t)size);
	return account(file, unit, size);
}

/* The header counts only keys that are on the disk already, so a cut leaves a usable file. */
errcode_t undo_file_seal(struct undo_file *file, const uint8_t *super, bool finished)
{
	struct undo_front front;
	errcode_t err = 0;

	if (file->key_count > file->sealed_keys) {
		err = write_key_block(file);
		if (!err)
			err = trouble(file, sync_data(file->fd));
	}
	file->sealed_keys = file->key_count;
	make_front(file, super, finished, &front);
	if (!err)
		err = write_at(file, 0, &front, sizeof(front));
	return err ? err : trouble(file, sync_data(file->fd));
}

static bool load_key_block(struct undo_file *file)
{
	file->block_at = file->end;
	return !read_fully(file->fd, &file->end, &file->block, sizeof(file->block)) &&
	       get32(file->block.crc) == get32(key_block_crc(file->block));
}

/* E2C_REFUSED unless we could have written the file, with `super` as its last state. */
static errcode_t resume(struct undo_file *file, const uint8_t *super)
{
	struct undo_front found, wanted;
	uint64_t at = 0;
	errcode_t err = 0;

	if (read_fully(file->fd, &at, &found, sizeof(found)))
		return E2C_REFUSED;
	file->key_count = file->sealed_keys = get64(found.header.key_count);
	make_front(file, super, get32(found.header.state) == STATE_FINISHED, &wanted);
	if (memcmp(&found, &wanted, sizeof(found)) != 0)
		return E2C_REFUSED;
	for (uint64_t i = 0; !err && i < file->key_count; i++) {
		const struct undo_key *key = &file->block.keys[i % UNDO_BLOCK_KEYS];

		if ((i % UNDO_BLOCK_KEYS == 0 && !load_key_block(file)) ||
		    get32(key->size) > UNDO_KEY_UNITS * UNDO_UNIT)
			return E2C_REFUSED;
		err = account(file, get64(key->unit), get32(key->size));
	}
	return err;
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
			 const uint8_t *super)
{
	struct stat status;
	errcode_t err = E2C_REFUSED;

	*file = (struct undo_file){ .path = strdup(path),
				    .fd = -1,
				    .fs_offset = fs_offset,
				    .end = sizeof(struct undo_front) };
	if (!file->path)
		return ENOMEM;
	file->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	if (file->fd < 0 || fstat(file->fd, &status))
		return trouble(file, errno);
	/* The lock also keeps the image from serving as its own undo file. */
	if (S_ISREG(status.st_mode) &&
	    (!flock(file->fd, LOCK_EX | LOCK_NB) || errno != EWOULDBLOCK))
		err = status.st_size ? resume(file, super) : sync_folder(file);
	if (err == E2C_REFUSED)
		return fail(err,
			    _("%s exists, and is not an undo file that ends where this file system "
			      "stands now. Choose another name."),
			    path);
	return err;
}

void undo_file_release(struct undo_file *file)
{
	if (file->fd >= 0)
		close(file->fd);
	map_release(&file->saved);
	free(file->path);
}
