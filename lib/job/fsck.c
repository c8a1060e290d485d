/* The order of the fsck job. run() has the whole of it. */
#include "convert/extents.h"
#include "io/bad_ranges.h"
#include "io/file.h"
#include "io/overlay.h"
#include "io/undo.h"
#include "job/fsck_steps.h"

static bool from_backup(const struct fsck_job *job)
{
	return job->super.source == SOURCE_BACKUP;
}

bool job_fsck_found_damage(const struct fsck_job *job)
{
	return from_backup(job) || job->early_repairs || repair_found_damage(&job->outcome);
}

/* Why the file system cannot be taken as clean, marked with N_(); or NULL. */
static const char *reason_to_check(struct fsck_job *job)
{
	struct volume *vol = &job->target.vol;

	if (job_fsck_found_damage(job))
		return N_("it has been damaged");
	if (bad_ranges_exist(vol->dev, BAD_UNSETTLED))
		return N_("some of its sectors cannot be read");
	if (job->journal_flaw != JOURNAL_SOUND || volume_has(vol, FEAT_NEEDS_RECOVERY))
		return N_("its journal needs attention");
	return job_fsck_due(vol, job->request->now);
}

/* Gets a usable superblock and descriptors, in the overlay. */
static errcode_t open_foundations(struct fsck_job *job)
{
	struct volume *vol = &job->target.vol;
	errcode_t err = job_super_for_repair(&job->target, &job->super, &job->outcome.recovered);

	job->failed_on_damage = err && job->super.damaged;
	/* Behind a fence, the descriptors may be in either of two formats. */
	if (err || volume_has(vol, FEAT_FENCE))
		return err;
	return recover_foundations(vol, &job->outcome.recovered);
}

static errcode_t open_target(struct fsck_job *job)
{
	const struct fsck_request *request = job->request;
	/* The device keeps its whole length, since the superblock's size may be what is wrong. */
	const struct target_options options = {
		.device = { .write = !request->no,
			    .allow_read_only_root = true,
			    .undo_file = request->no ? NULL : request->undo_file },
		.flags = OPEN_FENCED | OPEN_UNBOUNDED,
		.mapfile = request->mapfile,
		.overlay = true,
		.skip_mmp = true,
		.allow_damaged_mmp = true,
	};
	errcode_t err = target_open(&job->target, &options);

	if (!job->target.dev || job->target.dev == job->target.disk)
		return err;
	if (job_fsck_is_changing(job))
		return job_fsck_while_changing(job, err);
	if (job->target.map.stale)
		return fail(
			E2C_REFUSED,
			_("The file system was checked or mounted after the map was written, so "
			  "what the map calls missing may hold new files by now. Leave --mapfile "
			  "out. If only a clock is wrong, touch the map."));
	job->super.search = request->backup;
	job->outcome.journal = request->journal;
	job->outcome.search_disk = request->search_disk;
	job->super.insist = request->undo_file && !request->no;
	err = job->report(job->context, FSCK_OPENED);
	if (!err && request->drop_cache)
		err = device_drop_cache(job->target.disk);
	if (!err)
		err = open_foundations(job);
	if (!err && request->rebuild && !request->unshare_blocks &&
	    volume_has(&job->target.vol, FEAT_SHARED_BLOCKS))
		return fail(E2C_REFUSED,
			    _("-D cannot be used on a file system with shared_blocks."));
	return err;
}

/* Another host may have written until the MMP block became ours, so all is then read again. */
static errcode_t protect(struct fsck_job *job)
{
	errcode_t err = target_protect(&job->target);

	if (err || !job->target.mmp)
		return err;
	overlay_discard(job->target.dev);
	job->outcome.recovered.count = 0;
	return open_foundations(job);
}

