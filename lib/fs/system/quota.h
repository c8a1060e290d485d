/* Quota usage, and the hidden files that record it. */
#ifndef FS_SYSTEM_QUOTA_H
#define FS_SYSTEM_QUOTA_H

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
/*
 * Adds to the inode's user, group and project, for the types in use, if quota counts the inode.
 * An inode that holds an attribute's value is not counted: each of its users pays for it, with one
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

/* Adds the ids whose recorded usage differs to `ids`. E2C_CORRUPT if the file cannot be parsed. */
errcode_t quota_compare(const struct volume *vol, enum quota_type type,
			const struct quota_usage *usage, u32_vec *ids);

/*
 * These two change the usage figures of all quota files in place, without a flush. Nothing else
 * changes, so after a cut at any point the files are sound and only some figures are stale.
 * A file that is damaged, or lacks an id, is left alone; the others are done, and the result is
 * E2C_CORRUPT.
 */
errcode_t quota_apply(const struct volume *vol, const struct quota_usage *changes);
/* Unlike applying changes, setting totals may be repeated. */
errcode_t quota_set(const struct volume *vol, const struct quota_usage *usage);

/*
 * Writes a new file for one type, into the inode that the superblock names, with the limits and
 * grace times that the old one still yields. The inode is created and taken if it is not in use.
 * An old file is replaced by copy on write, with two flushes, and its blocks are freed in `space`;
 * they must have no other owner. E2C_REFUSED if the inode looks like somebody's file.
 */
errcode_t quota_write(struct space *space, enum quota_type type, const struct quota_usage *usage,
		      int64_t now);
/*
 * Gives each id of `changes` a record, for quota_apply(). It overwrites the files, so it belongs in
 * a transaction. A damaged file is left alone.
 */
errcode_t quota_add_ids(struct space *space, const struct quota_usage *changes);

#endif
