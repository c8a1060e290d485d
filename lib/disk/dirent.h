/* Directory entries, leaf tails and htree blocks. */
#ifndef DISK_DIRENT_H
#define DISK_DIRENT_H

#include "base/endian.h"

#define NAME_LENGTH_MAX 255U
#define LOST_FOUND_NAME "lost+found"
#define ENCRYPTED_NAME_MIN 16U /* one block of the cipher */
#define DIRENT_HEADER_SIZE 8U
#define DIRENT_SIZE_MIN 12U
#define DIRENT_HASH_SIZE 8U	  /* follows the name in encrypted, casefolded directories */
#define DIR_SIZE_LIMIT (1U << 31) /* 2 GiB; large_dir lifts it */
#define DIR_TAIL_SIZE 12U
#define DIR_TAIL_TYPE 0xDEU
#define INLINE_PARENT_SIZE 4U /* an inline directory starts with the number of its parent */

struct disk_dirent {
	le32 inode;
	le16 rec_len;
	uint8_t name_len, file_type;
	uint8_t name[];
};
SIZE_IS(disk_dirent, DIRENT_HEADER_SIZE);

struct disk_dir_tail {
	le32 inode;
	le16 rec_len;
	uint8_t name_len, file_type;
	le32 checksum;
};
SIZE_IS(disk_dir_tail, DIR_TAIL_SIZE);

#define HTREE_INFO_OFFSET 24U
#define HTREE_ROOT_OFFSET 32U /* of the count and limit */
#define HTREE_NODE_OFFSET 8U
#define HTREE_BLOCK_MASK 0x0FFFFFFFU

struct disk_htree_info {
	le32 reserved_zero;
	uint8_t hash_version, info_length, indirect_levels, unused_flags;
};

/* Takes the place of the first entry's hash. */
struct disk_htree_count {
	le16 limit, count;
};

struct disk_htree_entry {
	le32 hash, block;
};

struct disk_htree_tail {
	le32 dt_reserved, dt_checksum;
};

static inline uint32_t dirent_size(uint32_t name_length, bool stores_hash)
{
	return ((DIRENT_HEADER_SIZE + name_length + 3) & ~3U) +
	       (stores_hash ? DIRENT_HASH_SIZE : 0);
}

/* A 16-bit field cannot hold the length of a whole 64 KiB block. */
static inline uint32_t dirent_length(const struct disk_dirent *entry, uint32_t block_size)
{
	uint32_t stored = get16(entry->rec_len);

	return block_size > UINT16_MAX && (!stored || stored == UINT16_MAX) ? block_size : stored;
}

static inline void dirent_set_length(struct disk_dirent *entry, uint32_t length)
{
	put16(&entry->rec_len, (uint16_t)MIN(length, UINT16_MAX));
}

/* Whether the last 12 bytes look like a tail. Only a walk shows that the entries end there. */
static inline bool leaf_has_tail(const uint8_t *block, uint32_t block_size)
{
	const struct disk_dir_tail *tail = (const void *)(block + block_size - DIR_TAIL_SIZE);

	return !get32(tail->inode) && get16(tail->rec_len) == DIR_TAIL_SIZE && !tail->name_len &&
	       tail->file_type == DIR_TAIL_TYPE;
}

static inline void leaf_put_tail(uint8_t *block, uint32_t block_size)
{
	struct disk_dir_tail *tail = (void *)(block + block_size - DIR_TAIL_SIZE);

	*tail = (struct disk_dir_tail){ .file_type = DIR_TAIL_TYPE };
	put16(&tail->rec_len, DIR_TAIL_SIZE);
}

static inline uint32_t htree_offset(bool root)
{
	return root ? HTREE_ROOT_OFFSET : HTREE_NODE_OFFSET;
}

static inline uint32_t htree_limit(uint32_t block_size, bool root, bool checksums)
{
	return (block_size - htree_offset(root)) / (uint32_t)sizeof(struct disk_htree_entry) -
	       checksums;
}

#endif
