/*
 * Finishing what was interrupted: a fenced job, the journal and the orphans. These steps go
 * straight to the disk, since each can be cut anywhere and run again, and the kernel would replay
 * unasked too. They are only rehearsed with -n, and after a backup superblock was taken, which
 * needs consent, or once a sector has proved unreadable.
 */
#include "convert/fence.h"
#include "io/bad_ranges.h"
#include "io/overlay.h"
#include "job/fsck_steps.h"

errcode_t job_fsck_on_disk(struct fsck_job *job, fsck_step_fn *step)
{
	struct target *target = &job->target;
	struct volume live;
	errcode_t err = volume_clone(&live, &target->vol, target->disk);

	if (err)
		return err;
	err = step(job, &live);
	volume_adopt(&target->vol, &live);
	target->dev->size = target->disk->size; /* a replay may have changed it */
	return err;
}

static errcode_t drop_external_log(struct fsck_job *job, struct volume *vol)
{
	job->log_is_spent = false;
	return journal_drop_external_log(vol, job->request->journal);
}

errcode_t job_fsck_guard_view(struct fsck_job *job)
{
	errcode_t err = job_super_survey(&job->target, &job->super, true);

	job->failed_on_damage |= err == E2C_REFUSED;
	return err;
}

/* An external log is emptied last: until the commit is flushed, it holds the only copy. */
errcode_t job_fsck_commit(struct fsck_job *job)
{
	errcode_t err = runtime_poll(job->target.runtime);

	/* A replay follows a commit, and writes by block number with no check before it. */
	if (!err && (job_fsck_found_damage(job) || journal_recovery_is_pending(&job->target.vol)))
		err = job_fsck_guard_view(job);
	if (!err)
		err = overlay_commit(job->target.dev);
	return !err && job->log_is_spent ? job_fsck_on_disk(job, drop_external_log) : err;
}

static bool may_write_unasked(const struct fsck_job *job)
{
	return !job->request->no && job->super.source != SOURCE_BACKUP &&
	       !bad_ranges_exist(job->target.disk, BAD_UNSETTLED);
}

static errcode_t run_step(struct fsck_job *job, fsck_step_fn *step, bool on_disk)
{
	errcode_t err;

	if (!on_disk)
		return step(job, &job->target.vol);
	err = job_fsck_commit(job);
	return err ? err : job_fsck_on_disk(job, step);
}

static errcode_t finish_fence(struct fsck_job *job, struct volume *vol)
{
	(void)job;
	return fence_finish(vol);
}

errcode_t job_fsck_finish_fence(struct fsck_job *job)
{
	errcode_t err = job->report(job->context, FSCK_FENCE);

	job->early_repairs = true;
	if (!err)
		err = run_step(job, finish_fence, may_write_unasked(job));
	return err ? err : mmp_refresh(job->target.mmp);
}

errcode_t job_fsck_examine_journal(struct fsck_job *job)
{
	struct volume *vol = &job->target.vol;
	errcode_t err = 0;

	job->journal_flaw = JOURNAL_SOUND;
	if (volume_has(vol, FEAT_HAS_JOURNAL))
		err = journal_examine(vol, job->request->journal, &job->journal_flaw);
	/* That matters only if it has to be replayed, and then the replay says so. */
	if (job->journal_flaw == JOURNAL_NOT_FOUND)
		job->journal_flaw = JOURNAL_SOUND;
	return err;
}

/* Fast commits and orphans read metadata, so flipped bits are put back before either. */
struct replaying {
	struct volume *vol;
	recovered_vec *recovered;
};

static errcode_t note_recovered(void *context, const struct object *object,
				const struct correction *correction)
{
	const struct replaying *replaying = context;
	struct recovered recovered;

	recovered_describe(&recovered, object, correction);
	return vec_push(replaying->recovered, recovered);
}

static errcode_t before_fast_commits(void *context)
{
	const struct replaying *replaying = context;

	return recover_volume(replaying->vol, NULL, replaying->recovered);
}

static errcode_t before_orphans(void *context)
{
	const struct replaying *replaying = context;

	return recover_orphans(replaying->vol, replaying->recovered);
}

static errcode_t replay(struct fsck_job *job, struct volume *vol)
{
	const struct fsck_request *request = job->request;
	struct replaying replaying = { vol, &job->outcome.recovered };
	bool on_disk = vol->dev == job->target.disk;
	const struct journal_recover_options options = {
		.journal = { request->journal, on_disk, note_recovered, before_fast_commits,
			     &replaying },
		.now = request->now,
		.replay_unflagged = !request->preen,
		.reset_external = on_disk && request->yes,
		.spare_log = !request->journal_only &&
			     (request->force || job_fsck_due(vol, request->now)),
		.before_orphans = before_orphans,
		.context = &replaying,
	};

	return journal_recover(vol, &options, &job->recovery);
}

