/* Inodes that were being deleted or truncated at a crash: the list, and the orphan file. */
#ifndef FS_SYSTEM_ORPHAN_H
#define FS_SYSTEM_ORPHAN_H

#include "disk/orphan.h"
#include "fs/space.h"

struct orphan_report {
	uint32_t deleted, truncated;
	uint32_t damaged; /* entries that could not be followed or released; a check is needed */
};

bool orphans_are_pending(const struct volume *vol);
/* Appends each orphan once, and counts what cannot be followed in `damaged`. */
errcode_t orphans_list(const struct volume *vol, u32_vec *inodes, uint32_t *damaged);
/*
 * Deletes those without links, cuts the others to their size, and empties the list and the file.
 * The clean flag is clear on the disk meanwhile, and stays clear if anything was damaged.
 */
errcode_t orphans_release(struct volume *vol, int64_t now, struct orphan_report *report);

/* How many of its attributes have an EA inode. E2C_CORRUPT if their block is bad. */
errcode_t inode_count_ea_inodes(const struct volume *vol, const struct inode *inode,
				int64_t *count);

/* Whether releasing would change more than the superblock. */
errcode_t orphans_exist(const struct volume *vol, bool *exist);

/* Appends the entries of the orphan file, and counts its unreadable blocks in `damaged`. */
errcode_t orphan_file_list(const struct volume *vol, u32_vec *inodes, uint32_t *damaged);
/* Clears the entries of its intact blocks. Does not flush. */
errcode_t orphan_file_empty(const struct volume *vol);
uint32_t orphan_file_default_blocks(const struct geometry *geo);
/* The blocks of a file of at least so many bytes, as far as Linux allows; with 0, the default. */
uint32_t orphan_file_blocks_for(const struct geometry *geo, uint64_t bytes);
/* All of an empty orphan file but its inode, which the caller writes. See fresh_file_make(). */
errcode_t orphan_file_make(struct space *space, uint32_t ino, uint32_t blocks, int64_t now,
			   struct fresh_file *file);
/*
 * Writes an empty orphan file, in inode `ino` or, if that is 0, in a new one. The inode's old
 * contents are ignored. Sets the feature and s_orphan_file_inum in memory, and does not flush.
 */
errcode_t orphan_file_create(struct space *space, uint32_t ino, uint32_t blocks, int64_t now);
/* Rewrites each block of the file that is not empty and stamped by vol->csum. Does not flush. */
errcode_t orphan_file_reset(const struct volume *vol);

#endif
