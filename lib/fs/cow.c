/* Copy-on-write of mappings: moving clusters, staging inodes, and the commit that switches them. */
#include "fs/cow.h"

#include <inttypes.h>

#include "io/overlay.h"

#define SECTOR_SIZE 512U
#define INODES_PER_TASK 256U
/* Inodes this close together are read and written as one. */
#define GAP_BYTES (4 * KIB)
#define SPAN_BYTES (256 * KIB)

struct relocation {
	struct cow *cow;
	const struct inode *inode;
	const struct bitset *moving;
	struct mapping *fresh;
	/* The first blocks of the cluster last moved, and of its copy. */
	uint64_t source, copy;
	uint64_t from, to, count; /* adjacent blocks that are still to be copied */
};

static errcode_t copy_orphan_block(const struct relocation *move, uint64_t from, uint64_t to)
{
	const struct volume *vol = move->cow->space->vol;
	uint8_t *data = malloc(vol->geo.block_size);
	struct object object = inode_owned_object(vol, move->inode, KIND_ORPHAN, to, data);
	errcode_t err = data ? volume_read(vol, from, 1, data) : ENOMEM;

	if (!err)
		err = csum_stamp(&vol->csum, &object);
	if (!err)
		err = batch_write(&move->cow->batch, object.offset, object.data, object.size);
	free(data);
	return err;
}

static errcode_t copy_held(const struct relocation *move)
{
	const struct volume *vol = move->cow->space->vol;
	const struct geometry *geo = &vol->geo;

	return overlay_copy(vol->dev, block_offset(geo, move->to), block_offset(geo, move->from),
			    block_offset(geo, move->count));
}

static errcode_t copy_block(struct relocation *move, uint64_t from, uint64_t to)
{
	const struct volume *vol = move->cow->space->vol;
	errcode_t err = 0;

	/* Of all data blocks, only the orphan file's have their block number in their checksum. */
	if (volume_has(vol, FEAT_ORPHAN_FILE) &&
	    move->inode->ino == get32(vol->super.s_orphan_file_inum))
		return copy_orphan_block(move, from, to);
	if (from != move->from + move->count || to != move->to + move->count) {
		err = copy_held(move);
		move->from = from;
		move->to = to;
		move->count = 0;
	}
	move->count++;
	return err;
}

/* Sets move->copy. On a full disk, file after file would search the same long stretch. */
static errcode_t allocate_copy(struct relocation *move, uint64_t from)
{
	struct cow *cow = move->cow;
	uint64_t goal = move->copy ? move->copy : from;
	bool known = goal >= cow->full_from && goal < cow->full_end;
	errcode_t err = space_allocate_block(cow->space, known ? cow->full_end : goal, &move->copy);

	if (!known)
		cow->full_from = goal;
	cow->full_end = move->copy;
	return err;
}

/* `part` lies within one cluster, which the run before it may share. */
static errcode_t move_part(struct relocation *move, struct run part)
{
	const struct geometry *geo = &move->cow->space->vol->geo;
	uint64_t from = part.physical, source = block_of_cluster(geo, cluster_of_block(geo, from));
	errcode_t err = vec_reserve(&move->fresh->runs, 1);

	if (!err && source != move->source) {
		err = allocate_copy(move, from);
		move->source = source;
	}
	part.physical = move->copy + (from - source);
	if (!err)
		err = runs_add(&move->fresh->runs, &part);
	for (uint32_t i = 0; !err && !part.unwritten && i < part.count; i++)
		err = copy_block(move, from + i, part.physical + i);
	return err;
}

static errcode_t relocate_run(struct relocation *move, struct run rest)
{
	const struct geometry *geo = &move->cow->space->vol->geo;
	uint64_t end = cluster_of_block(geo, rest.physical + rest.count - 1) + 1;
	errcode_t err = 0;

	while (!err && rest.count) {
		uint64_t first = cluster_of_block(geo, rest.physical);
		uint64_t next = bitset_find(move->moving, first, end, true);
		struct run part = rest;

		part.count = (uint32_t)MIN(
			block_of_cluster(geo, MAX(next, first + 1)) - rest.physical, rest.count);
		err = next == first ? move_part(move, part) : runs_add(&move->fresh->runs, &part);
		rest.physical += part.count;
		rest.logical += part.count;
		rest.count -= part.count;
	}
	return err;
}

