/*
 * Writing the model that the fast commits were played on.
 *
 * All goes through the transaction, so a block may be used again as soon as it is given up. Two
 * things go straight to the disk, where nothing refers to them until the transaction commits: zeros
 * over unused inode slots, and the extent trees and block maps, which are built whole and may be
 * large. Those get only blocks that are free both before and after; if there are too few, they go
 * through the transaction too.
 */
#include "dir/edit.h"
#include "fs/cow.h"
#include "fs/system/orphan.h"
#include "fs/trust.h"
#include "fs/xattr.h"
#include "journal/fast_commit/model.h"

struct store {
	struct fc_model *model;
	struct volume *vol;
	struct device *direct;
	struct batch trees;
	uint64_t tree_blocks; /* that they need */
	struct quota_usage usage;
	u32_vec orphans; /* sorted */
};

typedef errcode_t file_fn(struct store *store, struct fc_file *file);

/* Where to look for free blocks for a file. */
static uint64_t goal_of(const struct volume *vol, const struct fc_file *file)
{
	return file->old_mapping.runs.count
		       ? file->old_mapping.runs.at[0].physical
		       : group_first_block(&vol->geo, group_of_inode(&vol->geo, file->now.ino));
}

/* A new file without a name leaves its inode free. */
static bool is_changed(const struct fc_file *file)
{
	return file->was_in_use || (file->in_use && file->links > 0);
}

/* Marks the file's blocks as in use, and its old tree too unless it gets a new one. */
static errcode_t take_mapping(struct store *store, struct fc_file *file)
{
	const struct mapping *old = &file->old_mapping;
	errcode_t err = 0;

	file->mapping.tree_blocks.count = 0;
	if (!file->remapped)
		err = vec_append(&file->mapping.tree_blocks, old->tree_blocks.at,
				 old->tree_blocks.count);
	return err ? err : space_take_mapping(&store->model->space, &file->mapping);
}

static errcode_t take_logged(struct store *store, struct fc_file *file)
{
	if (file->links <= 0 || !inode_has_mapping(file->now.raw, file->now.ino))
		file->mapping.runs.count = 0;
	file->remapped |= !file->mapping.runs.count;
	/* A block that is taken now has two owners. */
	store->model->inexact |=
		runs_touch(&store->vol->geo, &file->mapping.runs, &store->model->space.clusters);
	return take_mapping(store, file);
}

static errcode_t store_names(struct store *store, struct fc_file *dir)
{
	struct dir_edit edit = { .space = &store->model->space,
				 .dir = &dir->now,
				 .runs = &dir->mapping.runs,
				 .goal = goal_of(store->vol, dir),
				 .kept = &dir->kept,
				 .removed = &dir->removed,
				 .added = &dir->added,
				 .anew = dir->rewritten };
	errcode_t err;

	if (inode_type(dir->now.raw) != TYPE_DIR || dir->links <= 0 ||
	    !(dir->rewritten || dir->added.names.count || dir->removed.names.count))
		return 0;
	err = fc_load_names(store->model, dir);
	if (!err)
		err = dir_edit(&edit);
	dir->remapped |= edit.remapped;
	if (edit.rebuilt)
		xattr_drop_inline(dir->now.raw, store->vol->geo.inode_size);
	return err;
}

/* Keeps new trees out of the old blocks, and counts how many blocks those trees need. */
static errcode_t hold_old(struct store *store, struct fc_file *file)
{
	if (file->remapped)
		store->tree_blocks += mapping_tree_size(
			store->vol->geo.block_size, inode_has_flag(file->now.raw, INODE_EXTENTS),
			file->mapping.runs.at, file->mapping.runs.count);
	return space_take_mapping(&store->model->space, &file->old_mapping);
}

static errcode_t build_tree(struct store *store, struct fc_file *file)
{
	struct mapping *mapping = &file->mapping;
	errcode_t err;

	if (!inode_has_mapping(file->now.raw, file->now.ino))
		return 0;
	if (!file->remapped) {
		fc_keep_layout(file->now.raw, file->old.raw);
		return 0;
	}
	err = space_allocate_tree(&store->model->space, goal_of(store->vol, file),
				  inode_has_flag(file->now.raw, INODE_EXTENTS), mapping);
	return err ? err
		   : mapping_build(store->vol, &file->now, mapping->runs.at, mapping->runs.count,
				   mapping->tree_blocks.at, &store->trees);
}

static errcode_t free_old(struct store *store, struct fc_file *file)
{
	space_free_mapping(&store->model->space, &file->old_mapping);
	space_free_inode(&store->model->space, file->old.ino,
			 inode_type(file->old.raw) == TYPE_DIR);
	return 0;
}

static errcode_t take_new(struct store *store, struct fc_file *file)
{
	errcode_t err = space_take_mapping(&store->model->space, &file->mapping);

	return err ? err
		   : space_take_inode(&store->model->space, file->now.ino,
				      inode_type(file->now.raw) == TYPE_DIR);
}

/* The table's used part is about to reach the inode, over slots that may hold old bytes. */
static errcode_t clear_slots_before(struct store *store, struct fc_file *file)
{
	const struct volume *vol = store->vol;
	uint32_t slot = (file->now.ino - 1) % vol->geo.inodes_per_group;
	uint32_t used = group_used_slots(vol, group_of_inode(&vol->geo, file->now.ino));
	uint64_t offset;
	errcode_t err;

	if (slot <= used)
		return 0;
	err = inode_offset(vol, file->now.ino - (slot - used), &offset);
	return err ? err
		   : device_zero(store->direct, offset,
				 (uint64_t)(slot - used) * vol->geo.inode_size);
}

