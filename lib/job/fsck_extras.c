/* What is asked besides a check, and can be told without writing. */
#include <inttypes.h>

#include "job/fsck_steps.h"

/* A hole is no break if the blocks on either side of it are neighbours. */
static errcode_t count_breaks(const void *context, const struct volume *vol,
			      const struct inode *inode, struct mapping *mapping, uint64_t *breaks)
{
	errcode_t err;

	(void)context;
	if (inode_is_reserved(vol, inode->ino))
		return 0;
	err = mapping_load(vol, inode, mapping);
	for (size_t i = 1; !err && i < mapping->runs.count; i++) {
		const struct run *before = &mapping->runs.at[i - 1];

		*breaks += before[1].physical != before->physical + before->count;
	}
	return error_class(err) == ERROR_DAMAGE ? 0 : err;
}

errcode_t job_fsck_list_fragments(struct fsck_job *job)
{
	errcode_t err;

	if (!job->request->fragcheck || !job->outcome.check.complete)
		return 0;
	err = scan_select(&job->target.vol, count_breaks, NULL, &job->fragmented);
	return err ? err : job->report(job->context, FSCK_FRAGMENTS);
}

errcode_t job_fsck_admit_unsharing(struct fsck_job *job)
{
	const struct unsharing *plan = &job->unsharing;
	errcode_t err;

	if (!job_fsck_unshares(job))
		return 0;
	err = unshare_rehearse(&job->target.vol, &job->outcome.check.twice, &job->unsharing);
	if (!err && (job->request->no || !plan->fits))
		err = job->report(job->context, FSCK_UNSHARED);
	if (err || plan->fits)
		return err;
	return fail(E2C_NO_SPACE,
		    _("The shared blocks need %" PRIu64
		      " copies, and the files' new trees some more, but %" PRIu64
		      " blocks are free. Make the file system larger first."),
		    plan->blocks, plan->free_blocks);
}

errcode_t job_fsck_foretell(struct fsck_job *job)
{
	errcode_t err = job_fsck_list_fragments(job);

	if (err || job->result == RESULT_DAMAGED)
		return err;
	if (job_fsck_compacts(job)) {
		err = compact_count(&job->target.vol, &job->compaction);
		if (!err)
			err = job->report(job->context, FSCK_COMPACTED);
	}
	return err ? err : job_fsck_admit_unsharing(job);
}
