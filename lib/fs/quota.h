/* Quota usage, and the hidden files that record it. */
#ifndef FS_QUOTA_H
#define FS_QUOTA_H

#include "base/map.h"
#include "fs/space.h"

struct quota_tally {
	uint32_t id;
	int64_t bytes, inodes;
};

/* Usage by type and id, or changes to it. A zeroed one is empty. */
struct quota_usage {
	VEC(struct quota_tally) tallies[QUOTA_TYPES];
	struct map places; /* from type and id to the tally */
};

errcode_t quota_usage_add(struct quota_usage *usage, enum quota_type type,
			  const struct quota_tally *tally);
/* Adds to the inode's user, group and project, for the types in use, if quota counts the inode. */
errcode_t quota_charge(struct quota_usage *usage, const struct volume *vol,
		       const struct inode *inode, int64_t bytes, int64_t inodes);
void quota_usage_release(struct quota_usage *usage);

/* Adds the ids whose recorded usage differs to `ids`. E2C_CORRUPT if the file cannot be parsed. */
errcode_t quota_compare(const struct volume *vol, enum quota_type type,
			const struct quota_usage *usage, u32_vec *ids);

#endif
