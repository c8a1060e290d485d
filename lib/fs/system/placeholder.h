/*
 * The empty file that stands in for the orphan file or the project quota while the superblock
 * starts or stops naming it. Linux gives a new file a random generation, so none is taken for one.
 */
#ifndef FS_SYSTEM_PLACEHOLDER_H
#define FS_SYSTEM_PLACEHOLDER_H

#include "fs/inode.h"

/* Does not flush. */
errcode_t placeholder_write(const struct volume *vol, uint32_t ino, int64_t now);
bool inode_is_placeholder(const struct volume *vol, const struct inode *inode);

#endif
