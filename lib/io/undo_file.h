/*
 * Writes e2undo's format. The file is made of units: a header, a copy of the newest superblock,
 * and then key blocks, each followed by the old contents that its keys describe.
 */
#ifndef IO_UNDO_FILE_H
#define IO_UNDO_FILE_H

#include "base/endian.h"
#include "base/map.h"

/* The smallest block size, so that the file need not know the real one. */
#define UNDO_UNIT 1024U
#define UNDO_KEY_UNITS 512U /* the most that e2undo takes under one key */
#define UNDO_BLOCK_KEYS 63U

struct undo_key {
	le64 unit; /* on the device */
	le32 crc, size;
};

struct undo_key_block {
	le32 magic, crc;
	le64 reserved;
	struct undo_key keys[UNDO_BLOCK_KEYS];
};
SIZE_IS(undo_key_block, UNDO_UNIT);

struct undo_file {
	char *path;
	int fd;
	uint64_t fs_offset;
	uint64_t key_count, sealed_keys; /* a key that a header has counted never changes again */
	uint64_t block_at, end;		 /* of the last key block and of the file, in bytes */
	struct undo_key_block block;
	struct map saved; /* a bit for each unit of the device, 64 to an entry */
};

/* `super` is the unit where the device has its superblock. Release the file even on failure. */
errcode_t undo_file_open(struct undo_file *file, const char *path, uint64_t fs_offset,
			 const uint8_t *super);
bool undo_file_has(const struct undo_file *file, uint64_t unit);
/* Adds up to UNDO_KEY_UNITS units. Only the last of the device may be incomplete. */
errcode_t undo_file_add(struct undo_file *file, uint64_t unit, const void *old, size_t size);
/* Makes all that was added durable. e2undo will expect to find `super` on the device. */
errcode_t undo_file_seal(struct undo_file *file, const uint8_t *super, bool finished);
void undo_file_release(struct undo_file *file);

#endif
