/* Rewrites the list of bad blocks. */
#include "fs/system/bad_blocks.h"

static errcode_t expand(const run_vec *runs, u64_vec *blocks)
{
	errcode_t err = 0;

	for (size_t i = 0; i < runs->count; i++)
		for (uint32_t done = 0; !err && done < runs->at[i].count; done++)
			err = vec_push(blocks, runs->at[i].physical + done);
	vec_sort(blocks, compare_u64);
	return err;
}

/* Makes the runs of the new list, which has each block once and in rising order. */
static errcode_t merge(const struct geometry *geo, const run_vec *old, const u64_vec *blocks,
		       bool replace, run_vec *runs, struct bad_blocks_change *change)
{
	u64_vec before = { 0 }, all = { 0 };
	errcode_t err = expand(old, &before);

	if (!err)
		err = vec_append(&all, blocks->at, blocks->count);
	if (!err && !replace)
		err = vec_append(&all, before.at, before.count);
	vec_sort(&all, compare_u64);
	for (size_t i = 0; !err && i < all.count; i++) {
		if (i && all.at[i] == all.at[i - 1])
			continue;
		if (!bad_blocks_can_list(geo, all.at[i])) {
			change->ignored++;
			continue;
		}
		change->added += !vec_search(&before, &all.at[i], compare_u64);
		err = runs_add(runs, &(struct run){ all.at[i], (uint32_t)change->listed++, 1 });
	}
	change->removed = before.count + change->added - change->listed;
	vec_release(&before);
	vec_release(&all);
	return err;
}

/* The new tree lies in free blocks and is flushed first, so a cut leaves one list or the other. */
static errcode_t store(struct space *space, const struct inode *inode, struct mapping *mapping,
		       int64_t now)
{
	struct volume *vol = space->vol;
	struct batch batch = { .dev = vol->dev };
	errcode_t err = space_take_mapping(space, mapping);

	mapping_reset(inode->raw, false);
	if (!err)
		err = space_allocate_tree(space, 0, false, mapping);
	if (!err &&
	    !inode_set_sectors(&vol->super, inode->raw, mapping_sectors(&vol->geo, mapping)))
		err = fail(E2C_REFUSED, _("There are more bad blocks than the list can hold."));
	if (!err)
		err = mapping_build(vol, inode, mapping->runs.at, mapping->runs.count,
				    mapping->tree_blocks.at, &batch);
	err = batch_finish(&batch, err);
	inode_set_size(inode->raw, block_offset(&vol->geo, runs_end(&mapping->runs)));
	inode_set_time(&inode->raw->i_mtime, NULL, now, 0);
	if (!err)
		err = device_flush(vol->dev);
	if (!err)
		err = inode_write(vol, inode);
	return err ? err : device_flush(vol->dev);
}

errcode_t bad_blocks_load(const struct volume *vol, struct mapping *list)
{
	struct inode inode;
	errcode_t err = inode_read(vol, INO_BAD_BLOCKS, &inode);

	if (!err)
		err = mapping_load(vol, &inode, list);
	inode_release(&inode);
	return err;
}

errcode_t bad_blocks_update(struct space *space, const u64_vec *blocks, bool replace, int64_t now,
			    struct bad_blocks_change *change)
{
	struct volume *vol = space->vol;
	struct mapping old = { 0 }, fresh = { 0 };
	struct inode inode;
	errcode_t err = inode_read(vol, INO_BAD_BLOCKS, &inode);

	*change = (struct bad_blocks_change){ 0 };
	if (!err)
		err = mapping_load(vol, &inode, &old);
	if (!err)
		err = merge(&vol->geo, &old.runs, blocks, replace, &fresh.runs, change);
	if (!err && (change->added || change->removed)) {
		err = store(space, &inode, &fresh, now);
		/* A block that leaves the list stays in use if it lies in a backup. */
		space_free_mapping(space, &old);
		if (!err)
			err = space_take_mapping(space, &fresh);
		if (!err)
			err = layout_mark(vol, &space->clusters);
	}
	mapping_release(&old);
	mapping_release(&fresh);
	inode_release(&inode);
	return err;
}
