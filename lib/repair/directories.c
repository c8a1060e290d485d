/*
 * Writing a repaired directory. One that had one block and still needs one is replaced where it is.
 * Any other goes to free blocks, so that a power cut leaves it wholly old or wholly new.
 */
#include "dir/build.h"
#include "repair/remedy.h"

errcode_t repair_find_lost_found(const struct repair *repair, uint32_t *ino)
{
	errcode_t err = dir_lookup(repair->vol, INO_ROOT, (const uint8_t *)LOST_FOUND_NAME,
				   strlen(LOST_FOUND_NAME), ino);

	return err == E2C_NOT_FOUND || err == E2C_CORRUPT ? 0 : err;
}

static errcode_t write_blocks(struct repair *repair, const struct dir_plan *plan,
			      const struct mapping *mapping)
{
	errcode_t err = 0;

	for (uint32_t logical = 0; !err && logical < plan->blocks; logical++) {
		err = dir_render(plan, &repair->vol->csum, logical, repair->block);
		if (!err)
			err = repair_hold_block(
				repair, runs_block(mapping->runs.at, mapping->runs.count, logical),
				repair->block);
	}
	return err;
}

/*
 * When space is short, the old blocks of directories that are done are freed first. The last resort
 * is the directory's own blocks. A power cut just then can send some of its files to lost+found, so
 * -p does not go that far.
 */
static errcode_t allocate(struct repair *repair, const struct inode *dir, uint32_t blocks,
			  const struct mapping *old, struct mapping *fresh)
{
	uint64_t goal = old->runs.count ? old->runs.at->physical : repair_goal(repair, dir->ino);
	bool extents = inode_has_flag(dir->raw, INODE_EXTENTS);
	errcode_t err = space_allocate_mapping(repair->space, goal, blocks, extents, fresh);

	if (err == E2C_NO_SPACE &&
	    (repair->retired.runs.count || repair->retired.tree_blocks.count)) {
		err = repair_write_held(repair);
		if (!err)
			err = space_allocate_mapping(repair->space, goal, blocks, extents, fresh);
	}
	if (err == E2C_NO_SPACE && !repair->options->preen) {
		space_free_mapping(repair->space, old);
		return space_allocate_mapping(repair->space, goal, blocks, extents, fresh);
	}
	if (!err)
		err = vec_append(&repair->retired.runs, old->runs.at, old->runs.count);
	return err ? err
		   : vec_append(&repair->retired.tree_blocks, old->tree_blocks.at,
				old->tree_blocks.count);
}

static errcode_t move_directory(struct repair *repair, struct inode *dir,
				const struct dir_plan *plan, const struct mapping *old)
{
	const struct geometry *geo = &repair->vol->geo;
	struct mapping fresh = { 0 };
	errcode_t err = allocate(repair, dir, plan->blocks, old, &fresh);

	if (!err)
		err = write_blocks(repair, plan, &fresh);
	if (!err)
		err = mapping_build(repair->vol, dir, fresh.runs.at, fresh.runs.count,
				    fresh.tree_blocks.at, &repair->batch);
	repair_charge(repair, dir,
		      (int64_t)mapping_clusters(geo, &fresh) - (int64_t)mapping_clusters(geo, old));
	mapping_release(&fresh);
	return err;
}

errcode_t repair_store_directory(struct repair *repair, struct inode *dir,
				 struct dir_contents *contents, bool keep_room)
{
	struct dir_plan plan = { .ino = dir->ino,
				 .generation = get32(dir->raw->i_generation),
				 .parent = contents->parent,
				 .names = contents->names.at,
				 .name_count = contents->names.count };
	struct mapping old = { 0 };
	uint32_t had = 0;
	errcode_t err;
	bool one_block;

	if (inode_has_flag(dir->raw, INODE_INLINE_DATA)) {
		mapping_reset(dir->raw, volume_has(repair->vol, FEAT_EXTENT));
		err = repair_set_inline_marker(repair, dir, false);
	} else {
		err = mapping_load(repair->vol, dir, &old);
	}
	for (size_t i = 0; i < old.runs.count; i++)
		had += old.runs.at[i].count;
	one_block = had == 1 && !old.runs.at->logical && !old.runs.at->unwritten;
	dir_format_init(&plan.format, &repair->vol->super, get32(dir->raw->i_flags));
	plan.blocks_min = keep_room ? had : 0;
	if (!err)
		err = dir_lay_out_somehow(&plan);
	if (!err)
		err = one_block && plan.blocks == 1 ? write_blocks(repair, &plan, &old)
						    : move_directory(repair, dir, &plan, &old);
	inode_set_flag(dir->raw, INODE_INDEX, plan.indexed);
	inode_set_size(dir->raw, block_offset(&repair->vol->geo, plan.blocks));
	dir_plan_release(&plan);
	mapping_release(&old);
	return err;
}