static errcode_t leave_unchecked(struct fsck_job *job)
{
	errcode_t err = job->report(job->context, FSCK_UNCHECKED);

	if (job->request->no || from_backup(job)) {
		job->result = job_fsck_found_damage(job) ? RESULT_DAMAGED : RESULT_NOT_CHECKED;
		return err;
	}
	if (!err && bad_ranges_exist(job->target.disk, BAD_UNSETTLED))
		return fail(E2C_REFUSED,
			    _("Some sectors cannot be read, so the journal is replayed "
			      "only together with a full check."));
	if (!err)
		err = job_fsck_commit(job);
	return err ? err : job_fsck_on_disk(job, job_fsck_mark_unchecked);
}

static errcode_t check_only(struct fsck_job *job)
{
	const struct journal_recovery *recovery = &job->recovery;
	errcode_t err = repair_examine(&job->target.vol, NULL, &job->outcome);

	job_fsck_require_journal(job);
	if (job_fsck_found_damage(job) || check_damage(&job->outcome.check) ||
	    job->outcome.verdict == VERDICT_BEYOND_REPAIR)
		job->result = RESULT_DAMAGED;
	else if (recovery->replay.blocks || recovery->replay.fast_commits ||
		 recovery->orphans.deleted || recovery->orphans.truncated)
		job->result = RESULT_UNRECOVERED;
	else
		job->result = RESULT_CLEAN;
	if (!err)
		err = job->report(job->context, FSCK_CHECKED);
	if (!err)
		err = job_fsck_foretell(job);
	return err ? err : job_fsck_preview(job);
}

static errcode_t announce(void *context, const struct repair_step *step)
{
	struct fsck_job *job = context;

	job->step = step;
	return job->report(job->context, FSCK_STEP);
}

/*
 * -p takes a backup superblock only where the disk itself has shown it to be the better one, and
 * drops no large share of the files.
 */
static bool has_consent(struct fsck_job *job)
{
	if (job->request->yes || !job_fsck_found_damage(job))
		return true;
	if (job->request->preen)
		return (!from_backup(job) || job->super.outweighed) &&
		       !losses_are_large(&job->losses);
	return job->consent(job->context);
}

static errcode_t check_and_repair(struct fsck_job *job)
{
	const struct fsck_request *request = job->request;
	const struct scan_visitor lister = job_fsck_dir_lister(job);
	const struct repair_options options = {
		.preen = request->preen,
		.damage_only = request->fixes_only,
		.now = request->now,
		.observer = request->rebuild ? &lister : NULL,
		.announce = announce,
		.context = job,
	};
	errcode_t err = repair_volume(&job->target.vol, &options, &job->outcome);

	job->result = RESULT_DAMAGED;
	if (!err && fsck_changes_list(request) && job->outcome.verdict <= VERDICT_REPAIRED)
		err = job_fsck_list_bad_blocks(job, options);
	if (err)
		return err;
	job_fsck_require_journal(job);
	if (job->outcome.verdict > VERDICT_REPAIRED) {
		err = job->report(job->context, FSCK_STOPPED);
		return err ? err : job_fsck_preview(job);
	}
	if (request->bmap2extent)
		err = extents_admit(&job->target.vol, &job->holes);
	if (!err)
		err = job_fsck_admit_unsharing(job);
	/* A repair that is going to be refused loses nothing, so it gets no list. */
	if (!err && job_fsck_found_damage(job))
		err = job_fsck_guard_view(job);
	if (!err)
		err = job_fsck_list_losses(job);
	if (!err)
		err = job->report(job->context, FSCK_REHEARSED);
	if (!err)
		err = job_fsck_list_fragments(job);
	if (err || !has_consent(job))
		return err ? err : runtime_poll(job->target.runtime);
	err = job_fsck_commit_repair(job, options);
	if (!err && (request->rebuild || request->bmap2extent || job_fsck_unshares(job) ||
		     job_fsck_compacts(job)))
		err = job_fsck_on_disk(job, job_fsck_optimise);
	if (!err && request->rebuild)
		err = job->report(job->context, FSCK_REBUILT);
	job->result = job_fsck_found_damage(job) ? RESULT_REPAIRED : RESULT_CLEAN;
	return err ? err : job_fsck_on_disk(job, job_fsck_mark_checked);
}