/* Quota counts each EA inode against the owners of the file that uses it. */
static errcode_t charge(struct store *store, const struct inode *inode, uint64_t sectors, int sign)
{
	int64_t values = 0;
	errcode_t err = volume_has(store->vol, FEAT_EA_INODE)
				? inode_count_ea_inodes(store->vol, inode, &values)
				: 0;

	store->model->inexact |= err == E2C_CORRUPT;
	if (err && err != E2C_CORRUPT)
		return err;
	return quota_charge(&store->usage, store->vol, inode,
			    (int64_t)(sectors * 512 * (uint64_t)sign), (1 + values) * sign);
}

static errcode_t recharge(struct store *store, const struct fc_file *file)
{
	const struct volume *vol = store->vol;
	uint64_t before = inode_sectors(&vol->super, file->old.raw);
	uint64_t mapped = mapping_sectors(&vol->geo, &file->old_mapping);
	uint64_t xattrs = file->reused ? 0 : before - MIN(mapped, before);
	uint64_t after = xattrs + mapping_sectors(&vol->geo, &file->mapping);
	uint64_t xattr_block = inode_xattr_block(&vol->super, file->old.raw);
	errcode_t err = file->was_in_use ? charge(store, &file->old, before, -1) : 0;

	/* Linux makes a full commit when it gives up an attribute block. */
	store->model->inexact |= file->reused && xattr_block;
	inode_set_xattr_block(file->now.raw, file->reused ? 0 : xattr_block);
	store->model->inexact |= !inode_set_sectors(&vol->super, file->now.raw, after);
	return err ? err : charge(store, &file->now, after, 1);
}

/* A file that lost its last name joins the orphans, which are released next. */
static errcode_t write_inode(struct store *store, struct fc_file *file)
{
	struct disk_inode *raw = file->now.raw;
	errcode_t err = recharge(store, file);
	bool listed = vec_search(&store->orphans, &file->now.ino, compare_u32);

	put16(&raw->i_links_count, (uint16_t)MIN(MAX(file->links, 0), LINKS_MAX));
	raw->i_dtime = file->old.raw->i_dtime;
	if (file->links <= 0 && !listed) {
		raw->i_dtime = store->vol->super.s_last_orphan;
		put32(&store->vol->super.s_last_orphan, file->now.ino);
	}
	return err ? err : inode_write_unverified(store->vol, &file->now);
}

/* Runs each step, up to a NULL, on every file that has changed. */
static errcode_t run_steps(struct store *store, file_fn *const *steps)
{
	errcode_t err = 0;

	for (; !err && *steps; steps++)
		for (size_t i = 0; !err && i < store->model->files.count; i++)
			if (is_changed(store->model->files.at[i]))
				err = (*steps)(store, store->model->files.at[i]);
	return err;
}

/*
 * Each step runs over all files before the next, since a block or an inode may have passed from any
 * file to any other. The old blocks are freed first, so that directories can grow into them; held
 * again while the trees are placed; and freed for good at the end.
 */
static errcode_t store_files(struct store *store)
{
	static file_fn *const prepare[] = { free_old, take_logged, store_names, hold_old, NULL };
	static file_fn *const reuse_old[] = { free_old, take_mapping, NULL };
	static file_fn *const finish[] = { build_tree, clear_slots_before, free_old,
					   take_new,   write_inode,	   NULL };
	errcode_t err = run_steps(store, prepare);

	if (!err && space_free_clusters(&store->model->space) <= store->tree_blocks) {
		store->trees.dev = store->vol->dev;
		err = run_steps(store, reuse_old);
	}
	if (!err)
		err = run_steps(store, finish);
	if (!err)
		err = batch_submit(&store->trees);
	if (err)
		return err;
	/* An id that finds no room, like a damaged quota file, is left to the check. */
	err = quota_add_ids(&store->model->space, &store->usage);
	if (!err || err == E2C_NO_SPACE)
		err = quota_apply(store->vol, &store->usage);
	store->model->inexact |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

/*
 * The error flag is set first and taken back last. A transaction holds only the last version of the
 * superblock, so that matters only if the outcome is too large for the log and is written in place.
 * A power cut then leaves the flag, and the next boot checks.
 */
errcode_t fc_store(struct fc_model *model, struct device *direct)
{
	struct store store = {
		.model = model, .vol = model->vol, .direct = direct, .trees.dev = direct
	};
	uint16_t before = get16(store.vol->super.s_state);
	uint32_t damaged = 0;
	errcode_t err = orphans_list(store.vol, &store.orphans, &damaged);

	vec_sort(&store.orphans, compare_u32);
	put16(&store.vol->super.s_state, before | STATE_ERRORS);
	if (!err)
		err = volume_commit_super(store.vol);
	if (!err)
		err = store_files(&store);
	if (!err)
		err = space_publish(&model->space);
	put16(&store.vol->super.s_state, model->inexact ? before | STATE_ERRORS : before);
	if (!err)
		err = volume_commit_super(store.vol);
	batch_release(&store.trees);
	quota_usage_release(&store.usage);
	vec_release(&store.orphans);
	return err;
}
