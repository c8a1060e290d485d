/* From block maps to extent trees, without moving any data. */
#ifndef CONVERT_EXTENTS_H
#define CONVERT_EXTENTS_H

#include "fs/system/quota.h"

/* Whether the inode, which is in use, has a block map that may become an extent tree. */
bool extents_are_wanted(const struct volume *vol, const struct inode *inode);

#define CLOSE_HOLES_COMMAND "fsck2csum -fD"

/*
 * e2fsck allows a directory holes in a block map, but not in an extent tree. Refuses, and sets
 * `holes`, if conversion would make such a tree. The file system must be sound.
 */
errcode_t extents_admit_holes(const struct volume *vol, bool *holes);
/* For a conversion that is not rehearsed: also refuses if the descriptors show too little room. */
errcode_t extents_admit(const struct volume *vol, bool *holes);

/*
 * Converts every inode that wants it, each in one write, and counts them in `converted`. It sets
 * the extent feature first, if need be. The file system must be sound, and `space` what is really
 * in use. The caller clears the clean flag first; afterwards it stores the space, the quota in
 * `usage` and the superblock, which has a new copy of the journal's inode. `checksums_follow` says
 * that metadata_csum is about to go on.
 */
errcode_t extents_convert(struct space *space, struct quota_usage *usage, bool checksums_follow,
			  uint64_t *converted);

#endif
