/*
 * Inode 7 owns the descriptor blocks that are reserved for growing while mounted. All of it
 * follows from the geometry, except the location of its one doubly indirect block.
 */
#ifndef FS_SYSTEM_RESIZE_INODE_H
#define FS_SYSTEM_RESIZE_INODE_H

#include "fs/inode.h"

/*
 * Writes the inode, its doubly indirect block at `top`, which the caller has allocated below 2^32,
 * and the primary reserved blocks. What they held before is not read. Sets large_file in memory if
 * the inode's size needs it.
 */
errcode_t resize_inode_write(struct volume *vol, uint64_t top, int64_t now);
/*
 * Its two parts, since the tree is megabytes and a format writes it last. The first makes the
 * inode in memory, and refuses all that can be refused. Release the zeroed `inode` in any case.
 */
errcode_t resize_inode_build(struct volume *vol, uint64_t top, int64_t now, struct inode *inode);
errcode_t resize_inode_write_tree(const struct volume *vol, uint64_t top);

/* Where an existing one has that block. The value is as it stands on the disk, and may be wrong. */
static inline uint64_t resize_inode_top(const struct disk_inode *inode)
{
	return get32(inode->i_block[DIRECT_BLOCKS + 1]);
}

#endif