static bool has_external_journal(const struct volume *vol)
{
	return volume_has(vol, FEAT_HAS_JOURNAL) && !get32(vol->super.s_journal_inum);
}

/*
 * A repair must not come before the replay. So where only the first descriptor hides the journal's
 * inode, a backup locates the table. That is not written, and the replay is then only rehearsed.
 */
static errcode_t borrow_first_table(struct fsck_job *job, bool *borrowed)
{
	struct volume *vol = &job->target.vol, copy;
	struct group fields = group_get(vol, 0);
	errcode_t err;

	if (job->journal_flaw != JOURNAL_BAD_INODE || !volume_has(vol, FEAT_NEEDS_RECOVERY) ||
	    backup_locations_are_possible(vol, 0))
		return 0;
	err = backup_descs_open(&copy, vol);
	*borrowed = !err && backup_locations_are_possible(&copy, 0);
	if (*borrowed) {
		fields.inode_table = group_get(&copy, 0).inode_table;
		group_put(vol, 0, &fields);
		job->early_repairs = true;
	}
	volume_release(&copy);
	return err;
}

/*
 * The kernel would not replay a log while needs_recovery is clear, and it may be outdated. So that
 * replay is rehearsed, and written only if the file system is clean afterwards. An external log
 * is the exception with -y, since an overlay holds none of the journal device's writes.
 */
errcode_t job_fsck_replay(struct fsck_job *job)
{
	const struct journal_recovery *recovery = &job->recovery;
	const struct volume *vol = &job->target.vol;
	bool unflagged = job->journal_flaw == JOURNAL_NOT_EMPTY, borrowed = false;
	errcode_t err = borrow_first_table(job, &borrowed);
	bool on_disk = may_write_unasked(job) && !borrowed &&
		       (!unflagged || (job->request->yes && has_external_journal(vol)));

	if (err)
		return err;
	err = run_step(job, replay, on_disk);
	/* A bad sector stops it as a power cut would. In the overlay it can be worked round. */
	if (err == EIO && on_disk && !device_failure(job->target.disk) &&
	    (!may_write_unasked(job) || (job->request->yes && has_external_journal(vol)))) {
		journal_recovery_release(&job->recovery);
		job->recovery = (struct journal_recovery){ 0 };
		on_disk = false;
		err = run_step(job, replay, on_disk);
	}
	(void)job->report(job->context, FSCK_REPLAYED); /* the replay's own failure matters more */
	if (!err && recovery->flaw == JOURNAL_UNFIT)
		err = job->report(job->context, FSCK_REFITTED);
	job->early_repairs |= (unflagged && recovery->replayed) || recovery->replay.recovered ||
			      recovery->needs_check ||
			      (!err && (recovery->flaw == JOURNAL_BAD_CHECKSUM ||
					recovery->flaw == JOURNAL_UNFIT));
	job->log_is_spent = !err && !on_disk && recovery->replayed && has_external_journal(vol);
	/* The check finds it again, and the repair replaces it. */
	if (err == E2C_BAD_JOURNAL && !job->request->journal_only)
		return 0;
	job->failed_on_damage |= error_class(err) == ERROR_DAMAGE || err == E2C_UNSUPPORTED;
	return err ? err : job_fsck_examine_journal(job);
}

/* The check cannot see a journal on another device, and only notes one that awaits replay. */
void job_fsck_require_journal(struct fsck_job *job)
{
	const struct volume *vol = &job->target.vol;
	bool too_short = job->journal_flaw == JOURNAL_TOO_SHORT;
	bool broken = too_short || job->journal_flaw == JOURNAL_BAD_SUPER ||
		      job->journal_flaw == JOURNAL_BAD_INODE;

	if (check_damage(&job->outcome.check) ||
	    !(volume_has(vol, FEAT_NEEDS_RECOVERY) || (broken && has_external_journal(vol))))
		return;
	job->outcome.verdict = VERDICT_BEYOND_REPAIR;
	error_save(&job->outcome.obstacle,
		   fail(E2C_BAD_JOURNAL, "%s",
			too_short ? _("the external journal is too small, or truncated")
				  : _("the journal cannot be used")));
}
