/* Cutting a mapping short where it stands, which needs no free block. */
#ifndef FS_TRUNCATE_H
#define FS_TRUNCATE_H

#include "fs/mapping.h"

/*
 * Unmaps all from logical block `end` on, in a mapping that mapping_load() accepts. Writes the
 * tree blocks that change, each of which is sound alone, but not the inode. Frees nothing.
 */
errcode_t mapping_truncate(const struct volume *vol, const struct inode *inode, uint64_t end);

#endif
