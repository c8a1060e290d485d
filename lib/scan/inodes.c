/* The first step that takes time: the inode tables, and the mappings that they lead to. */
#include "crc/crc.h"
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

static errcode_t on_run(void *context, const struct run *run)
{
	const struct follower *follower = context;
	struct scan *scan = follower->scan;
	struct scan_dir *dir = follower->dir;
	errcode_t err = 0;

	/* Runs may overlap on disk, but no real directory is larger than its file system. */
	if (dir && run->count <= MIN(scan->vol->geo.blocks, HTREE_BLOCK_MASK) - dir->blocks) {
		struct piece piece = { run->physical, run->count, run->logical, dir->number };

		dir->blocks += run->count;
		if (follower->indexed)
			err = runs_add(&follower->indexed->runs, run);
		if (!err && (scan->parts & SCAN_LEAVES))
			err = pieces_add(&scan->lists[follower->worker].dir_pieces, &scan->vol->geo,
					 piece);
	}
	VISIT(scan, err, run, follower->worker, run);
	return err;
}

static errcode_t on_flaw(void *context, enum mapping_flaw flaw, uint64_t block, uint32_t logical)
{
	const struct follower *follower = context;
	errcode_t err = 0;

	VISIT(follower->scan, err, flaw, follower->worker, flaw, block, logical);
	return err;
}

/* Numbers are taken in lots, so that each worker fills pages of its own. NULL without memory. */
static struct scan_dir *new_dir(struct scan *scan, struct worker_lists *own)
{
	uint64_t number = own->next_dir;
	struct scan_dir *dir;

	if (number % SCAN_DIRS_AT_ONCE == 0)
		number = (uint64_t)atomic_fetch_add(&scan->dirs_taken, 1) * SCAN_DIRS_AT_ONCE;
	if (number * DIR_CELLS >= scan->dirs.count)
		return NULL;
	dir = sparse_touch(&scan->dirs, number * DIR_CELLS);
	if (dir) {
		dir->number = (uint32_t)number;
		own->next_dir = dir->number + 1;
	}
	return dir;
}

