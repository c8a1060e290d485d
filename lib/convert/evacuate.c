/*
 * Moves the blocks of files out of the clusters that are to be vacated. It works copy-on-write, so
 * after a cut each pointer leads to the old block or to a whole copy of it.
 */
#include "convert/windows.h"
#include "fs/cow.h"

/* What one worker of the scan has seen. */
struct sighting {
	bool in_the_way;       /* the inode in hand owns a block to vacate */
	uint64_t tree;	       /* its extent blocks */
	uint64_t largest_tree; /* of those that must move */
};

struct evacuation {
	struct conversion *job;
	const struct bitset *to_vacate;
	struct sighting sightings[THREADS_MAX];
	struct bitset inos; /* those to move, by inode number less one */
	struct cow cow;
	struct mapping old, fresh;
	uint8_t *buffer;
	uint64_t spare;
	uint64_t lacking; /* clusters, should space run out for the inode in hand */
};

static uint64_t clusters_in_the_way(const struct evacuation *work, uint64_t block, uint64_t count)
{
	const struct geometry *geo = &work->job->vol->geo;

	return bitset_count(work->to_vacate, cluster_of_block(geo, block),
			    space_clusters_touched(geo, block, count));
}

static errcode_t note_tree_block(void *context, uint32_t worker, struct tree_block *node)
{
	struct evacuation *work = context;

	work->sightings[worker].tree += node->extents;
	if (clusters_in_the_way(work, node->block, 1))
		work->sightings[worker].in_the_way = true;
	return 0;
}

static errcode_t note_run(void *context, uint32_t worker, const struct run *run)
{
	struct evacuation *work = context;

	if (clusters_in_the_way(work, run->physical, run->count))
		work->sightings[worker].in_the_way = true;
	return 0;
}

/* Its attribute block, if that is in the way and its own; otherwise 0. */
static uint64_t xattrs_in_the_way(const struct evacuation *work, const struct inode *inode)
{
	uint64_t block = inode_xattr_block(&work->job->vol->super, inode->raw);

	return block && clusters_in_the_way(work, block, 1) &&
			       !vec_search(&work->job->needs.shared_xattrs, &block, compare_u64)
		       ? block
		       : 0;
}

static errcode_t note_inode(void *context, uint32_t worker, struct scan_inode *seen)
{
	struct evacuation *work = context;
	struct sighting *sighting = &work->sightings[worker], last = *sighting;

	*sighting = (struct sighting){ .largest_tree = last.largest_tree };
	if (!last.in_the_way && !xattrs_in_the_way(work, &seen->inode))
		return 0;
	sighting->largest_tree = MAX(last.largest_tree, last.tree);
	if (seen->inode.ino ==
	    INO_BAD_BLOCKS) /* with bigalloc, it can share a cluster with a table */
		return fail(E2C_REFUSED, _("A bad block lies in the way."));
	return bitset_set(&work->inos, seen->inode.ino - 1, 1);
}

static errcode_t copy_xattrs(struct evacuation *work, uint64_t block, uint64_t *copy)
{
	const struct volume *vol = work->job->vol;
	struct object object = { .kind = KIND_XATTR,
				 .data = work->buffer,
				 .size = vol->geo.block_size };
	errcode_t err = space_allocate_block(work->cow.space, block, copy);

	object.offset = block_offset(&vol->geo, *copy);
	if (!err)
		err = volume_read(vol, block, 1, object.data);
	if (!err)
		err = csum_stamp(&vol->csum, &object);
	return err ? err : batch_write(&work->cow.batch, object.offset, object.data, object.size);
}

/*
 * The users of a shared attribute block cannot all change over in one write. So it is only copied
 * here, and their pointers change behind the fence.
 */
static errcode_t copy_shared(struct evacuation *work)
{
	const u64_vec *blocks = &work->job->needs.shared_xattrs;
	errcode_t err = 0;

	for (size_t i = 0; !err && i < blocks->count; i++) {
		struct block_move move;
		uint64_t copy;

		if (!clusters_in_the_way(work, blocks->at[i], 1))
			continue;
		err = copy_xattrs(work, blocks->at[i], &copy);
		work->job->report.blocks_moved++;
		put64(&move.from, blocks->at[i]);
		put64(&move.to, copy);
		if (!err)
			err = vec_push(&work->job->saved_descs.moves, move);
	}
	return err;
}

errcode_t convert_keep_vacated(struct conversion *job, const struct bitset *to_vacate)
{
	struct bitset *clusters = &job->check.space.clusters;
	errcode_t err = layout_mark(job->vol, clusters);

	for (uint64_t first = 0, end = 0; !err && end < to_vacate->size;) {
		first = bitset_find(to_vacate, end, to_vacate->size, true);
		end = bitset_find(to_vacate, first, to_vacate->size, false);
		if (first < end)
			err = bitset_set(clusters, first, end - first);
	}
	return err;
}

static errcode_t commit(struct evacuation *work)
{
	errcode_t err = cow_commit(&work->cow);

	return err ? err : convert_keep_vacated(work->job, work->to_vacate);
}

static bool moves_by_pointer(const struct volume *vol, const struct inode *inode)
{
	return !inode_has_flag(inode->raw, INODE_EXTENTS) && !vol->geo.cluster_bits &&
	       inode_has_mapping(inode->raw, inode->ino);
}

/*
 * A file takes a copy of each cluster that it moves, and a new extent tree beside the old one. If
 * space might not do for that, a commit frees the old trees of the files before it. `spare` is a
 * lower bound, which saves counting the free clusters for every file.
 */
