/*
 * The order of a conversion. Everything that can be refused is first done on a rehearsal, so a
 * refusal leaves the disk as it was. The rehearsal is then committed, and the steps that are too
 * large for it, and that can fail only with the device, run on the real volume.
 */
#include "job/tune.h"

#include "fs/rehearsal.h"
#include "host/probe.h"
#include "io/file.h"
#include "io/undo.h"

/* The page cache hands an image's pages to the host's file system whole. */
#define IMAGE_ATOMIC_BYTES 4096U

struct tune {
	struct target *target;
	struct volume rehearsal;
	struct conversion conversion; /* runs on the target's volume, or on the rehearsal */
};

/* What the check found in use carries over from the rehearsal to the real volume. */
static void run_on(struct tune *job, struct volume *vol)
{
	job->conversion.vol = job->conversion.check.space.vol = vol;
}

static bool is_rehearsing(const struct tune *job)
{
	return job->conversion.vol == &job->rehearsal;
}

static errcode_t rehearse(struct tune *job)
{
	if (is_rehearsing(job))
		return 0;
	run_on(job, &job->rehearsal);
	return rehearsal_begin(&job->rehearsal, &job->target->vol);
}

static errcode_t replay(const struct tune *job, struct journal_recovery *recovery)
{
	const struct conversion *conversion = &job->conversion;
	const struct journal_recover_options options = {
		.journal = { conversion->request->journal_path, .write = !is_rehearsing(job) },
		.now = conversion->request->now,
	};

	return journal_recovery_is_pending(conversion->vol) &&
			       !conversion->report.hidden.abandons_journal
		       ? journal_recover(conversion->vol, &options, recovery)
		       : 0;
}

static errcode_t set_first_goal(struct conversion *conversion)
{
	errcode_t err = convert_set_goal(conversion);

	return err ? err : convert_survey(conversion);
}

/* The goal is set twice: a bad request is refused before the replay, which may change the goal. */
static errcode_t plan(struct tune *job)
{
	struct conversion *conversion = &job->conversion;
	errcode_t err = set_first_goal(conversion);

	if (err || conversion->report.depth == DEPTH_NOTHING)
		return err;
	err = rehearse(job);
	if (!err)
		err = replay(job, &conversion->report.recovery);
	if (!err)
		err = convert_set_goal(conversion);
	if (!err)
		err = convert_verify(conversion);
	return err ? err : convert_plan(conversion);
}

/* The rehearsal holds none of an external journal's writes, so its replay cannot be committed. */
static errcode_t replay_and_plan_again(struct tune *job)
{
	struct conversion *conversion = &job->conversion;
	struct journal_recovery recovery = { 0 };
	errcode_t err;

	convert_release(conversion);
	rehearsal_end(&job->rehearsal);
	run_on(job, &job->target->vol);
	err = replay(job, &recovery);
	if (!err)
		err = plan(job);
	journal_recovery_release(&conversion->report.recovery);
	conversion->report.recovery = recovery;
	return err;
}

static errcode_t apply(struct tune *job)
{
	struct conversion *conversion = &job->conversion;
	errcode_t err = runtime_poll(job->target->runtime);

	if (!err && conversion->report.recovery.replayed &&
	    !get32(conversion->report.before.s_journal_inum))
		err = replay_and_plan_again(job);
	if (err || !is_rehearsing(job))
		return err;
	conversion->applying = true;
	err = rehearsal_commit(&job->rehearsal, &job->target->vol);
	run_on(job, &job->target->vol);
	return err ? err : convert_apply(conversion);
}

static errcode_t convert(struct target *target, const struct tune_options *options,
			 const struct tune_callbacks *callbacks)
{
	struct convert_request request = options->request;
	struct tune job = { target, .conversion = { &target->vol, &target->mmp, &request } };
	struct error_detail outcome;
	errcode_t err;

	if (!request.atomic_bytes)
		request.atomic_bytes = probe_topology(device_info(target->disk)).physical_sector;
	if (!request.atomic_bytes)
		request.atomic_bytes = IMAGE_ATOMIC_BYTES;
	if (callbacks->starting)
		callbacks->starting(callbacks->context, target);
	err = options->dry_run ? rehearse(&job) : 0;
	/* A change that was cut short behind the fence is finished first, whatever is asked for. */
	if (!err && volume_has(job.conversion.vol, FEAT_FENCE))
		err = convert_finish_fenced(&job.conversion);
	if (!err)
		err = options->goal_only ? set_first_goal(&job.conversion) : plan(&job);
	if (!err && callbacks->planned)
		err = callbacks->planned(callbacks->context, target, &job.conversion);
	if (!err && !options->dry_run)
		err = apply(&job);
	error_save(&outcome, err ? err : device_flush(target->disk));
	/* All that is left is to name the damaged files, past the sectors that cannot be read. */
	if (job.conversion.damaged)
		job.conversion.vol->dev->fills_unreadable = true;
	if (callbacks->ended)
		callbacks->ended(callbacks->context, target, &job.conversion, outcome.code);
	convert_release(&job.conversion);
	rehearsal_end(&job.rehearsal);
	return error_restore(&outcome);
}

static errcode_t clear_mmp(struct target *target, const struct tune_options *options,
			   const struct tune_callbacks *callbacks)
{
	errcode_t err;

	if (!volume_has(&target->vol, FEAT_MMP))
		return fail(E2C_INVALID, _("The file system has no MMP block to clear."));
	if (options->dry_run)
		return 0;
	err = mmp_reset(target->dev, &target->vol.super, options->request.now);
	if (!err)
		err = device_flush(target->dev);
	if (!err && callbacks->mmp_cleared)
		callbacks->mmp_cleared(callbacks->context);
	return !err && convert_is_requested(&options->request) ? target_protect(target) : err;
}

errcode_t job_tune(struct target *target, const struct tune_options *options,
		   const struct tune_callbacks *callbacks)
{
	bool converting = convert_is_requested(&options->request);
	bool writing = (converting || options->clear_mmp) && !options->dry_run;
	const struct target_options opening = {
		.device = { .write = writing, .undo_file = writing ? options->undo_file : NULL },
		.flags = OPEN_FENCED |
			 (converting || writing ? 0 : OPEN_ANY_FEATURE | OPEN_TRUNCATED),
		.skip_mmp = options->clear_mmp,
	};
	errcode_t err = target_open(target, &opening);

	if (!err && options->clear_mmp)
		err = clear_mmp(target, options, callbacks);
	if (!err && converting)
		err = convert(target, options, callbacks);
	if (!err && callbacks->list && converting)
		err = volume_reload(&target->vol, opening.flags);
	if (!err && callbacks->list)
		err = callbacks->list(callbacks->context, &target->vol);
	if (!err)
		undo_keep(target->disk);
	return err;
}
