/*
 * Bitmaps, inode tables and the resize inode's block that lie on listed bad blocks. Each gets a new
 * location, and the list stays whole. Only what has a fixed location, or finds no room, stays where
 * it is: its blocks then leave the list, since no checker accepts a block in both, and a caveat
 * says so.
 *
 * The copies are flushed first, then the backups of the descriptors, and the primary last. Until
 * then the old tables are in force and whole, so after a cut the same findings lead here again.
 */
#include "fs/system/resize_inode.h"
#include "repair/remedy.h"

static bool is_bad(const struct repair *repair, const struct bitset *bad, uint64_t block,
		   uint32_t count)
{
	const struct geometry *geo = &repair->vol->geo;
	uint64_t end = cluster_of_block(geo, block + count - 1) + 1;

	return bitset_find(bad, cluster_of_block(geo, block), end, true) < end;
}

/* The unused part is not read: no check has, so it may be where the disk really fails. */
static errcode_t copy_table(struct repair *repair, uint32_t group, uint64_t from, uint64_t to)
{
	const struct geometry *geo = &repair->vol->geo;
	uint64_t used = (uint64_t)group_used_slots(repair->vol, group) * geo->inode_size;
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < geo->table_blocks; i++) {
		memset(repair->block, 0, geo->block_size);
		if (block_offset(geo, i) < used)
			err = volume_read(repair->vol, from + i, 1, repair->block);
		if (!err)
			err = repair_hold_block(repair, to + i, repair->block);
	}
	return err;
}

/* Changes the descriptor in memory. The bitmaps need no copy, since they are written afresh. */
static errcode_t move_group(struct repair *repair, const struct bitset *bad, uint32_t group,
			    bool *moved)
{
	struct volume *vol = repair->vol;
	struct group fields = group_get(vol, group);
	uint64_t *parts[] = { &fields.inode_table, &fields.block_bitmap, &fields.inode_bitmap };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < ARRAY_SIZE(parts); i++) {
		uint32_t count = i ? 1 : vol->geo.table_blocks;
		uint64_t location;

		if (!is_bad(repair, bad, *parts[i], count) ||
		    repair_find_table_room(vol, &repair->space->clusters, group, count, &location))
			continue;
		err = space_take(repair->space, location, count);
		if (!err && !i)
			err = copy_table(repair, group, *parts[i], location);
		*parts[i] = location;
		group_put(vol, group, &fields);
		*moved = true;
	}
	return err;
}

static errcode_t move_tables(struct repair *repair, const struct bitset *bad)
{
	struct inode resize;
	errcode_t err = inode_read(repair->vol, INO_RESIZE, &resize);
	uint64_t top = err ? 0 : resize_inode_top(resize.raw);
	bool moved = blocks_are_valid(&repair->vol->geo, top, 1) && is_bad(repair, bad, top, 1);

	inode_release(&resize);
	if (moved)
		err = repair_resize_inode(repair, (struct findings){ 0 });
	for (uint32_t group = 0; !err && group < repair->vol->geo.groups; group++)
		err = move_group(repair, bad, group, &moved);
	if (err || !moved)
		return err;
	err = repair_write_held(repair);
	if (!err)
		err = volume_write_backups(repair->vol);
	return err ? err : repair_store_space(repair);
}

/* Takes the blocks that the tables cannot leave off the list of bad blocks. */
static errcode_t shorten_list(struct repair *repair, struct inode *inode, struct findings own,
			      void *bad)
{
	struct mapping mapping = { 0 };
	run_vec listed;
	errcode_t err = mapping_load(repair->vol, inode, &mapping);

	(void)own;
	listed = mapping.runs;
	mapping.runs = (run_vec){ 0 };
	for (size_t i = 0; !err && i < listed.count; i++) {
		for (uint32_t done = 0; !err && done < listed.at[i].count; done++) {
			struct run one = { listed.at[i].physical + done,
					   listed.at[i].logical + done, 1 };

			if (!is_bad(repair, bad, one.physical, 1))
				err = runs_add(&mapping.runs, &one);
		}
	}
	if (!err)
		err = repair_replace_mapping(repair, inode, &mapping);
	vec_release(&listed);
	mapping_release(&mapping);
	return err ? err : repair_caveat(repair, inode->ino, CAVEAT_BAD_BLOCKS);
}

errcode_t repair_bad_blocks(struct repair *repair, struct findings findings)
{
	const struct geometry *geo = &repair->vol->geo;
	struct bitset bad, layout = { 0 }; /* clusters */
	bool freed = false;
	errcode_t err = bitset_init(&bad, geo->clusters);

	for (size_t i = 0; !err && i < findings.count; i++)
		err = bitset_set(&bad, cluster_of_block(geo, findings.at[i].block), 1);
	if (!err)
		err = move_tables(repair, &bad);
	/* Moving a table frees nothing if its cluster also holds something with a fixed location.
	 */
	if (!err)
		err = bitset_init(&layout, geo->clusters);
	if (!err)
		err = layout_mark(repair->vol, &layout);
	for (size_t i = 0; !err && i < findings.count; i++)
		freed |= !bitset_test(&layout, cluster_of_block(geo, findings.at[i].block));
	/* If a bad block was vacated, the next round sees what is left, and may find more room. */
	if (!err && !freed)
		err = repair_each_inode(repair, findings, shorten_list, &bad);
	bitset_release(&layout);
	bitset_release(&bad);
	return err;
}