/* A backup that outweighs the primary is a repair of one field, which -p may make. */
static errcode_t report_backup(struct fsck_job *job)
{
	const struct backup *backup = &job->super.backup;
	const struct restored record = {
		RESTORED_SUPER,
		FROM_BACKUP,
		.from = backup->block,
		.as_of = super_time(backup->super.s_wtime, backup->super.s_wtime_hi),
	};

	if (backup->group && backup->confirmed && !job->super.outweighed &&
	    vec_push(&job->outcome.restored, record))
		return ENOMEM;
	return job->report(job->context, FSCK_BACKUP);
}

static errcode_t run(struct fsck_job *job)
{
	const struct fsck_request *request = job->request;
	bool forced = request->force || request->rebuild || request->bmap2extent ||
		      request->unshare_blocks || fsck_changes_list(request);
	struct volume *vol = &job->target.vol;
	errcode_t err = open_target(job);
	bool fenced = !err && volume_has(vol, FEAT_FENCE);

	if (job->online.unfrozen)
		return err;
	if (!err && !fenced)
		err = job_fsck_examine_journal(job);
	/* Most boots end here, before the wait for the MMP block. */
	if (err || !(fenced || forced || reason_to_check(job) || journal_recovery_is_pending(vol)))
		return err;
	err = protect(job);
	if (!err && (forced || job_fsck_due(vol, request->now)))
		err = job_super_reconsider(&job->target, &job->super);
	if (!err && from_backup(job))
		err = report_backup(job);
	if (!err && volume_has(vol, FEAT_FENCE))
		err = job_fsck_finish_fence(job);
	if (!err)
		err = job_fsck_examine_journal(job);
	if (!err)
		err = job_fsck_replay(job);
	if (err)
		return err;
	job->reason = forced ? NULL : reason_to_check(job);
	if (request->journal_only || !(forced || job->reason))
		return leave_unchecked(job);
	if (job->reason)
		err = job->report(job->context, FSCK_CHECK_DUE);
	if (!err)
		err = job_fsck_read_surface(job);
	if (err)
		return err;
	job_fsck_begin_repair(job);
	overlay_keep_reads(job->target.dev);
	return request->no ? check_only(job) : check_and_repair(job);
}

/* As a format leaves it, with the root and lost+found. */
static bool is_empty(const struct check_result *check)
{
	return check->complete && !check->inodes_by_type[TYPE_FILE] &&
	       check->inodes_by_type[TYPE_DIR] <= 2;
}

errcode_t job_fsck(struct fsck_job *job)
{
	errcode_t err = job->request->online ? job_fsck_online(job) : run(job);

	if (job->request->online || job->online.unfrozen)
		return err;
	if (!err && job->result == RESULT_DAMAGED)
		err = job_super_survey(&job->target, &job->super, false);
	if (!err && job->result == RESULT_CLEAN &&
	    (!job->request->preen || job->request->discard) && is_empty(&job->outcome.check))
		err = wrong_view_find_earlier(&job->target.vol, &job->super.backup,
					      &job->super.view);
	if (!err)
		err = device_flush(job->target.disk);
	if (!err && job->request->discard)
		err = job_fsck_discard(job);
	if (!err && job->result < RESULT_UNRECOVERED)
		undo_keep(job->target.disk);
	return err;
}

void job_fsck_release(struct fsck_job *job)
{
	live_close(&job->online.mount);
	journal_recovery_release(&job->recovery);
	repair_outcome_release(&job->outcome);
	losses_release(&job->losses);
	for (size_t i = 0; i < ARRAY_SIZE(job->to_rebuild); i++)
		vec_release(&job->to_rebuild[i]);
	vec_release(&job->rebuild.missed);
	vec_release(&job->fragmented);
	vec_release(&job->found_bad);
}