static errcode_t make_room(struct evacuation *work, const struct inode *inode, uint64_t clusters)
{
	uint64_t least =
		clusters +
		(moves_by_pointer(work->job->vol, inode) ? 0 : work->old.tree_blocks.count);
	uint64_t most = least + clusters / 16 + 2 * EXTENT_DEPTH_MAX; /* split extents */
	errcode_t err = 0;

	if (work->spare < most) {
		work->spare = space_free_clusters(work->cow.space);
		if (work->spare < most && work->cow.retired.count) {
			err = commit(work);
			work->spare = space_free_clusters(work->cow.space);
		}
	}
	work->lacking = least - MIN(least, work->spare);
	work->spare -= MIN(most, work->spare);
	return err;
}

static errcode_t move_blocks(struct evacuation *work, const struct inode *inode)
{
	const struct volume *vol = work->job->vol;
	bool extents = inode_has_flag(inode->raw, INODE_EXTENTS);
	struct mapping *fresh = &work->fresh;
	errcode_t err;

	if (moves_by_pointer(vol, inode))
		return cow_stage_block_map(&work->cow, inode, work->to_vacate);
	fresh->runs.count = 0;
	err = cow_relocate(&work->cow, inode, &work->old, work->to_vacate, fresh);
	if (!err)
		err = mapping_fit_size(vol, inode, &fresh->runs);
	if (!err)
		err = space_allocate_tree(work->cow.space,
					  fresh->runs.count ? fresh->runs.at->physical : 0, extents,
					  fresh);
	return err ? err : cow_stage(&work->cow, inode, &work->old, fresh);
}

/* Every vacated cluster stays taken, so the old attribute block need not be retired. */
static errcode_t move_loaded(struct evacuation *work, const struct inode *inode)
{
	const struct mapping *old = &work->old;
	uint64_t xattrs = xattrs_in_the_way(work, inode), clusters = xattrs != 0;
	errcode_t err;

	for (size_t i = 0; i < old->runs.count; i++)
		clusters +=
			clusters_in_the_way(work, old->runs.at[i].physical, old->runs.at[i].count);
	work->job->report.blocks_moved += clusters << work->job->vol->geo.cluster_bits;
	err = make_room(work, inode, clusters);
	if (!err && xattrs) {
		err = copy_xattrs(work, xattrs, &xattrs);
		inode_set_xattr_block(inode->raw, xattrs);
	}
	return err ? err : move_blocks(work, inode);
}

static errcode_t move_inode(struct evacuation *work, uint32_t ino)
{
	struct inode inode;
	errcode_t err = inode_read(work->job->vol, ino, &inode);

	if (!err)
		err = mapping_load(work->job->vol, &inode, &work->old);
	if (!err)
		err = move_loaded(work, &inode);
	inode_release(&inode);
	return err;
}

static errcode_t move_inodes(struct evacuation *work)
{
	const struct volume *vol = work->job->vol;
	uint64_t count = bitset_count(&work->inos, 0, vol->geo.inodes), ino = 0;
	errcode_t err = 0;

	if (count && volume_has(vol, FEAT_SHARED_BLOCKS))
		return fail(E2C_REFUSED,
			    _("Files cannot be moved on a file system with shared_blocks."));
	for (uint64_t done = 1; !err && done <= count; done++) {
		ino = bitset_find(&work->inos, ino, vol->geo.inodes, true) + 1;
		err = move_inode(work, (uint32_t)ino);
		if (!err)
			err = runtime_poll(vol->runtime);
		runtime_progress(vol->runtime, N_("moving files"), done, count);
	}
	return err ? err : commit(work);
}

/*
 * A cut can leave any of the files still to be moved, with all the others' space spent. So that a
 * rerun then finishes, the largest of their trees must fit beside the `wanted` clusters.
 */
static errcode_t admit_space(struct evacuation *work, uint64_t wanted)
{
	uint64_t largest = 0, spare = space_free_clusters(work->cow.space);

	for (uint32_t worker = 0; goal_grows_inodes(work->job) && worker < THREADS_MAX; worker++)
		largest = MAX(largest, work->sightings[worker].largest_tree);
	work->lacking = wanted + largest - MIN(wanted + largest, spare);
	return work->lacking ? E2C_NO_SPACE : 0;
}

errcode_t convert_evacuate(struct conversion *job, const struct windows *windows)
{
	struct evacuation work = { .job = job,
				   .to_vacate = &windows->to_vacate,
				   .cow = cow_start(&job->check.space, &job->check.usage),
				   .buffer = malloc(job->vol->geo.block_size) };
	const struct scan_visitor visitor = { .context = &work,
					      .tree_block = note_tree_block,
					      .run = note_run,
					      .inode_done = note_inode };
	errcode_t err = work.buffer ? bitset_init(&work.inos, job->vol->geo.inodes) : ENOMEM;

	vec_sort(&job->needs.shared_xattrs, compare_u64);
	if (!err)
		err = scan_volume(job->vol, SCAN_INODES, &visitor);
	if (!err)
		err = admit_space(&work, windows->occupied);
	if (!err)
		err = copy_shared(&work);
	if (!err)
		err = move_inodes(&work);
	if (!err)
		err = admit_space(&work, 0);
	if (err == E2C_NO_SPACE)
		err = windows_lack(job, MAX(work.lacking, 1));
	bitset_release(&work.inos);
	cow_release(&work.cow);
	mapping_release(&work.old);
	mapping_release(&work.fresh);
	free(work.buffer);
	return err;
}
