/* Each tree is replaced copy-on-write, so a cut leaves every file whole; see fs/cow.h. */
#include "convert/compact.h"

#include "scan/select.h"

static size_t spare_blocks(const struct volume *vol, const struct mapping *mapping)
{
	size_t needed =
		mapping_tree_size(vol->geo.block_size, true, mapping->runs.at, mapping->runs.count);

	return mapping->tree_blocks.count - MIN(needed, mapping->tree_blocks.count);
}

/* The hidden files are left alone: the superblock has a copy of the journal's root. */
static errcode_t is_loose(const void *context, const struct volume *vol, const struct inode *inode,
			  struct mapping *mapping, uint64_t *spare)
{
	errcode_t err;

	(void)context;
	if (!extent_tree_depth(inode->raw) || inode_is_reserved(vol, inode->ino) ||
	    inode_is_system_file(vol, inode->ino))
		return 0;
	err = mapping_load(vol, inode, mapping);
	*spare = err ? 0 : spare_blocks(vol, mapping);
	return err;
}

errcode_t compact_count(const struct volume *vol, struct compaction *result)
{
	selection loose = { 0 };
	errcode_t err = scan_select(vol, is_loose, NULL, &loose);

	result->inodes = loose.count;
	for (size_t i = 0; i < loose.count; i++)
		result->blocks_freed += loose.at[i].measure;
	vec_release(&loose);
	return err;
}

static errcode_t compact_one(struct cow *cow, struct selected file, struct mapping *old,
			     struct compaction *result)
{
	struct inode inode;
	errcode_t err = inode_read(cow->space->vol, (uint32_t)file.ino, &inode);

	if (!err)
		err = mapping_load(cow->space->vol, &inode, old);
	if (!err)
		err = cow_stage_tree(cow, &inode, old);
	inode_release(&inode);
	if (err == E2C_NO_SPACE) {
		result->skipped++;
		return 0;
	}
	result->inodes++;
	result->blocks_freed += file.measure;
	return err;
}

errcode_t compact_trees(struct space *space, struct quota_usage *usage, struct compaction *result)
{
	const struct volume *vol = space->vol;
	struct cow cow = cow_start(space, usage);
	struct mapping old = { 0 };
	selection loose = { 0 };
	errcode_t err = scan_select(vol, is_loose, NULL, &loose);

	for (size_t i = 0; !err && i < loose.count; i++) {
		err = compact_one(&cow, loose.at[i], &old, result);
		runtime_progress(vol->runtime, N_("extent trees"), i + 1, loose.count);
		if (!err)
			err = runtime_poll(vol->runtime);
	}
	if (!err)
		err = cow_commit(&cow);
	vec_release(&loose);
	mapping_release(&old);
	cow_release(&cow);
	return err;
}
