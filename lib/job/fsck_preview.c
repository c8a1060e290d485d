/*
 * What a repair costs. The preview is the real repair, on the job's overlay, which nothing commits
 * afterwards. So it cannot differ from what -y does.
 */
#include "job/fsck_steps.h"
#include "recover/overwritten.h"

static bool replay_dropped_changes(const struct replay_report *replay)
{
	for (size_t i = 0; i < replay->events.count; i++)
		if (replay->events.at[i].type == REPLAY_BAD_TRANSACTION ||
		    replay->events.at[i].type == REPLAY_BAD_FAST_COMMIT)
			return true;
	return replay->skipped != 0;
}

void job_fsck_begin_repair(struct fsck_job *job)
{
	job->start = losses_begin(&job->target.vol, &job->outcome);
	job->log_is_lost = volume_has(&job->target.vol, FEAT_NEEDS_RECOVERY) ||
			   replay_dropped_changes(&job->recovery.replay);
}

static errcode_t note_overwritten(struct fsck_job *job)
{
	u32_vec inos = { 0 };
	errcode_t err =
		overwritten_list(&job->target.vol, job->target.disk, &job->super.backup, &inos);

	for (size_t i = 0; !err && i < inos.count; i++)
		err = vec_push(&job->outcome.caveats,
			       (struct file_caveat){ inos.at[i], CAVEAT_OVERWRITTEN });
	vec_release(&inos);
	return err;
}

errcode_t job_fsck_list_losses(struct fsck_job *job)
{
	/* A repair that will be refused is neither priced nor offered. */
	errcode_t err =
		job_fsck_found_damage(job) ? job_super_survey(&job->target, &job->super, true) : 0;

	if (!err && job->super.source == SOURCE_BACKUP)
		err = note_overwritten(job);
	if (!err)
		err = losses_list(&job->target.vol, job->start, &job->outcome, &job->losses);
	if (!err && job->request->mapfile &&
	    (job->log_is_lost || job->losses.list.count > job->losses.counts[FATE_RECOVERED]))
		err = job_mapfile_refute(job->target.disk, &job->target.vol);
	job->losses_known = !err;
	return err;
}

/* Of the notes, few have a remedy that touches a file. A healthy file system has none of those. */
static bool may_touch_files(const struct fsck_job *job)
{
	for (enum problem problem = 0; problem < PROBLEM_COUNT; problem++)
		if (job->outcome.check.counts[problem] &&
		    problem_row(problem)->subject >= SUBJECT_INODE)
			return true;
	return job->result == RESULT_DAMAGED;
}

errcode_t job_fsck_preview(struct fsck_job *job)
{
	const struct fsck_request *request = job->request;
	const struct repair_options options = { .damage_only = request->fixes_only,
						.examined = request->no,
						.now = request->now };
	errcode_t err;

	/* -y would first replay the log that -p has left alone. */
	if (job->outcome.verdict == VERDICT_BEYOND_REPAIR || !may_touch_files(job) ||
	    (request->preen && job->journal_flaw == JOURNAL_NOT_EMPTY))
		return 0;
	job->outcome.verdict = VERDICT_CLEAN;
	err = job_super_survey(&job->target, &job->super, true);
	if (!err)
		err = repair_volume(&job->target.vol, &options, &job->outcome);
	/* An external journal that is still destroyed here is one that -y would have made anew. */
	if (!err &&
	    (job->journal_flaw != JOURNAL_BAD_SUPER || get32(job->target.vol.super.s_journal_inum)))
		job_fsck_require_journal(job);
	if (!err && job->outcome.verdict <= VERDICT_REPAIRED)
		err = job_fsck_list_losses(job);
	if (err == E2C_CANCELLED)
		return err;
	/* The check's own result stands, even if its preview cannot be had. */
	error_save(&job->preview_failure, err);
	return job->report(job->context, FSCK_PREVIEWED);
}

errcode_t job_fsck_find_paths(struct repair_outcome *outcome, const struct volume *vol,
			      const u32_vec *inos, struct paths *paths)
{
	struct bitset wanted;
	errcode_t err = paths_want(vol, inos->at, inos->count, &wanted);

	if (!err)
		err = recheck_find_paths(outcome ? &outcome->recheck : NULL, vol, &wanted, NULL, 0,
					 paths);
	bitset_release(&wanted);
	return err;
}
