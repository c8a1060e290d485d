/* The list of bad blocks, which inode 1 keeps as a block map. */
#ifndef FS_SYSTEM_BAD_BLOCKS_H
#define FS_SYSTEM_BAD_BLOCKS_H

#include "fs/space.h"

/* A block map has 32 bits for a block, and takes 0 for a hole. */
static inline bool bad_blocks_can_list(const struct geometry *geo, uint64_t block)
{
	return block && block >= geo->first_data_block && block < geo->blocks &&
	       block <= UINT32_MAX;
}

errcode_t bad_blocks_load(const struct volume *vol, struct mapping *list);

struct bad_blocks_change {
	uint64_t listed; /* afterwards */
	uint64_t added, removed;
	uint64_t ignored; /* for failing bad_blocks_can_list() */
};

/*
 * Adds `blocks`, in any order, to the list, or with `replace` makes them the list. If that changes
 * it, the inode is written between two flushes. `space` must show every block that is in
 * use, and is brought up to date but not stored. Whatever else has a listed block keeps it: the
 * next check finds that, and the repair moves it.
 */
errcode_t bad_blocks_update(struct space *space, const u64_vec *blocks, bool replace, int64_t now,
			    struct bad_blocks_change *change);

#endif
