/* The first step that takes time: the inode tables, and the mappings that they lead to. */
#include "scan/state.h"

/* The inode whose mapping a worker is in. */
struct follower {
	struct scan *scan;
	uint32_t worker;
	struct scan_dir *dir;	     /* NULL unless its blocks are wanted */
	struct indexed_dir *indexed; /* the same, if it has an index */
};

static errcode_t on_tree_block(void *context, struct tree_block *node)
{
	const struct follower *follower = context;
	errcode_t err =
		node->extents ? scan_show(follower->scan, follower->worker, &node->object) : 0;

	VISIT(follower->scan, err, tree_block, follower->worker, node);
	return err;
}

static errcode_t gather_dir_run(const struct follower *follower, const struct run *run)
{
	struct scan *scan = follower->scan;
	struct scan_dir *dir = follower->dir;
	errcode_t err = 0;

	/* Runs may overlap on disk, but no real directory is larger than its file system. */
	if (run->count > MIN(scan->vol->geo.blocks, HTREE_BLOCK_MASK) - dir->blocks)
		return 0;
	dir->blocks += run->count;
	if (follower->indexed)
		err = runs_add(&follower->indexed->runs, run);
	if (!err && (scan->parts & SCAN_LEAVES))
		err = pieces_add(
			&scan->harvests[follower->worker].dir_pieces, &scan->vol->geo,
			(struct piece){ run->physical, run->count, run->logical, dir->number });
	return err;
}

static errcode_t on_run(void *context, const struct run *run)
{
	const struct follower *follower = context;
	errcode_t err = follower->dir ? gather_dir_run(follower, run) : 0;

	VISIT(follower->scan, err, run, follower->worker, run);
	return err;
}

static errcode_t on_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	const struct follower *follower = context;
	errcode_t err = 0;

	VISIT(follower->scan, err, flaw, follower->worker, flaw, block, logical);
	return err;
}

static errcode_t gather_dir(struct follower *follower, const struct scan_inode *seen)
{
	const struct geometry *geo = &follower->scan->vol->geo;
	struct harvest *harvest = &follower->scan->harvests[follower->worker];
	struct scan_dir dir = {
		.ino = seen->inode.ino,
		.generation = get32(seen->inode.raw->i_generation),
		.flags = get32(seen->inode.raw->i_flags),
		.number = (uint32_t)harvest->dirs.count,
	};
	errcode_t err = vec_push(&harvest->dirs, dir);

	if (err)
		return err;
	follower->dir = &harvest->dirs.at[dir.number];
	if (dir.flags & INODE_INLINE_DATA) {
		uint32_t slot = (uint32_t)(seen->object.offset % geo->block_size) / geo->inode_size;

		return vec_push(&harvest->dir_pieces,
				(struct piece){ seen->object.offset >> geo->block_bits, 1, slot,
						dir.number });
	}
	if (dir.flags & INODE_INDEX) {
		err = vec_push(&harvest->indexed, (struct indexed_dir){ .number = dir.number });
		follower->indexed = err ? NULL : &harvest->indexed.at[harvest->indexed.count - 1];
	}
	return err;
}

static errcode_t follow(struct scan *scan, uint32_t worker, struct scan_inode *seen)
{
	static const struct mapping_visitor visitor = { on_tree_block, on_run, on_flaw };
	const struct volume *vol = scan->vol;
	struct follower follower = { .scan = scan, .worker = worker };
	uint32_t ino = seen->inode.ino;
	uint64_t xattr_block = inode_xattr_block(&vol->super, seen->inode.raw);
	errcode_t err = 0;

	if (inode_type(seen->inode.raw) == TYPE_DIR &&
	    (scan->parts & (SCAN_INDEXES | SCAN_LEAVES)) &&
	    (ino == INO_ROOT || ino >= vol->geo.first_ino))
		err = gather_dir(&follower, seen);
	/* The resize inode's tree is the reserved descriptor blocks, which belong to the layout. */
	if (!err && ino != INO_RESIZE)
		err = mapping_walk(vol, &seen->inode, &visitor, &follower);
	if (!err && xattr_block && (scan->parts & SCAN_XATTRS) &&
	    blocks_are_valid(&vol->geo, xattr_block, 1))
		err = vec_push(&scan->harvests[worker].xattr_users,
			       (struct scan_xattr_user){ xattr_block, ino });
	VISIT(scan, err, inode_done, worker, seen);
	return err;
}

static errcode_t visit_inode(struct scan *scan, uint32_t worker, struct scan_inode *seen)
{
	errcode_t err = scan_show(scan, worker, &seen->object);

	seen->follow = get16(seen->inode.raw->i_links_count) || seen->inode.ino == INO_BAD_BLOCKS ||
		       seen->inode.ino == INO_BOOT_LOADER;
	VISIT(scan, err, inode, worker, seen);
	return !err && seen->follow ? follow(scan, worker, seen) : err;
}

