/* Reading a file's contents. */
#ifndef FS_FILE_H
#define FS_FILE_H

#include "fs/mapping.h"

/* Holes and unwritten blocks read as zeros. The size of the file is not consulted. */
errcode_t file_read(const struct volume *vol, const struct mapping *mapping, uint64_t offset,
		    uint8_t *data, size_t size);
/* Replaces `contents` with all of a file of at most `limit` bytes, wherever it is kept. */
errcode_t file_load(const struct volume *vol, const struct inode *inode, uint64_t limit,
		    byte_vec *contents);

/* The part of inline data that does not fit in i_block. False if its attribute is missing. */
bool file_inline_overflow(struct disk_inode *inode, uint32_t inode_size, uint8_t **data,
			  uint32_t *size);

/* Whether the `room` bytes at `target` start with a target as long as the link's i_size says. */
static inline bool file_symlink_has_length(const struct disk_inode *raw, const uint8_t *target,
					   size_t room)
{
	if (inode_has_flag(raw, INODE_ENCRYPT))
		return inode_size(raw) > sizeof(le16) &&
		       get16(*(const le16 *)target) + sizeof(le16) == inode_size(raw);
	return strnlen((const char *)target, room) == inode_size(raw);
}

struct dir_area {
	uint8_t *bytes;
	uint32_t size;
};

#define INLINE_DIR_AREAS 2U

/*
 * Where an inline directory keeps its entries: in i_block after the parent's number, and in the
 * overflow. Returns how many areas there are, which is one if the attribute is missing.
 */
uint32_t file_inline_dir_areas(struct disk_inode *inode, uint32_t inode_size,
			       struct dir_area areas[INLINE_DIR_AREAS]);

#endif
