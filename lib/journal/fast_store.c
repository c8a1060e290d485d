/* Writing the model that the fast commits were played on. */
#include "dir/build.h"
#include "fs/orphan.h"
#include "fs/swap.h"
#include "fs/trust.h"
#include "journal/fast.h"

#define LAYOUT_FLAGS (INODE_EXTENTS | INODE_INDEX | INODE_INLINE_DATA)

struct store {
	struct fast_state *state;
	struct volume *vol;
	struct batch fresh; /* blocks that were free before, so need no logging */
	struct quota_usage usage;
	u32_vec orphans; /* sorted */
};

typedef errcode_t file_fn(struct store *store, struct fast_file *file);

/* One that had no name before either stays free, or is an orphan already. */
static bool is_changed(const struct fast_file *file)
{
	return file->in_use && (file->links > 0 || get16(file->old.raw->i_links_count));
}

static errcode_t each_file(struct store *store, file_fn *step)
{
	errcode_t err = 0;

	for (size_t i = 0; !err && i < store->state->files.count; i++)
		if (is_changed(store->state->files.at[i]))
			err = step(store, store->state->files.at[i]);
	return err;
}

static errcode_t take_runs(struct store *store, struct fast_file *file)
{
	if (file->links <= 0 || !inode_has_mapping(file->now.raw, file->now.ino)) {
		file->mapping.runs.count = 0;
		file->remapped = true;
	}
	/* A block that is taken now has two owners. */
	store->state->inexact |=
		runs_touch(&store->vol->geo, &file->mapping.runs, &store->state->space.clusters);
	return space_take_mapping(&store->state->space, &file->mapping);
}

static errcode_t take_old(struct store *store, struct fast_file *file)
{
	return space_take_mapping(&store->state->space, &file->old_mapping);
}

static uint64_t goal_of(const struct store *store, const struct fast_file *file)
{
	const struct geometry *geo = &store->vol->geo;

	return file->old_mapping.runs.count
		       ? file->old_mapping.runs.at[0].physical
		       : group_first_block(geo, group_of_inode(geo, file->now.ino));
}

static errcode_t render_directory(struct store *store, const struct fast_file *dir,
				  const struct dir_plan *plan)
{
	const struct geometry *geo = &store->vol->geo;
	uint8_t *block = malloc(geo->block_size);
	errcode_t err = block ? 0 : ENOMEM;

	for (uint32_t logical = 0; !err && logical < plan->blocks; logical++) {
		uint64_t place = runs_block(dir->mapping.runs.at, dir->mapping.runs.count, logical);

		err = dir_render(plan, &store->vol->csum, logical, block);
		if (!err)
			err = batch_write(&store->fresh, block_offset(geo, place), block,
					  geo->block_size);
	}
	free(block);
	return err;
}

static errcode_t rebuild_directory(struct store *store, struct fast_file *dir)
{
	const struct volume *vol = store->vol;
	struct disk_inode *raw = dir->now.raw;
	errcode_t err = fast_list(store->state, dir);
	struct dir_plan plan = { .ino = dir->now.ino,
				 .generation = get32(raw->i_generation),
				 .parent = dir->contents.parent,
				 .names = dir->contents.names.at,
				 .name_count = dir->contents.names.count };

	drop_inline_attribute(raw, vol->geo.inode_size);
	inode_set_flag(raw, LAYOUT_FLAGS, false);
	inode_set_flag(raw, INODE_EXTENTS, volume_has(vol, FEAT_EXTENT));
	dir_format_init(&plan.format, &vol->super, get32(raw->i_flags));
	if (!err)
		err = dir_lay_out(&plan);
	if (!err)
		err = space_allocate_mapping(&store->state->space, goal_of(store, dir), plan.blocks,
					     volume_has(vol, FEAT_EXTENT), &dir->mapping);
	if (!err)
		err = render_directory(store, dir, &plan);
	inode_set_flag(raw, INODE_INDEX, plan.indexed);
	inode_set_size(raw, block_offset(&vol->geo, plan.blocks));
	dir_plan_release(&plan);
	return err;
}

/* The logged i_block points into trees that were never written. */
static errcode_t keep_layout(struct fast_file *file)
{
	const struct disk_inode *old = file->old.raw;
	struct disk_inode *raw = file->now.raw;

	memcpy(raw->i_block, old->i_block, INODE_BLOCK_BYTES);
	put32(&raw->i_flags,
	      (get32(raw->i_flags) & ~LAYOUT_FLAGS) | (get32(old->i_flags) & LAYOUT_FLAGS));
	if (inode_type(raw) == TYPE_DIR)
		inode_set_size(raw, inode_size(old));
	return vec_append(&file->mapping.tree_blocks, file->old_mapping.tree_blocks.at,
			  file->old_mapping.tree_blocks.count);
}

