/* From block maps to extent trees, without moving any data. */
#ifndef CONVERT_EXTENTS_H
#define CONVERT_EXTENTS_H

#include "fs/quota.h"

/* Whether the inode, which is in use, has a block map that may become an extent tree. */
bool inode_wants_extents(const struct volume *vol, const struct inode *inode);

/*
 * Converts every such inode, each in one write, and adds their number to `converted`. It sets the
 * extent feature first, if need be. The file system must be sound, and `space` what is really in
 * use. The caller clears the valid state first; afterwards it stores the space, the quota in
 * `usage` and the superblock, which has a new copy of the journal's inode.
 */
errcode_t extents_convert(struct space *space, struct quota_usage *usage, uint64_t *converted);

/* Brings the superblock's copy of the journal's inode up to date, in memory. */
errcode_t journal_backup_refresh(struct volume *vol);

#endif