errcode_t cow_relocate(struct cow *cow, const struct inode *inode, const struct mapping *old,
		       const struct bitset *moving, struct mapping *fresh)
{
	struct relocation move = { cow, inode, moving, fresh };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < old->runs.count; i++)
		err = relocate_run(&move, old->runs.at[i]);
	return err ? err : copy_held(&move);
}

errcode_t cow_abandon(struct cow *cow, const struct mapping *old, struct mapping *fresh)
{
	/* What is held for these blocks must not land on a later copy. */
	errcode_t err = batch_submit(&cow->batch);

	space_free_mapping(cow->space, fresh);
	fresh->runs.count = fresh->tree_blocks.count = 0;
	return err ? err : space_take_mapping(cow->space, old);
}

static errcode_t unwrite_last_block(run_vec *runs, size_t index)
{
	struct run *run, last = runs->at[index];

	last.logical += last.count - 1;
	last.physical += last.count - 1;
	last.count = 1;
	last.unwritten = true;
	if (vec_reserve(runs, 1))
		return ENOMEM;
	run = &runs->at[index];
	if (--run->count) {
		memmove(run + 1, run, (runs->count++ - index) * sizeof(*run));
		run++;
	}
	*run = last;
	return 0;
}

errcode_t mapping_fit_size(const struct volume *vol, const struct inode *inode, run_vec *runs)
{
	uint64_t size = inode_size(inode->raw), end;
	size_t count = runs->count;

	while (count && runs->at[count - 1].unwritten)
		count--;
	if (!count || !inode_has_flag(inode->raw, INODE_EXTENTS) ||
	    inode_has_flag(inode->raw, INODE_VERITY) ||
	    !mapping_tree_size(vol->geo.block_size, true, runs->at, runs->count))
		return 0;
	end = block_offset(&vol->geo,
			   (uint64_t)runs->at[count - 1].logical + runs->at[count - 1].count);
	/* A journal is written throughout, and its own superblock says how much of it counts. */
	if (inode->ino == get32(vol->super.s_journal_inum)) {
		inode_set_size(inode->raw, MAX(size, end));
		return 0;
	}
	/* With more than that one block past it, the size is wrong and the blocks are data. */
	return end - vol->geo.block_size == size ? unwrite_last_block(runs, count - 1) : 0;
}

errcode_t mapping_recharge(const struct volume *vol, const struct inode *inode,
			   uint64_t old_clusters, uint64_t new_clusters, struct quota_usage *usage)
{
	int64_t cluster_size = (int64_t)vol->geo.block_size << vol->geo.cluster_bits;
	int64_t bytes = ((int64_t)new_clusters - (int64_t)old_clusters) * cluster_size;
	int64_t sectors = (int64_t)inode_sectors(&vol->super, inode->raw) + bytes / SECTOR_SIZE;

	if (!bytes)
		return 0;
	if (sectors < 0 || !inode_set_sectors(&vol->super, inode->raw, (uint64_t)sectors))
		return fail(E2C_REFUSED, _("Inode %" PRIu32 " cannot count its new blocks."),
			    inode->ino);
	return usage ? quota_charge(usage, vol, inode, bytes, 0) : 0;
}

/* Retires the blocks of an old run that the new mapping does not keep at the same logical block. */
static errcode_t retire_run(struct cow *cow, const struct run *run, const struct mapping *fresh)
{
	errcode_t err = 0;

	for (uint32_t done = 0, count; !err && done < run->count; done += count) {
		uint32_t logical = run->logical + done;
		const struct run *kept = runs_find(fresh->runs.at, fresh->runs.count, logical);
		uint32_t skip = kept ? logical - kept->logical : 0;

		count = kept ? MIN(run->count - done, kept->count - skip) : 1;
		if (!kept || kept->physical + skip != run->physical + done)
			err = runs_add(&cow->retired, &(struct run){ run->physical + done, logical,
								     count, false });
	}
	return err;
}

