/* Moves the blocks of files out of clusters that are needed for something else. */
#include <inttypes.h>

#include "convert/steps.h"
#include "fs/cow.h"

struct lookout {
	u32_vec inos;
	bool hit; /* the inode in hand owns a doomed block */
};

struct evacuation {
	struct conversion *job;
	const struct bitset *doomed;
	struct lookout lookouts[THREADS_MAX];
	struct cow cow;
	struct map shared; /* attribute blocks with several users */
	struct mapping old, fresh;
	uint8_t *buffer;
};

static uint64_t doomed_clusters(const struct evacuation *work, uint64_t block, uint64_t count)
{
	const struct geometry *geo = &work->job->vol->geo;
	uint64_t first = cluster_of_block(geo, block);

	return bitset_count(work->doomed, first,
			    cluster_of_block(geo, block + count - 1) - first + 1);
}

static errcode_t watch_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	struct evacuation *work = context;

	work->lookouts[worker].hit |= doomed_clusters(work, node->block, 1) > 0;
	return 0;
}

static errcode_t watch_run(void *context, uint32_t worker, const struct run *run)
{
	struct evacuation *work = context;

	work->lookouts[worker].hit |= doomed_clusters(work, run->physical, run->count) > 0;
	return 0;
}

/* Its attribute block, if that is doomed and its own; otherwise 0. */
static uint64_t doomed_xattrs(const struct evacuation *work, const struct inode *inode)
{
	uint64_t block = inode_xattr_block(&work->job->vol->super, inode->raw);

	return block && doomed_clusters(work, block, 1) && !map_find(&work->shared, block) ? block
											   : 0;
}

static errcode_t watch_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct evacuation *work = context;
	struct lookout *lookout = &work->lookouts[worker];
	bool hit = lookout->hit || doomed_xattrs(work, &seen->inode);

	lookout->hit = false;
	if (hit && seen->inode.ino == INO_BAD_BLOCKS)
		return fail(E2C_REFUSED,
			    _("A bad block lies where the wider descriptors would go."));
	return hit ? vec_push(&lookout->inos, seen->inode.ino) : 0;
}

static errcode_t copy_xattrs(struct evacuation *work, uint64_t block, uint64_t *copy)
{
	const struct volume *vol = work->job->vol;
	struct object object = { .kind = KIND_XATTR,
				 .data = work->buffer,
				 .size = vol->geo.block_size };
	struct run run = { 0 };
	errcode_t err = space_allocate(work->cow.space, block, 1, &run);

	*copy = run.physical;
	object.offset = block_offset(&vol->geo, run.physical);
	work->job->report.blocks_moved++;
	if (!err)
		err = volume_read(vol, block, 1, object.data);
	if (!err)
		err = csum_stamp(&vol->csum, &object);
	return err ? err : batch_write(&work->cow.batch, object.offset, object.data, object.size);
}

/* Their users cannot all change over at once, so that waits for the fence. */
static errcode_t copy_shared(struct evacuation *work)
{
	u64_vec *blocks = &work->job->needs.shared_xattrs;
	errcode_t err = 0;

	vec_sort(blocks, compare_u64);
	for (size_t i = 0; !err && i < blocks->count; i++) {
		struct block_move move;
		uint64_t copy;

		if (!doomed_clusters(work, blocks->at[i], 1))
			continue;
		err = copy_xattrs(work, blocks->at[i], &copy);
		put64(&move.from, blocks->at[i]);
		put64(&move.to, copy);
		if (!err)
			err = map_put(&work->shared, blocks->at[i], copy);
		if (!err)
			err = vec_push(&work->job->saved_descs.moves, move);
	}
	return err;
}

/* Every doomed cluster stays taken, so the old attribute block need not be retired. */
static errcode_t move_inode(struct evacuation *work, const struct inode *inode)
{
	const struct volume *vol = work->job->vol;
	uint64_t xattrs = doomed_xattrs(work, inode);
	errcode_t err = mapping_load(vol, inode, &work->old);

	work->fresh.runs.count = 0;
	for (size_t i = 0; i < work->old.runs.count; i++)
		work->job->report.blocks_moved +=
			doomed_clusters(work, work->old.runs.at[i].physical,
					work->old.runs.at[i].count)
			<< vol->geo.cluster_bits;
	if (!err)
		err = cow_relocate(&work->cow, inode, &work->old, work->doomed, &work->fresh);
	if (!err)
		err = mapping_fit_size(vol, inode, &work->fresh.runs);
	if (!err)
		err = space_allocate_tree(
			work->cow.space, work->fresh.runs.count ? work->fresh.runs.at->physical : 0,
			inode_has_flag(inode->raw, INODE_EXTENTS), &work->fresh);
	if (!err && xattrs) {
		err = copy_xattrs(work, xattrs, &xattrs);
		inode_set_xattr_block(inode->raw, xattrs);
	}
	return err ? err : cow_stage(&work->cow, inode, &work->old, &work->fresh);
}

static errcode_t move_inodes(struct evacuation *work)
{
	const struct volume *vol = work->job->vol;
	u32_vec *inos = &work->lookouts[0].inos;
	errcode_t err = 0;

	for (uint32_t worker = 1; !err && worker < THREADS_MAX; worker++)
		err = vec_append(inos, work->lookouts[worker].inos.at,
				 work->lookouts[worker].inos.count);
	if (!err && inos->count && volume_has(vol, FEAT_SHARED_BLOCKS))
		return fail(E2C_REFUSED,
			    _("Files cannot be moved on a file system with shared_blocks."));
	vec_sort(inos, compare_u32);
	for (size_t i = 0; !err && i < inos->count; i++) {
		struct inode inode;

		err = inode_read(vol, inos->at[i], &inode);
		if (!err)
			err = move_inode(work, &inode);
		inode_release(&inode);
		runtime_progress(vol->runtime, N_("moving files"), i + 1, inos->count);
	}
	return err ? err : cow_commit(&work->cow);
}

errcode_t convert_evacuate(struct conversion *job, const struct bitset *doomed)
{
	struct evacuation work = { .job = job,
				   .doomed = doomed,
				   .cow = cow_start(&job->check.space, &job->check.usage),
				   .buffer = malloc(job->vol->geo.block_size) };
	const struct scan_visitor visitor = { .context = &work,
					      .tree_block = watch_tree_block,
					      .run = watch_run,
					      .inode_done = watch_inode };
	errcode_t err = work.buffer ? copy_shared(&work) : ENOMEM;

	if (!err)
		err = scan_volume(job->vol, SCAN_INODES, &visitor);
	if (!err)
		err = move_inodes(&work);
	for (uint32_t worker = 0; worker < THREADS_MAX; worker++)
		vec_release(&work.lookouts[worker].inos);
	cow_release(&work.cow);
	map_release(&work.shared);
	mapping_release(&work.old);
	mapping_release(&work.fresh);
	free(work.buffer);
	return err;
}
