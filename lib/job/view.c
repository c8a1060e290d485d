#include "job/view.h"

#include "io/bad_ranges.h"

static errcode_t ignore_event(void *context, enum fsck_event event)
{
	(void)context;
	(void)event;
	return 0;
}

static errcode_t rehearse(struct view *view, const struct target *lender, bool journal_only)
{
	view->request.no = view->request.force = true;
	view->request.journal_only = journal_only;
	view->job = (struct fsck_job){ { lender->name, lender->runtime, lender->disk },
				       &view->request,
				       ignore_event };
	return job_fsck(&view->job);
}

/*
 * A journal is replayed only on a whole device, so a lost end is taken for unreadable. That is not
 * done where most is lost, since the work would be out of proportion to what the disk holds.
 */
static errcode_t stand_in_for_end(const struct target *lender)
{
	const struct volume *vol = &lender->vol;
	const struct byte_range end = { lender->disk->size,
					block_offset(&vol->geo, vol->geo.blocks) };

	if (!volume_has(vol, FEAT_NEEDS_RECOVERY) || end.from >= end.end ||
	    end.from < end.end / 2 || lender->options.mapfile || target_is_failing(lender))
		return 0;
	bad_ranges_extend(lender->disk, end.end);
	return bad_ranges_add_unrescued(lender->disk, end, true);
}

errcode_t job_view_open(struct view *view, const struct target *lender)
{
	struct fsck_job *job = &view->job;
	errcode_t err = stand_in_for_end(lender);

	if (!err)
		err = rehearse(view, lender, false);
	if (!err)
		err = error_restore(job->outcome.verdict > VERDICT_REPAIRED
					    ? &job->outcome.obstacle
					    : &job->preview_failure);
	if (!err) {
		view->level = VIEW_REPAIRED;
		return 0;
	}
	if (err == E2C_CANCELLED)
		return err;
	error_save(&view->obstacle, err);
	job_view_close(view);
	/* Whatever of this fails, the result is no worse than the disk as it is. */
	(void)rehearse(view, lender, true);
	if (job->target.vol.descs) {
		(void)repair_examine(&job->target.vol, NULL, &job->outcome);
		view->level = VIEW_RECOVERED;
	}
	return runtime_poll(lender->runtime);
}

void job_view_close(struct view *view)
{
	job_fsck_release(&view->job);
	(void)target_close(&view->job.target, 0);
	view->level = VIEW_NONE;
}