static errcode_t note_inode(struct cow *cow, const struct inode *inode)
{
	const struct volume *vol = cow->space->vol;
	struct cow_inode noted = { .size = inode_size(inode->raw),
				   .sectors = inode_sectors(&vol->super, inode->raw),
				   .xattr_block = inode_xattr_block(&vol->super, inode->raw),
				   .ino = inode->ino,
				   .links = inode->raw->i_links_count,
				   .flags = get32(inode->raw->i_flags) };
	errcode_t err = inode_offset(vol, inode->ino, &noted.offset);

	memcpy(noted.root, inode->raw->i_block, sizeof(noted.root));
	return err ? err : vec_push(&cow->inodes, noted);
}

errcode_t cow_stage(struct cow *cow, const struct inode *inode, const struct mapping *old,
		    const struct mapping *fresh)
{
	const struct volume *vol = cow->space->vol;
	errcode_t err = 0;

	if (inode_has_mapping(inode->raw, inode->ino))
		err = mapping_build(vol, inode, fresh->runs.at, fresh->runs.count,
				    fresh->tree_blocks.at, &cow->batch);
	if (!err)
		err = mapping_recharge(vol, inode, mapping_clusters(&vol->geo, old),
				       mapping_clusters(&vol->geo, fresh), cow->usage);
	for (size_t i = 0; !err && i < old->runs.count; i++)
		err = retire_run(cow, &old->runs.at[i], fresh);
	for (size_t i = 0; !err && i < old->tree_blocks.count; i++)
		err = vec_push(&cow->retired, (struct run){ old->tree_blocks.at[i], .count = 1 });
	return err ? err : note_inode(cow, inode);
}

/* `depth` is 0 for a pointer to data. */
static errcode_t move_pointer(struct relocation *move, le32 *pointer, uint32_t depth);

/* `copy` is 0 if the indirect block stays where it is. */
static errcode_t move_below(struct relocation *move, uint64_t block, uint64_t copy, uint32_t depth)
{
	struct cow *cow = move->cow;
	const struct volume *vol = cow->space->vol;
	uint32_t size = vol->geo.block_size;
	le32 *pointers = malloc(size);
	errcode_t err = pointers ? volume_read(vol, block, 1, pointers) : ENOMEM;
	bool changed = false;

	for (uint32_t i = 0; !err && i < size / sizeof(*pointers); i++) {
		uint32_t old = get32(pointers[i]);

		err = move_pointer(move, &pointers[i], depth - 1);
		changed |= get32(pointers[i]) != old;
	}
	if (!err && copy) {
		err = batch_write(&cow->batch, block_offset(&vol->geo, copy), pointers, size);
	} else if (!err && changed) {
		err = vec_append(&cow->indirect_bytes, (const uint8_t *)pointers, size);
		if (!err)
			err = vec_push(&cow->indirect, block);
	}
	free(pointers);
	return err;
}

static errcode_t move_pointer(struct relocation *move, le32 *pointer, uint32_t depth)
{
	const struct geometry *geo = &move->cow->space->vol->geo;
	uint64_t block = get32(*pointer), copy = 0;

	if (!block)
		return 0;
	if (bitset_test(move->moving, cluster_of_block(geo, block))) {
		errcode_t err = allocate_copy(move, block);

		if (!err && move->copy > UINT32_MAX)
			err = fail(E2C_NO_SPACE, _("No block is free that a block map can reach."));
		if (err)
			return err;
		copy = move->copy;
		put32(pointer, (uint32_t)copy);
	}
	if (depth)
		return move_below(move, block, copy, depth);
	return copy ? copy_block(move, block, copy) : 0;
}

errcode_t cow_stage_block_map(struct cow *cow, const struct inode *inode,
			      const struct bitset *moving)
{
	struct relocation move = { cow, inode, moving };
	errcode_t err = 0;

	for (uint32_t i = 0; !err && i < ARRAY_SIZE(inode->raw->i_block); i++)
		err = move_pointer(&move, &inode->raw->i_block[i],
				   i < DIRECT_BLOCKS ? 0 : i - DIRECT_BLOCKS + 1);
	if (!err)
		err = copy_held(&move);
	return err ? err : note_inode(cow, inode);
}

static errcode_t switch_indirect_blocks(struct cow *cow)
{
	const struct geometry *geo = &cow->space->vol->geo;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < cow->indirect.count; i++)
		err = batch_write(&cow->batch, block_offset(geo, cow->indirect.at[i]),
				  cow->indirect_bytes.at + i * geo->block_size, geo->block_size);
	cow->indirect.count = cow->indirect_bytes.count = 0;
	return err ? err : batch_submit(&cow->batch);
}

