/*
 * mke2csum -S: new superblocks and descriptors for a file system that has lost all of its own.
 * Wrong options would have the next check destroy the files. So they are written to an overlay
 * first, and that check is run there. The order on the disk, with a flush after each step:
 * 1. The primary descriptors.
 * 2. The backups.
 * 3. The primary superblock.
 *
 * A cut leaves no superblock, and the same command starts over; or a backup that a check can use.
 */
#include <inttypes.h>

#include "fs/system/mmp.h"
#include "io/overlay.h"
#include "job/format.h"
#include "job/fsck.h"

errcode_t job_supers_admit(const struct format_options *options)
{
	if (!options->supers_only)
		return options->accept_losses ? fail(E2C_INVALID, _("--accept-losses needs -S."))
					      : 0;
	if (options->source || options->layers.count || options->search || options->request.fit ||
	    options->android_sparse)
		return fail(
			E2C_INVALID,
			_("-S writes no files, so it cannot go with -c, -d, --layer, android_sparse or the size auto."));
	if (options->journal_device)
		return fail(
			E2C_INVALID,
			_("-S does not attach an external journal. Give -O ^has_journal, and add the journal after the check."));
	return 0;
}

static errcode_t admit_plan(const struct format_job *job)
{
	const struct disk_super *super = &job->plan.design.super;

	if (has_feature(super, FEAT_JOURNAL_DEV))
		return fail(E2C_INVALID, _("-S is not for an external journal."));
	if (has_feature(super, FEAT_MMP))
		return fail(
			E2C_INVALID,
			_("-S cannot tell where the MMP block was. Leave mmp out, and turn it on after the check."));
	if (job->plan.request.size > job->dev->size)
		return fail(E2C_TRUNCATED, _("%s is shorter than that size."), job->name);
	return 0;
}

/* A real superblock knows more than any options. */
static errcode_t refuse_if_needless(const struct format_job *job, struct device *dev)
{
	struct volume vol = { 0 };
	struct backup backup;
	errcode_t err =
		volume_open(&vol, dev, job->runtime, BACKUP_OPEN_FLAGS & ~OPEN_BAD_CHECKSUM);

	volume_release(&vol);
	if (!err)
		return fail_next(
			E2C_REFUSED, "fsck2csum -fn",
			_("It has a superblock, which -S would replace. Check it first; -F insists."));
	err = backup_find(dev, job->runtime, &(struct backup_search){ 0 }, &backup);
	if (!err && backup.confirmed)
		return fail_next(
			E2C_REFUSED, "fsck2csum -fn",
			_("A backup superblock survives at block %" PRIu64
			  ", which -S would replace. A check can start from it; -F insists."),
			backup.block);
	return err == E2C_NOT_FOUND ? 0 : err;
}

static errcode_t write_supers(struct volume *vol)
{
	errcode_t err = volume_write_descs(vol);

	if (!err)
		err = device_flush(vol->dev);
	if (!err)
		err = volume_write_backups(vol);
	if (!err)
		err = device_flush(vol->dev);
	return err ? err : volume_commit_super(vol);
}

struct preview {
	struct fsck_job check;
	/* A backup may land in a table, the journal or a quota file, which no list of losses names.
	 */
	bool overlaps;
};

static errcode_t note_overlaps(void *context, enum fsck_event event)
{
	struct preview *preview = context;
	const struct check_result *found = &preview->check.outcome.check;

	if (event == FSCK_CHECKED)
		preview->overlaps = found->counts[PROBLEM_BLOCK_IS_METADATA] ||
				    found->counts[PROBLEM_DESC_PLACEMENT];
	return 0;
}

/* A repair that turns a feature on has met it in the files. e2fsck might clear those instead. */
static errcode_t compare_features(const struct disk_super *given, const struct disk_super *repaired)
{
	for (enum feature feature = 0; feature < FEATURE_BITS; feature++)
		if (has_feature(repaired, feature) && !has_feature(given, feature) &&
		    feature != FEAT_LARGE_FILE && feature != FEAT_ORPHAN_PRESENT)
			return survivors_need(feature);
	return 0;
}

static bool heads_agree(const struct geometry *given, const struct geometry *real, uint32_t group)
{
	struct group_head ours = group_head(given, group), theirs;

	if (group >= real->groups)
		return !ours.blocks;
	theirs = group_head(real, group);
	return ours.has_super == theirs.has_super && ours.desc_count == theirs.desc_count;
}

/*
 * A replay can bring the real superblock back. The check then goes by that one, and cannot see that
 * a backup placed by other options has landed in a file.
 */
