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

#endif
