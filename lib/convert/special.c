/* The orphan file, the MMP block and the journal's superblock. */
#include "convert/steps.h"
#include "fs/cow.h"
#include "fs/file.h"
#include "journal/index.h"

/*
 * A number in s_orphan_file_inum without the feature is what a cut in convert_remove_orphan_file()
 * leaves. If the inode still looks like an orphan file, the feature is set again in memory, so that
 * the check accepts the inode and the removal starts over. Were it an ordinary file after all, the
 * check would find fault with its name, and the conversion would be refused.
 */
errcode_t convert_resume_orphan_removal(struct conversion *job)
{
	struct volume *vol = job->vol;
	uint32_t ino = get32(vol->super.s_orphan_file_inum);
	struct disk_orphan_tail tail = { 0 };
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err;

	if (!ino || volume_has(vol, FEAT_ORPHAN_FILE))
		return 0;
	err = inode_read(vol, ino, &inode);
	if (!err && inode_type(inode.raw) == TYPE_FILE && get16(inode.raw->i_links_count) == 1)
		err = mapping_load(vol, &inode, &mapping);
	if (!err)
		err = file_read(vol, &mapping, vol->geo.block_size - sizeof(tail), (uint8_t *)&tail,
				sizeof(tail));
	if (orphan_has_magic(&tail))
		feature_set(&vol->super, FEAT_ORPHAN_FILE, true);
	else
		put32(&vol->super.s_orphan_file_inum, 0);
	mapping_release(&mapping);
	inode_release(&inode);
	return err == E2C_CORRUPT ? 0 : err;
}

/*
 * The feature goes first, then the inode, and its number last, with a flush after each. As long as
 * the number stays, e2fsck knows what the nameless inode is, and so does a rerun.
 */
errcode_t convert_remove_orphan_file(struct conversion *job)
{
	struct volume *vol = job->vol;
	struct mapping mapping = { 0 };
	struct inode inode;
	errcode_t err = inode_read(vol, get32(vol->super.s_orphan_file_inum), &inode);

	feature_set(&vol->super, FEAT_ORPHAN_FILE, false);
	if (!err)
		err = mapping_load(vol, &inode, &mapping);
	if (!err)
		err = volume_commit_super(vol);
	if (!err) {
		memset(inode.raw, 0, vol->geo.inode_size);
		err = inode_write(vol, &inode);
	}
	if (!err)
		err = device_flush(vol->dev);
	if (!err) {
		space_free_mapping(&job->check.space, &mapping);
		if (inode.ino >= vol->geo.first_ino)
			space_free_inode(&job->check.space, inode.ino, false);
		put32(&vol->super.s_orphan_file_inum, 0);
		err = volume_commit_super(vol);
	}
	mapping_release(&mapping);
	inode_release(&inode);
	return err;
}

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
	return volume_has(job->vol, FEAT_HAS_JOURNAL) && !job->report.journal_missing &&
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