static errcode_t compare_backups(const struct geometry *given, const struct geometry *real)
{
	for (uint32_t group = 0; group < given->groups; group++)
		if (!heads_agree(given, real, group))
			return fail(
				E2C_REFUSED,
				_("A surviving copy of the superblock, with %" PRIu64
				  " blocks, has other backups in group %" PRIu32
				  " than these options. Give the size, -O and -E num_backup_sb of the format."),
				real->blocks, group);
	return 0;
}

static errcode_t judge_preview(struct format_job *job, const struct preview *preview,
			       const struct volume *vol)
{
	const struct fsck_job *check = &preview->check;
	const struct losses *losses = &check->losses;
	bool stuck = check->preview_failure.code || check->outcome.verdict > VERDICT_REPAIRED;
	errcode_t err = compare_features(&vol->super, &check->target.vol.super);

	if (!err)
		err = compare_backups(&vol->geo, &check->target.vol.geo);
	if (err)
		return err;
	/* A check that cannot go on saves none. A loss without a name counts as one file. */
	job->files_harmed = stuck ? vol->geo.inodes
				  : MAX(losses->list.count - losses->counts[FATE_RECOVERED],
					(uint64_t)(check->log_is_lost || preview->overlaps));
	if (job->options.accept_losses)
		return 0;
	if (stuck)
		return fail(
			E2C_REFUSED,
			_("With these options, the check afterwards could not repair it: %s If they are those of the format, --accept-losses goes on."),
			check->preview_failure.code ? check->preview_failure.text
						    : check->outcome.obstacle.text);
	if (job->files_harmed || losses->uncounted)
		return fail(
			E2C_REFUSED,
			_("With these options, the check afterwards would remove, move or change files (at least %" PRIu64
			  "). Either they or the size differ from the format's, or more is damaged than the superblocks. In that case make a copy, and give --accept-losses."),
			MAX(job->files_harmed, 1));
	return 0;
}

static errcode_t preview_check(struct format_job *job, const struct volume *vol)
{
	const struct fsck_request request = { .no = true,
					      .force = true,
					      .now = job->plan.request.now };
	struct preview preview = { { { job->name, job->runtime, vol->dev },
				     &request,
				     note_overlaps,
				     .context = &preview } };
	errcode_t err = job_fsck(&preview.check);

	if (!err)
		err = judge_preview(job, &preview, vol);
	err = target_close(&preview.check.target, err);
	job_fsck_release(&preview.check);
	return err;
}

/* Leaves the result in the overlay, and in the plan. */
static errcode_t rehearse(struct format_job *job, struct device *overlay, bool stock_tables)
{
	struct format_request request = job->options.request;
	struct volume vol = { 0 };
	errcode_t err;

	overlay_discard(overlay);
	job->survivors = (struct survivors){ 0 };
	job->files_harmed = UINT64_MAX;
	request.stock_tables = stock_tables;
	format_plan_release(&job->plan);
	err = format_plan(&job->plan, &request, &job->tree);
	if (!err)
		err = volume_clone(&vol, &job->plan.vol, overlay);
	if (!err)
		err = survivors_adopt(&vol, job->options.has_uuid, &job->survivors);
	if (!err)
		err = write_supers(&vol);
	if (!err)
		err = preview_check(job, &vol);
	if (!err)
		volume_adopt(&job->plan.vol, &vol);
	volume_release(&vol);
	return err;
}

/* No option tells which program made it, so the tables are sought where either puts them. */
static errcode_t rehearse_best(struct format_job *job, struct device *overlay)
{
	errcode_t err = rehearse(job, overlay, false);
	uint64_t harmed = job->files_harmed;

	if (err ? err != E2C_REFUSED : !harmed)
		return err;
	err = rehearse(job, overlay, true);
	return job->files_harmed <= harmed ? err : rehearse(job, overlay, false);
}

errcode_t job_supers_write(struct format_job *job)
{
	struct device *overlay = job->dev;
	errcode_t err = admit_plan(job);

	if (!err)
		err = overlay_push(&overlay);
	if (err)
		return err;
	overlay->fills_unreadable = true;
	err = job->options.force ? 0 : refuse_if_needless(job, overlay);
	device_set_geometry(overlay, job->plan.vol.geo.block_size, job->plan.request.size);
	if (!err)
		err = rehearse_best(job, overlay);
	if (!err && !job->options.dry_run && !job->options.force)
		err = job->callbacks->confirm(job);
	if (!err && !job->options.dry_run)
		err = mmp_check_vacant(job->dev, &(struct mmp_options){ job->runtime });
	if (!err && !job->options.dry_run)
		err = overlay_commit(overlay);
	overlay_pop(&overlay);
	return err;
}
