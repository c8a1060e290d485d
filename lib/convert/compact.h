/* Rebuilding extent trees that are wider or deeper than their extents need. No data moves. */
#ifndef CONVERT_COMPACT_H
#define CONVERT_COMPACT_H

#include "fs/cow_tree.h"

struct compaction {
	uint64_t inodes, blocks_freed;
	uint64_t skipped; /* there was no room for the new tree beside the old one */
};

/* What compact_trees() would do, given room. The file system must be sound. */
errcode_t compact_count(const struct volume *vol, struct compaction *result);
/*
 * `space` is what is really in use. The caller clears the clean flag first, and afterwards stores
 * the space and the quota in `usage`.
 */
errcode_t compact_trees(struct space *space, struct quota_usage *usage, struct compaction *result);

#endif
