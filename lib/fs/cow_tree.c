#include "fs/cow_tree.h"

errcode_t cow_stage_tree(struct cow *cow, const struct inode *inode, const struct mapping *old)
{
	struct mapping fresh = { .runs = old->runs };
	bool extents = inode_has_flag(inode->raw, INODE_EXTENTS);
	uint64_t goal = old->runs.count ? old->runs.at->physical : 0;
	errcode_t err = space_allocate_tree(cow->space, goal, extents, &fresh);

	if (err == E2C_NO_SPACE && cow->retired.count) {
		err = cow_commit(cow);
		if (!err)
			err = space_allocate_tree(cow->space, goal, extents, &fresh);
	}
	if (!err)
		err = cow_stage(cow, inode, old, &fresh);
	vec_release(&fresh.tree_blocks);
	return err;
}