/* Visits `count` inodes, at most INODE_BATCH, from slot `first` of a loaded piece on. */
static errcode_t visit_batch(struct scan *scan, uint32_t worker, const struct loaded *loaded,
			     uint32_t first, uint32_t count)
{
	const struct geometry *geo = &scan->vol->geo;
	const struct scan_visitor *leader = scan->visitor;
	const struct piece *piece = loaded->piece;
	uint32_t first_ino = piece->owner * geo->inodes_per_group +
			     piece->logical * (geo->block_size / geo->inode_size) + first + 1;
	uint8_t *table = loaded->data + (size_t)first * geo->inode_size;
	struct scan_inode seen = {
		.object = { .kind = KIND_INODE, .size = geo->inode_size, .group = piece->owner }
	};
	uint32_t sums[INODE_BATCH] = { 0 };
	errcode_t err = 0;

	if (scan->summer)
		inode_summer_run(scan->summer, table, first_ino, count, sums);
	for (uint32_t i = 0; !err && i < count; i++) {
		size_t place;

		if (leader->skim)
			i += leader->skim(leader->context, worker,
					  table + (size_t)i * geo->inode_size, first_ino + i,
					  count - i, sums + i);
		if (i == count)
			break;
		place = (size_t)(first + i) * geo->inode_size;
		seen.sum = sums[i];
		seen.inode.ino = seen.object.ino = first_ino + i;
		seen.object.data = loaded->data + place;
		seen.inode.raw = (struct disk_inode *)seen.object.data;
		seen.object.offset = block_offset(geo, piece->block) + place;
		seen.object.dirty = false;
		err = visit_inode(scan, worker, &seen);
		if (seen.object.dirty)
			loaded->dirty[place >> geo->block_bits] = true;
	}
	return err;
}

static errcode_t visit_table(void *context, uint32_t worker, const struct loaded *loaded)
{
	struct scan *scan = context;
	const struct piece *piece = loaded->piece;
	uint32_t per_block = scan->vol->geo.block_size / scan->vol->geo.inode_size;
	uint32_t count = MIN(piece->count * per_block, group_used_slots(scan->vol, piece->owner) -
							       piece->logical * per_block);
	errcode_t err = 0;

	for (uint32_t first = 0; !err && first < count; first += INODE_BATCH)
		err = visit_batch(scan, worker, loaded, first, MIN(count - first, INODE_BATCH));
	return err;
}

/* Moves a worker's harvest into the first one's. */
static errcode_t merge(struct harvest *all, struct harvest *part)
{
	uint32_t base = (uint32_t)all->dirs.count;
	errcode_t err;

	for (size_t i = 0; i < part->dirs.count; i++)
		part->dirs.at[i].number += base;
	for (size_t i = 0; i < part->indexed.count; i++)
		part->indexed.at[i].number += base;
	for (size_t i = 0; i < part->dir_pieces.count; i++)
		part->dir_pieces.at[i].owner += base;
	err = vec_append(&all->indexed, part->indexed.at, part->indexed.count);
	if (err)
		return err;
	vec_release(&part->indexed);
	err = vec_append(&all->dirs, part->dirs.at, part->dirs.count);
	vec_release(&part->dirs);
	if (!err)
		err = vec_append(&all->dir_pieces, part->dir_pieces.at, part->dir_pieces.count);
	vec_release(&part->dir_pieces);
	if (!err)
		err = vec_append(&all->xattr_users, part->xattr_users.at, part->xattr_users.count);
	vec_release(&part->xattr_users);
	return err;
}

errcode_t scan_inodes(struct scan *scan)
{
	const struct volume *vol = scan->vol;
	const struct geometry *geo = &vol->geo;
	piece_vec tables = { 0 };
	errcode_t err = 0;

	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint64_t bytes = (uint64_t)group_used_slots(vol, group) * geo->inode_size;
		struct piece table = { .owner = group,
				       .count = (uint32_t)div_round_up(bytes, geo->block_size) };

		table.block = bytes ? group_get(vol, group).inode_table : 0;
		if (blocks_are_valid(geo, table.block, geo->table_blocks))
			err = pieces_add(&tables, geo, table);
	}
	if (!err)
		err = sweep(vol, STAGE_INODES, &tables, visit_table, scan);
	vec_release(&tables);
	for (uint32_t worker = 1; !err && worker < THREADS_MAX; worker++)
		err = merge(&scan->harvests[0], &scan->harvests[worker]);
	VISIT(scan, err, inodes_done, scan->harvests[0].dirs.at, scan->harvests[0].dirs.count);
	return err;
}
