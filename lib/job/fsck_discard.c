/*
 * Giving free space back to the disk. That cannot be undone, and recovery lives on what free blocks
 * hold. So it follows only a full check that found no damage at all, and takes only what is free
 * both by that check and by the bitmaps. It writes nothing, so a cut does no harm.
 */
#include "io/bad_ranges.h"
#include "io/file.h"
#include "job/fsck_steps.h"

/* A clause marked with N_(), or NULL. */
static const char *reason_to_keep(const struct fsck_job *job)
{
	if (job->request->no)
		return N_("-n writes nothing");
	if (job->result == RESULT_NOT_CHECKED)
		return N_("no full check was made");
	if (job->result != RESULT_CLEAN || job->log_is_lost || job->losses.list.count ||
	    job->super.view.kind)
		return N_("there was damage, and free blocks may hold what it has cost");
	if (job->request->mapfile || bad_ranges_exist(job->target.disk, BAD_FAILED))
		return N_("a disk with unreadable sectors, or its copy, may need its free blocks");
	if (job->request->undo_file)
		return N_("the undo file could not bring it back");
	if (job->outcome.check.counts[PROBLEM_SUPER_UNKNOWN_FEATURE])
		return N_("a feature that is not known may own blocks that look free");
	if (device_info(job->target.disk)->mount.mounted)
		return N_("the file system is mounted");
	return NULL;
}

static errcode_t give_back(struct fsck_job *job, uint64_t block, uint64_t end)
{
	const struct geometry *geo = &job->target.vol.geo;

	if (block < end)
		job->discard.bytes += device_give_back(job->target.disk, block_offset(geo, block),
						       block_offset(geo, end - block));
	return runtime_poll(job->target.runtime);
}

static errcode_t discard_free(struct fsck_job *job, const struct bitset *marked)
{
	const struct geometry *geo = &job->target.vol.geo;
	const struct bitset *owned = &job->outcome.check.space.clusters;
	errcode_t err = 0;

	for (uint64_t first = 0, end;
	     !err && (first = bitset_find(marked, first, geo->clusters, false)) < geo->clusters;
	     first = MAX(end, first + 1)) {
		/* A group's worth at a time, because a disk may take long. */
		end = bitset_find(marked, first,
				  MIN(first + geo->clusters_per_group, geo->clusters), true);
		end = bitset_find(owned, first, end, true);
		err = give_back(job, block_of_cluster(geo, first),
				MIN(block_of_cluster(geo, end), geo->blocks));
		runtime_progress(job->target.runtime, N_("Discarding"), end, geo->clusters);
	}
	return err;
}

/* Only an image is sure to read as zeros afterwards. Other bytes there could pass for inodes. */
static errcode_t discard_unused_inodes(struct fsck_job *job)
{
	const struct volume *vol = &job->target.vol;
	const struct geometry *geo = &vol->geo;
	errcode_t err = 0;

	if (device_info(job->target.disk)->is_block)
		return 0;
	for (uint32_t group = 0; !err && group < geo->groups; group++) {
		uint64_t table = group_get(vol, group).inode_table;
		uint64_t used = (uint64_t)group_used_slots(vol, group) * geo->inode_size;

		err = give_back(job, table + div_round_up(used, geo->block_size),
				table + geo->table_blocks);
	}
	return err;
}

errcode_t job_fsck_discard(struct fsck_job *job)
{
	struct space marked = { 0 };
	errcode_t err = 0;

	job->discard.withheld = reason_to_keep(job);
	if (!job->discard.withheld) {
		err = space_load(&marked, &job->target.vol);
		if (!err)
			err = discard_free(job, &marked.clusters);
		if (!err)
			err = discard_unused_inodes(job);
		if (!job->discard.bytes && space_free_clusters(&marked))
			job->discard.withheld = N_("the device does not take the request");
		space_release(&marked);
	}
	return err ? err : job->report(job->context, FSCK_DISCARDED);
}