static errcode_t lay_out(struct store *store, struct fast_file *file)
{
	struct mapping *mapping = &file->mapping;
	bool fresh = file->remapped || !inode_has_mapping(file->old.raw, file->old.ino);
	errcode_t err;

	if (inode_type(file->now.raw) == TYPE_DIR && file->links > 0 && (fresh || file->renamed))
		err = rebuild_directory(store, file);
	else if (!inode_has_mapping(file->now.raw, file->now.ino))
		return 0;
	else if (!fresh)
		return keep_layout(file);
	else
		err = space_allocate_tree(&store->state->space, goal_of(store, file),
					  inode_has_flag(file->now.raw, INODE_EXTENTS), mapping);
	return err ? err
		   : mapping_build(store->vol, &file->now, mapping->runs.at, mapping->runs.count,
				   mapping->tree_blocks.at, &store->fresh);
}

static errcode_t free_old(struct store *store, struct fast_file *file)
{
	space_free_mapping(&store->state->space, &file->old_mapping);
	space_free_inode(&store->state->space, file->old.ino,
			 inode_type(file->old.raw) == TYPE_DIR);
	return 0;
}

static errcode_t take_new(struct store *store, struct fast_file *file)
{
	errcode_t err = space_take_mapping(&store->state->space, &file->mapping);

	return err ? err
		   : space_take_inode(&store->state->space, file->now.ino,
				      inode_type(file->now.raw) == TYPE_DIR);
}

/* The table's used part is about to reach the inode, over slots that may hold old bytes. */
static errcode_t clear_slots_before(struct store *store, struct fast_file *file)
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
		   : device_zero(store->fresh.dev, offset,
				 (uint64_t)(slot - used) * vol->geo.inode_size);
}

static errcode_t recharge(struct store *store, const struct fast_file *file)
{
	const struct volume *vol = store->vol;
	uint64_t before = inode_sectors(&vol->super, file->old.raw);
	uint64_t mapped = mapping_sectors(&vol->geo, &file->old_mapping);
	uint64_t xattrs = file->reused ? 0 : before - MIN(mapped, before);
	uint64_t after = xattrs + mapping_sectors(&vol->geo, &file->mapping);
	uint64_t xattr_block = inode_xattr_block(&vol->super, file->old.raw);
	errcode_t err = 0;

	/* No record says what became of a reused inode's attributes. */
	store->state->inexact |= file->reused && before != mapped;
	inode_set_xattr_block(file->now.raw, file->reused ? 0 : xattr_block);
	store->state->inexact |= !inode_set_sectors(&vol->super, file->now.raw, after);
	if (file->was_in_use)
		err = quota_charge(&store->usage, vol, &file->old, -(int64_t)(before * 512), -1);
	return err ? err : quota_charge(&store->usage, vol, &file->now, (int64_t)(after * 512), 1);
}

/* A file that lost its last name joins the orphans, which are released next. */
static errcode_t write_inode(struct store *store, struct fast_file *file)
{
	struct disk_inode *raw = file->now.raw;
	errcode_t err = recharge(store, file);
	bool listed = store->orphans.count &&
		      bsearch(&file->now.ino, store->orphans.at, store->orphans.count,
			      sizeof(uint32_t), compare_u32);

	put16(&raw->i_links_count, (uint16_t)MIN(MAX(file->links, 0), LINKS_MAX));
	raw->i_dtime = file->old.raw->i_dtime;
	if (file->links <= 0 && !listed) {
		raw->i_dtime = store->vol->super.s_last_orphan;
		put32(&store->vol->super.s_last_orphan, file->now.ino);
	}
	return err ? err : inode_write(store->vol, &file->now);
}

static errcode_t store_files(struct store *store)
{
	/* The old blocks are held until all is allocated: the old state must outlive a cut. */
	static file_fn *const preparations[] = { free_old,	     take_runs, take_old, lay_out,
						 clear_slots_before, free_old,	take_new };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(preparations); i++)
		err = each_file(store, preparations[i]);
	if (!err)
		err = batch_submit(&store->fresh);
	if (!err)
		err = each_file(store, write_inode);
	if (err)
		return err;
	err = quota_apply(store->vol, &store->usage);
	store->state->inexact |= err == E2C_CORRUPT;
	return err == E2C_CORRUPT ? 0 : err;
}

errcode_t fast_store(void *context, struct device *direct)
{
	struct fast_state *state = context;
	struct store store = { .state = state, .vol = state->vol, .fresh.dev = direct };
	uint16_t before = get16(store.vol->super.s_state);
	uint32_t damaged = 0;
	errcode_t err = orphans_list(store.vol, &store.orphans, &damaged);

	vec_sort(&store.orphans, compare_u32);
	/* This shows only if the outcome is too large for a transaction. */
	put16(&store.vol->super.s_state, before | STATE_ERRORS);
	if (!err)
		err = volume_commit_super(store.vol);
	if (!err)
		err = store_files(&store);
	if (!err)
		err = space_publish(&state->space);
	put16(&store.vol->super.s_state, state->inexact ? before | STATE_ERRORS : before);
	if (!err)
		err = volume_commit_super(store.vol);
	batch_release(&store.fresh);
	quota_usage_release(&store.usage);
	vec_release(&store.orphans);
	return err;
}
