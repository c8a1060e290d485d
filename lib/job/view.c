#include "job/view.h"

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

errcode_t job_view_open(struct view *view, const struct target *lender)
{
	struct fsck_job *job = &view->job;
	errcode_t err = rehearse(view, lender, false);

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
