/* A new tree for an inode whose data stays where it is, copy-on-write. */
#ifndef FS_COW_TREE_H
#define FS_COW_TREE_H

#include "fs/cow.h"

/*
 * cow_stage() with the kind of tree that the inode's flag names, over the runs of `old`. Short of
 * room, it first commits what is staged.
 */
errcode_t cow_stage_tree(struct cow *cow, const struct inode *inode, const struct mapping *old);

#endif
