/* The hidden quota files: comparing them with the usage that was counted, and storing it. */
#ifndef FS_SYSTEM_QUOTA_H
#define FS_SYSTEM_QUOTA_H

#include "fs/quota_usage.h"
#include "fs/space.h"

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
