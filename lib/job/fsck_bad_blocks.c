/*
 * -c, -l and -L. The list is rewritten once the repair has succeeded, since only then is it known
 * which blocks are free for the list's own map. A second repair moves whatever lies on a listed
 * block. Both are rehearsed, and reach the disk in one commit.
 */
#include "job/fsck_steps.h"

static struct surface surface_of(struct fsck_job *job)
{
	const struct geometry *geo = &job->target.vol.geo;

	return (struct surface){ job->target.disk, job->target.runtime, geo->block_size,
				 geo->blocks,	   &job->found_bad,	.spare = job->target.dev };
}

errcode_t job_fsck_read_surface(struct fsck_job *job)
{
	const struct surface surface = surface_of(job);

	return job->request->search ? surface_read(&surface) : 0;
}

/* The MMP block is written all the time, and old bytes must not come back to it. */
static errcode_t write_range(const struct surface *surface, const struct volume *vol,
			     uint64_t first, uint64_t end, bool unused)
{
	uint64_t mmp = volume_has(vol, FEAT_MMP) ? get64(vol->super.s_mmp_block) : UINT64_MAX;
	errcode_t err = surface_write(surface, first, MIN(mmp < first ? end : mmp, end), unused);

	return err || mmp < first || mmp >= end ? err
						: surface_write(surface, mmp + 1, end, unused);
}

/*
 * A power cut may leave a pattern behind. So only free blocks get one, by the disk's own bitmaps,
 * and only if nothing was wrong: on a damaged file system, any block may hold a file. Nor do
 * those bitmaps know the newest files while a replay is only in memory.
 */
static errcode_t write_surface(struct fsck_job *job)
{
	const struct surface surface = surface_of(job);
	const struct geometry *geo = &job->target.vol.geo;
	struct space space = { 0 };
	struct disk_super super;
	struct volume disk;
	errcode_t err;

	if (job_fsck_found_damage(job) ||
	    job->outcome.check.counts[PROBLEM_SUPER_UNKNOWN_FEATURE] ||
	    device_read(job->target.disk, SUPER_OFFSET, &super, SUPER_SIZE) ||
	    has_feature(&super, FEAT_NEEDS_RECOVERY))
		return write_range(&surface, &job->target.vol, 0, geo->blocks, false);
	err = volume_clone(&disk, &job->target.vol, job->target.disk);
	if (err)
		return err;
	err = space_load(&space, &disk);
	for (uint64_t first = 0, end; !err && first < geo->clusters; first = end) {
		bool unused = !bitset_test(&space.clusters, first);

		end = bitset_find(&space.clusters, first, geo->clusters, unused);
		err = write_range(&surface, &disk, block_of_cluster(geo, first),
				  MIN(block_of_cluster(geo, end), geo->blocks), unused);
	}
	space_release(&space);
	volume_release(&disk);
	return err;
}

errcode_t job_fsck_list_bad_blocks(struct fsck_job *job, struct repair_options options)
{
	const struct fsck_request *request = job->request;
	struct space *space = &job->outcome.check.space;
	bool replace = request->replace_list || (request->search && !request->keep_list);
	errcode_t err = request->search == SURFACE_WRITE ? write_surface(job) : 0;

	if (!err)
		err = vec_append(&job->found_bad, request->bad_blocks.at,
				 request->bad_blocks.count);
	if (!err)
		err = volume_mark_unclean(space->vol);
	if (!err)
		err = bad_blocks_update(space, &job->found_bad, replace, request->now,
					&job->bad_blocks);
	if (!err)
		err = job->report(job->context, FSCK_LISTED);
	if (err || !(job->bad_blocks.added || job->bad_blocks.removed))
		return err;
	job->early_repairs = true;
	options.blocks_newly_bad = true;
	err = space_publish(space);
	if (!err)
		err = volume_commit_super(space->vol);
	return err ? err : repair_volume(space->vol, &options, &job->outcome);
}