/* Changes only the staged fields, so that whatever else was written to the inode stays. */
static errcode_t switch_inode(const struct volume *vol, const struct cow_inode *noted,
			      uint8_t *slot)
{
	struct inode inode = { noted->ino, (struct disk_inode *)slot };
	struct object object = inode_object(vol, &inode);

	put32(&inode.raw->i_flags, noted->flags);
	inode.raw->i_links_count = noted->links;
	inode_set_size(inode.raw, noted->size);
	/* The Hurd has more of the mode in place of the high half. */
	if (inode_xattr_block(&vol->super, inode.raw) != noted->xattr_block)
		inode_set_xattr_block(inode.raw, noted->xattr_block);
	memcpy(inode.raw->i_block, noted->root, sizeof(noted->root));
	/* This count fitted when it was staged. */
	if (inode_sectors(&vol->super, inode.raw) != noted->sectors)
		(void)inode_set_sectors(&vol->super, inode.raw, noted->sectors);
	return csum_stamp(&vol->csum, &object);
}

static errcode_t switch_span(const struct volume *vol, const struct cow_inode *noted, size_t count)
{
	size_t size = (size_t)(noted[count - 1].offset - noted->offset) + vol->geo.inode_size;
	uint8_t *span = malloc(size);
	errcode_t err = span ? device_read(vol->dev, noted->offset, span, size) : ENOMEM;

	for (size_t i = 0; !err && i < count; i++)
		err = switch_inode(vol, &noted[i], span + (noted[i].offset - noted->offset));
	if (!err)
		err = device_write(vol->dev, noted->offset, span, size);
	free(span);
	return err;
}

static errcode_t switch_some(void *context, uint32_t worker, size_t task)
{
	const struct cow *cow = context;
	const struct volume *vol = cow->space->vol;
	const struct cow_inode *noted = cow->inodes.at;
	size_t end = MIN((task + 1) * INODES_PER_TASK, cow->inodes.count);
	errcode_t err = 0;

	(void)worker;
	for (size_t first = task * INODES_PER_TASK, next; !err && first < end; first = next) {
		/* A gap of less than a block holds nothing but inodes. */
		uint64_t gap = MIN(GAP_BYTES, vol->geo.block_size);

		for (next = first + 1; next < end; next++)
			if (noted[next].offset - noted[next - 1].offset > gap ||
			    noted[next].offset - noted[first].offset > SPAN_BYTES)
				break;
		err = switch_span(vol, &noted[first], next - first);
	}
	return err;
}

/*
 * The order of a commit:
 *
 *   1. The new blocks and the bitmaps that mark them; a flush; the descriptors; a flush. Linux
 *      mounts a file system that was cut short without a check, so it must find a block taken
 *      before any inode points to it.
 *   2. The inodes; a flush. Each is switched by one write, and until then its old blocks are
 *      intact. So are indirect blocks that stay: they have no checksum, and each pointer in them is
 *      right whether it is old or new.
 *   3. The old blocks become free, in memory. No inode on the disk points to them any more, so the
 *      next batch may overwrite them.
 */
errcode_t cow_commit(struct cow *cow)
{
	const struct volume *vol = cow->space->vol;
	errcode_t err = batch_submit(&cow->batch);

	if (err || !cow->inodes.count)
		return err;
	err = space_publish(cow->space);
	if (!err)
		err = switch_indirect_blocks(cow);
	if (!err)
		err = vec_sort_by_key(&cow->inodes);
	if (!err)
		err = parallel_for(vol->runtime, NULL,
				   (size_t)div_round_up(cow->inodes.count, INODES_PER_TASK),
				   switch_some, cow);
	if (!err)
		err = device_flush(vol->dev);
	for (size_t i = 0; !err && i < cow->retired.count; i++)
		space_free(cow->space, cow->retired.at[i].physical, cow->retired.at[i].count);
	cow->inodes.count = cow->retired.count = 0;
	cow->full_end = 0;
	return err;
}

void cow_release(struct cow *cow)
{
	batch_release(&cow->batch);
	vec_release(&cow->inodes);
	vec_release(&cow->retired);
	vec_release(&cow->indirect);
	vec_release(&cow->indirect_bytes);
}
