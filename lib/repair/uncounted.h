/* Blocks that i_blocks counts, but that an inode's mapping does not lead to. */
#ifndef REPAIR_UNCOUNTED_H
#define REPAIR_UNCOUNTED_H

#include "repair/remedy.h"

/*
 * Raises eh_entries where the extents past it are provably the inode's, and then its other findings
 * are void. Does nothing unless `findings` hold an INODE_BLOCKS for this inode.
 */
errcode_t uncounted_keep(struct repair *repair, struct inode *inode, struct findings findings,
			 bool *kept);
/* Before i_blocks is lowered: gives the file a caveat if it may be losing data. */
errcode_t uncounted_give_up(struct repair *repair, const struct inode *inode);

#endif