static errcode_t gather_dir(struct follower *follower, const struct scan_inode *seen)
{
	const struct geometry *geo = &follower->scan->vol->geo;
	struct worker_lists *own = &follower->scan->lists[follower->worker];
	struct scan_dir *dir = new_dir(follower->scan, own);
	errcode_t err = 0;

	if (!dir)
		return ENOMEM;
	dir->ino = seen->inode.ino;
	dir->generation = get32(seen->inode.raw->i_generation);
	dir->flags = get32(seen->inode.raw->i_flags);
	follower->dir = dir;
	VISIT(follower->scan, err, directory, follower->worker, dir);
	if (err)
		return err;
	if (dir->flags & INODE_INLINE_DATA) {
		uint32_t slot = (uint32_t)(seen->object.offset % geo->block_size) / geo->inode_size;

		return vec_push(&own->dir_pieces,
				(struct piece){ seen->object.offset >> geo->block_bits, 1, slot,
						dir->number });
	}
	if (dir->flags & INODE_INDEX) {
		err = vec_push(&own->indexed, (struct indexed_dir){ .number = dir->number });
		follower->indexed = err ? NULL : &own->indexed.at[own->indexed.count - 1];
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
	    (scan->parts & (SCAN_INDEXES | SCAN_LEAVES)) && !inode_is_reserved(vol, ino))
		err = gather_dir(&follower, seen);
	/* The resize inode's tree is the reserved descriptor blocks, which belong to the layout. */
	if (!err && ino != INO_RESIZE)
		err = mapping_walk_ahead(vol, &seen->inode, seen->ahead, &visitor, &follower);
	if (!err && xattr_block)
		err = scan_note_xattr_user(scan, worker, xattr_block, ino);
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

static bool are_blank(const uint8_t *slot, uint32_t count, uint32_t inode_size)
{
	for (; count && inode_is_blank((const void *)slot); slot += inode_size)
		count--;
	return !count;
}

static uint64_t chosen_slots(const struct bitset *only, uint64_t first_ino, uint32_t count)
{
	uint64_t slots = 0, end = first_ino + count;

	for (uint64_t ino = first_ino; (ino = bitset_find(only, ino, end, true)) < end; ino++)
		slots |= UINT64_C(1) << (ino - first_ino);
	return slots;
}

/* Visits `count` inodes, at most INODE_BATCH, from slot `first` of a loaded piece on. */
static errcode_t visit_batch(struct scan *scan, uint32_t worker, const struct loaded *loaded,
			     struct tree_ahead *ahead, uint32_t first, uint32_t count)
{
	const struct geometry *geo = &scan->vol->geo;
	const struct scan_visitor *leader = scan->visitor;
	const struct piece *piece = loaded->piece;
	uint32_t first_ino = piece->owner * geo->inodes_per_group +
			     piece->logical * (geo->block_size / geo->inode_size) + first + 1;
	uint32_t sums[INODE_BATCH];
	struct inode_batch batch = { loaded->data + (size_t)first * geo->inode_size, ahead, sums,
				     first_ino, count };
	struct scan_inode seen = {
		.object = { .kind = KIND_INODE, .size = geo->inode_size, .group = piece->owner },
		.ahead = ahead,
	};
	bool skips_blanks = scan->skips_blanks && first_ino >= geo->first_ino;
	uint64_t left = UINT64_MAX >> (INODE_BATCH - count);
	errcode_t err = 0;

	if (skips_blanks && are_blank(batch.table, count, geo->inode_size))
		return 0;
	tree_ahead_restart(ahead, batch.table, count);
	if (scan->inode_rules)
		crc32c_inodes(scan->inode_rules->seed, batch.table, geo->inode_size, first_ino,
			      count, sums);
	else
		memset(sums, 0, sizeof(sums));
	if (scan->only)
		left = chosen_slots(scan->only, first_ino, count);
	else if (leader->skim)
		left &= ~leader->skim(leader->context, worker, &batch);
	for (; !err && batch.xattr_users; batch.xattr_users &= batch.xattr_users - 1) {
		uint32_t i = (uint32_t)__builtin_ctzll(batch.xattr_users);

		err = scan_note_xattr_user(
			scan, worker,
			inode_xattr_block(&scan->vol->super,
					  batch_inode(&batch, geo->inode_size, i)),
			first_ino + i);
	}
	for (; !err && left; left &= left - 1) {
		uint32_t i = (uint32_t)__builtin_ctzll(left);
		size_t place = (size_t)(first + i) * geo->inode_size;

		if (skips_blanks && are_blank(loaded->data + place, 1, geo->inode_size))
			continue;
		seen.sum = sums[i];
		seen.inode.ino = seen.object.ino = first_ino + i;
		seen.object.data = loaded->data + place;
		seen.inode.raw = (struct disk_inode *)seen.object.data;
		seen.object.offset = block_offset(geo, piece->block) + place;
		seen.object.dirty = false;
		err = visit_inode(scan, worker, &seen);
		batch.dirty |= (uint64_t)seen.object.dirty << i;
	}
	for (; batch.dirty; batch.dirty &= batch.dirty - 1)
		loaded->dirty[(first + (size_t)__builtin_ctzll(batch.dirty)) * geo->inode_size >>
			      geo->block_bits] = true;
	return err;
}

static errcode_t visit_table(void *context, uint32_t worker, const struct loaded *loaded)
{
	struct scan *scan = context;
	const struct piece *piece = loaded->piece;
	uint32_t per_block = scan->vol->geo.block_size / scan->vol->geo.inode_size;
	uint32_t count = MIN(piece->count * per_block, group_used_slots(scan->vol, piece->owner) -
							       piece->logical * per_block);
	struct tree_ahead *ahead = &scan->lists[worker].ahead;
	errcode_t err = 0;

	ahead->vol = scan->vol;
	for (uint32_t first = 0; !err && first < count; first += INODE_BATCH)
		err = visit_batch(scan, worker, loaded, ahead, first,
				  MIN(count - first, INODE_BATCH));
	return err ? err : ahead->failure;
}

/*
 * Moves the other workers' lists into the first one's, as two tasks: sorting the directory blocks
 * is worth a thread of its own.
 */
static errcode_t merge_lists(void *context, uint32_t thread, size_t task)
{
	struct scan *scan = context;
	struct worker_lists *all = scan->lists;
	errcode_t err = 0;

	(void)thread;
	for (uint32_t worker = 1; !err && worker < THREADS_MAX; worker++) {
		if (!task)
			err = vec_move(&all->dir_pieces, &all[worker].dir_pieces);
		else if (vec_move(&all->indexed, &all[worker].indexed) ||
			 vec_move(&all->xattr_rows, &all[worker].xattr_rows))
			err = ENOMEM;
	}
	return err ? err : task ? scan_order_indexes(scan) : vec_sort_by_key(&all->dir_pieces);
}

/* Adds those blocks of a table that hold an inode of the subset. */
static errcode_t add_chosen_blocks(const struct scan *scan, piece_vec *pieces, struct piece table)
{
	const struct geometry *geo = &scan->vol->geo;
	uint32_t per_block = geo->block_size / geo->inode_size;
	uint64_t first = (uint64_t)table.owner * geo->inodes_per_group + 1;
	uint64_t end = first + group_used_slots(scan->vol, table.owner);
	struct piece run = { .owner = table.owner };
	errcode_t err = 0;

	for (uint64_t ino = first; !err && (ino = bitset_find(scan->only, ino, end, true)) < end;) {
		uint32_t logical = (uint32_t)(ino - first) / per_block;

		if (!run.count || logical != run.logical + run.count) {
			err = pieces_add(pieces, geo, run);
			run = (struct piece){ table.block + logical, 0, logical, table.owner };
		}
		run.count++;
		ino = first + (uint64_t)(logical + 1) * per_block;
	}
	return err ? err : pieces_add(pieces, geo, run);
}

errcode_t scan_inodes(struct scan *scan)
{
	const struct volume *vol = scan->vol;
	const struct geometry *geo = &vol->geo;
	piece_vec tables = { 0 };
	errcode_t err = sparse_init(&scan->dirs, scan_dir_numbers(geo) * DIR_CELLS);

	scan->skips_blanks = true;
	for (const struct scan_visitor *each = scan->visitor; each; each = each->next)
		scan->skips_blanks &= each->ignores_blanks;
	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint64_t bytes = (uint64_t)group_used_slots(vol, group) * geo->inode_size;
		struct piece table = { .owner = group,
				       .count = (uint32_t)div_round_up(bytes, geo->block_size) };

		table.block = bytes ? group_get(vol, group).inode_table : 0;
		if (blocks_are_valid(geo, table.block, geo->table_blocks))
			err = scan->only ? add_chosen_blocks(scan, &tables, table)
					 : pieces_add(&tables, geo, table);
	}
	if (!err)
		err = pieces_read(scan, STAGE_INODES, &tables, visit_table, scan);
	vec_release(&tables);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++)
		tree_ahead_release(&scan->lists[worker].ahead);
	return err ? err : parallel_for(vol->runtime, NULL, 2, merge_lists, scan);
}
