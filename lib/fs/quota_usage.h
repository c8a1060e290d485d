/* Quota usage, counted in memory. fs/system/quota.h takes it to and from the quota files. */
#ifndef FS_QUOTA_USAGE_H
#define FS_QUOTA_USAGE_H

#include "base/map.h"
#include "base/vec.h"
#include "fs/inode.h"

struct quota_tally {
	uint32_t id;
	int64_t bytes, inodes;
};

/* Usage by type and id, or changes to it. A zeroed one is empty. */
struct quota_usage {
	VEC(struct quota_tally) tallies[QUOTA_TYPES];
	struct map index; /* from type and id to the position of the tally, counted from 1 */
};

errcode_t quota_usage_add(struct quota_usage *usage, enum quota_type type,
			  const struct quota_tally *tally);
bool quota_counts_inode(const struct volume *vol, const struct inode *inode);
/*
 * Adds to the inode's user, group and project, for the types in use, if quota counts the inode.
 * An EA inode is not counted: each of its users pays for it, with one
 * more inode and with the clusters that the user's i_blocks includes.
 */
errcode_t quota_charge(struct quota_usage *usage, const struct volume *vol,
		       const struct inode *inode, int64_t bytes, int64_t inodes);
/* Adds every tally of `part` to `usage`. */
errcode_t quota_usage_merge(struct quota_usage *usage, const struct quota_usage *part);
/* NULL if the id was never added. */
const struct quota_tally *quota_usage_find(const struct quota_usage *usage, enum quota_type type,
					   uint32_t id);
void quota_usage_release(struct quota_usage *usage);

#endif
