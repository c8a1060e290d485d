/* Ending shared_blocks: each place in a file gets a block of its own. */
#ifndef CONVERT_UNSHARE_H
#define CONVERT_UNSHARE_H

#include "fs/cow_tree.h"

struct unsharing {
	uint64_t blocks;      /* how many copies it takes */
	uint64_t free_blocks; /* before */
	bool fits;
};

/*
 * Both need a sound file system, and the clusters that it has claimed `twice`. The rehearsal writes
 * nothing. It allocates as the real work does, so that then cannot run out of space.
 */
errcode_t unshare_rehearse(const struct volume *vol, const struct bitset *twice,
			   struct unsharing *result);
/*
 * `space` is what is really in use. The caller clears the clean flag first, and afterwards stores
 * the space and the quota in `usage`.
 */
errcode_t unshare_blocks(struct space *space, struct quota_usage *usage,
			 const struct bitset *twice);

#endif
