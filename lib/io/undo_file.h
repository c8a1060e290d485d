/*
 * Writes e2undo's format. The file is made of blocks: a header, a copy of the newest superblock,
 * and then key blocks, each followed by the old contents that its keys describe. A key counts its
 * offset on the device in units. Those are the file system's blocks, because e2fsprogs takes them
 * to be when it adds to the file. Its own files may have larger blocks than units.
 */
#ifndef IO_UNDO_FILE_H
#define IO_UNDO_FILE_H

#include "base/map.h"
#include "disk/super.h"

#define UNDO_BLOCK_MIN 1024U
#define UNDO_BLOCK_MAX UNDO_KEY_BYTES	       /* mke2fs takes eight of the largest units */
#define UNDO_KEY_BYTES (512U * UNDO_BLOCK_MIN) /* e2undo takes 512 blocks under one key */

struct undo_key {
	le64 unit;
	le32 crc, size;
};

struct undo_key_block {
	le32 magic, crc;
	le64 reserved;
	struct undo_key keys[UNDO_BLOCK_MAX / sizeof(struct undo_key) - 1]; /* as many as fit */
};
SIZE_IS(undo_key_block, UNDO_BLOCK_MAX);

struct undo_file {
	char *path;
	int fd;
	bool created, resumed;
	uint32_t block_size, unit_size;
	uint64_t fs_offset;
	uint64_t key_count,
		committed_keys; /* a key that a header has counted never changes again */
	uint64_t block_at, end; /* of the last key block and of the file, in bytes */
	struct undo_key_block block;
	struct map saved; /* a bit for each unit of the device, 64 to an entry */
};

/*
 * `file` starts as zeros, but for an `fd` of -1; release it even on failure. `super` is what the
 * device has where a superblock lies.
 */
errcode_t undo_file_open(struct undo_file *file, const char *path, uint64_t fs_offset,
			 const struct disk_super *super);
/* Does nothing once the file has a key. */
void undo_file_set_block_size(struct undo_file *file, uint32_t size);
bool undo_file_has(const struct undo_file *file, uint64_t unit);
/* Adds up to UNDO_KEY_BYTES. Only the last unit of the device may be incomplete. */
errcode_t undo_file_add(struct undo_file *file, uint64_t unit, const void *old, size_t size);
/* Makes all that was added durable. e2undo will expect to find `super` on the device. */
errcode_t undo_file_commit(struct undo_file *file, const struct disk_super *super, bool finished);
/* The same without the keys that were added since the last time. */
errcode_t undo_file_write_header(struct undo_file *file, const struct disk_super *super,
				 bool finished);
/* Leaves things as they were before a file that was not resumed was opened. */
void undo_file_remove(struct undo_file *file);
void undo_file_release(struct undo_file *file);

#endif
