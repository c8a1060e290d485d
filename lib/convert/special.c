/* The MMP block and the journal's superblock. */
#include "convert/steps.h"
#include "journal/index.h"

/*
 * The bitmap that takes the new block, then the block, and last the superblock that points to it,
 * with a flush after each. A cut leaves the superblock naming a whole MMP block, or none.
 */
errcode_t convert_move_mmp(struct conversion *job)
{
	struct volume *vol = job->vol;
	errcode_t err = space_publish(&job->check.space);

	put64(&vol->super.s_mmp_block, job->mmp_block);
	if (!err)
		err = *job->mmp ? mmp_move(*job->mmp, job->mmp_block)
				: mmp_reset(vol->dev, &vol->super, job->request->now);
	if (!err)
		err = device_flush(vol->dev);
	return err ? err : volume_commit_super(vol);
}

errcode_t convert_enable_mmp(struct conversion *job)
{
	struct disk_super *super = &job->vol->super;
	uint16_t interval = get16(job->report.goal.s_mmp_update_interval);

	feature_set(super, FEAT_MMP, true);
	put16(&super->s_mmp_update_interval, interval ? interval : MMP_DEFAULT_INTERVAL);
	return convert_move_mmp(job);
}

/* The superblock stops naming the block before we give up our hold and free it. */
errcode_t convert_disable_mmp(struct conversion *job)
{
	struct disk_super *super = &job->vol->super;
	uint64_t block = get64(super->s_mmp_block);
	errcode_t err;

	feature_set(super, FEAT_MMP, false);
	put64(&super->s_mmp_block, 0);
	put16(&super->s_mmp_update_interval, 0);
	err = volume_commit_super(job->vol);
	if (err)
		return err;
	err = mmp_release(*job->mmp);
	*job->mmp = NULL;
	space_free(&job->check.space, block, 1);
	return err;
}

static bool changes_user(const struct conversion *job)
{
	return !get32(job->vol->super.s_journal_inum) && goal_changes_uuid(job);
}

static bool drops(const struct conversion *job, enum feature feature)
{
	return job->report.depth == DEPTH_FULL &&
	       job->request->features.wishes[feature] == WISH_OFF;
}

/* Linux mounts either feature only if it can flag it in the journal. Version 1 has no flags. */
static bool needs_version_2(const struct conversion *job)
{
	return job->report.depth == DEPTH_FULL && get32(job->vol->super.s_journal_inum) &&
	       (goal_has(job, FEAT_METADATA_CSUM) || goal_has(job, FEAT_64BIT));
}

static bool concerns_journal(const struct conversion *job)
{
	return volume_has(job->vol, FEAT_HAS_JOURNAL) && goal_has(job, FEAT_HAS_JOURNAL) &&
	       !job->report.journal_missing &&
	       (changes_user(job) || goal_grows_inodes(job) || needs_version_2(job) ||
		drops(job, FEAT_METADATA_CSUM) || drops(job, FEAT_64BIT));
}

errcode_t convert_admit_journal(struct conversion *job)
{
	struct journal_options options = { .path = job->request->journal_path };
	struct journal journal;
	errcode_t err;

	if (!concerns_journal(job))
		return 0;
	err = journal_close_after(&journal, journal_open(&journal, job->vol, &options));
	/* The kernel sets a journal's flags afresh at each mount. */
	job->report.journal_missing =
		err == E2C_NOT_FOUND && !changes_user(job) && !goal_grows_inodes(job);
	return job->report.journal_missing ? 0 : err;
}

errcode_t convert_adapt_journal(struct conversion *job)
{
	struct journal_options options = { .path = job->request->journal_path, .write = true };
	struct journal journal;
	errcode_t err;

	if (!concerns_journal(job))
		return 0;
	err = journal_open(&journal, job->vol, &options);
	if (!err && needs_version_2(job))
		err = journal_raise_version(&journal);
	if (!err && drops(job, FEAT_METADATA_CSUM))
		err = journal_drop_checksums(&journal);
	if (!err && drops(job, FEAT_64BIT))
		err = journal_drop_64bit(&journal);
	/* Recovery would read the log's old copies of the tables as inodes of the new size. */
	if (!err && goal_grows_inodes(job))
		err = journal_erase_log(&journal);
	if (!err && changes_user(job))
		err = journal_replace_user(&journal, job->report.goal.s_uuid);
	return journal_close_after(&journal, err);
}
