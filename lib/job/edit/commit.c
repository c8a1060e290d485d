/*
 * The order of a commit, with a flush after each step:
 *
 *   1. The superblock loses its clean flag, and gains any feature that the changes need.
 *   2. The new blocks, which nothing on the disk points to; zeros over the inode slots that come
 *      into use, which may hold old bytes; and the bitmaps, with old and new both taken. Then the
 *      descriptors. Directories, trees and attribute blocks have all been copied on write, so from
 *      here on one write of an inode switches it from wholly old to wholly new.
 *   3. The inodes, in rounds; see round_of(). With them, the counts of shared attribute blocks.
 *   4. The few blocks that change in place, and the figures in the quota files.
 *   5. The bitmaps and then the descriptors, with what was given up now free.
 *   6. The backups, if a setting has changed. Then the clean flag.
 *
 * A power cut leaves at worst names that lead to free inodes, and wrong counts and bitmaps.
 * e2fsck -p puts those right unasked. It would stop at an inode that has no name, so none arises.
 * No order does that for an EA inode or a shared attribute block; see switch_inodes().
 */
#include "fs/rehearsal.h"
#include "fs/system/quota.h"
#include "io/overlay.h"
#include "io/undo.h"
#include "job/edit/steps.h"
#include "journal/recover.h"

struct turn {
	uint64_t round;
	uint32_t ino;
};

errcode_t edit_begin_writing(struct edit_job *job)
{
	struct volume *disk = &job->target->vol;

	/* Even if the command fails after all, a commit is due, to give the flag back. */
	job->changed = true;
	return get16(disk->super.s_state) & STATE_CLEAN ? volume_mark_unclean(disk) : 0;
}

/* With `fresh`, only those of the blocks that were free at the last commit. */
static errcode_t copy_blocks(const struct edit_job *job, const u64_vec *blocks, bool fresh,
			     struct device *dev)
{
	const struct geometry *geo = &job->vol.geo;
	struct batch batch = { .dev = dev };
	uint8_t *data = malloc(geo->block_size);
	errcode_t err = data ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < blocks->count; i++) {
		if (edit_is_fresh(job, blocks->at[i]) != fresh)
			continue;
		err = volume_read(&job->vol, blocks->at[i], 1, data);
		if (!err)
			err = batch_write(&batch, block_offset(geo, blocks->at[i]), data,
					  geo->block_size);
	}
	free(data);
	return batch_finish(&batch, err);
}

static errcode_t clear_new_slots(const struct edit_job *job)
{
	const struct volume *disk = &job->target->vol;
	struct batch batch = { .dev = disk->dev };
	uint8_t *zeros = calloc(1, disk->geo.inode_size);
	errcode_t err = zeros ? 0 : ENOMEM;

	for (size_t i = 0; !err && i < job->changes.count; i++) {
		const struct edit_change *change = &job->changes.at[i];
		uint64_t offset;

		if (!change->born || inode_slot_is_used(disk, change->ino))
			continue;
		err = inode_offset(disk, change->ino, &offset);
		if (!err)
			err = batch_write(&batch, offset, zeros, disk->geo.inode_size);
	}
	free(zeros);
	return batch_finish(&batch, err);
}

static errcode_t write_new_blocks(struct edit_job *job)
{
	u64_vec blocks = { 0 };
	errcode_t err = overlay_list_blocks(job->pending, job->vol.geo.block_bits, &blocks);

	if (!err)
		err = copy_blocks(job, &blocks, true, job->target->dev);
	vec_release(&blocks);
	if (!err)
		err = clear_new_slots(job);
	return err ? err : space_publish(&job->space);
}

/*
 * An inode is freed before its directory loses the name or is freed too, and comes into use after
 * a directory that is in use has the name. So the rounds are: the freed inodes, from the leaves of
 * the tree up; those that stay; the new ones, from the top down. An EA inode is there before its
 * user needs it, and goes last. The flushes grow with the depth of the tree, not with its size.
 */
static uint64_t round_of(const struct edit_change *change)
{
	if (change->holds_value)
		return change->dead ? UINT64_MAX : 0;
	return change->dead ? UINT64_C(1) + change->height : (UINT64_C(1) << 33) + change->depth;
}

static errcode_t write_inodes(const struct edit_job *job, struct device *dev)
{
	struct batch batch = { .dev = dev };
	VEC(struct turn) turns = { 0 };
	errcode_t err = 0;

	for (size_t i = 0; !err && i < job->changes.count; i++)
		if (job->changes.at[i].touched)
			err = vec_push(&turns, (struct turn){ round_of(&job->changes.at[i]),
							      job->changes.at[i].ino });
	if (!err)
		err = vec_sort_by_key(&turns);
	for (size_t i = 0; !err && i < turns.count; i++) {
		struct inode inode;

		err = inode_read(&job->vol, turns.at[i].ino, &inode);
		if (!err)
			err = batch_write(&batch, inode_object(&job->vol, &inode).offset, inode.raw,
					  job->vol.geo.inode_size);
		inode_release(&inode);
		if (err || (i + 1 < turns.count && turns.at[i + 1].round == turns.at[i].round))
			continue;
		err = batch_submit(&batch);
		if (!err)
			err = device_flush(batch.dev);
	}
	vec_release(&turns);
	return batch_finish(&batch, err);
}

/*
 * e2fsck -p stops at an EA inode without its user, or the reverse, and at an attribute block whose
 * count of users is wrong. So where either changes, all the inodes and those blocks go through the
 * journal. edit_pair_inodes() has seen to it that they fit.
 */
static errcode_t switch_inodes(const struct edit_job *job)
{
	struct volume *disk = &job->target->vol, rehearsal;
	errcode_t err;

	if (!job->paired)
		return write_inodes(job, disk->dev);
	err = rehearsal_begin(&rehearsal, disk);
	if (!err)
		err = write_inodes(job, rehearsal.dev);
	if (!err)
		err = copy_blocks(job, &job->shared, false, rehearsal.dev);
	if (!err)
		err = journal_commit_rehearsal(&rehearsal, disk);
	rehearsal_end(&rehearsal);
	return err;
}

static errcode_t free_the_old(struct edit_job *job)
{
	for (size_t i = 0; i < job->log.freed.count; i++)
		space_free(&job->space, job->log.freed.at[i].physical, job->log.freed.at[i].count);
	for (size_t i = 0; i < job->changes.count; i++)
		if (job->changes.at[i].dead)
			space_free_inode(&job->space, job->changes.at[i].ino,
					 job->changes.at[i].directory);
	return space_publish(&job->space);
}

/* A signal ends the script, but what ran before it is written in full. */
static errcode_t write_files(struct edit_job *job)
{
	struct volume *disk = &job->target->vol;
	const struct runtime *runtime = disk->runtime,
			     uninterrupted = { .threads = runtime->threads };
	errcode_t err = volume_mark_unclean(disk);

	disk->runtime = &uninterrupted;
	job->space.vol = disk;
	job->space.log = NULL;
	if (!err)
		err = write_new_blocks(job);
	if (!err)
		err = switch_inodes(job);
	if (!err)
		err = copy_blocks(job, &job->in_place, false, disk->dev);
	if (!err)
		err = quota_set(disk, &job->usage);
	if (!err)
		err = device_flush(disk->dev);
	if (!err)
		err = free_the_old(job);
	disk->runtime = runtime;
	return err;
}

static errcode_t forget_changes(struct edit_job *job)
{
	errcode_t err = bitset_clear(&job->log.fresh, 0, job->log.fresh.size);

	overlay_discard(job->pending);
	job->log.allocated.count = job->log.freed.count = 0;
	job->changes.count = job->in_place.count = job->shared.count = 0;
	map_release(&job->change_index);
	job->changed = job->backups_stale = job->paired = false;
	return err ? err : edit_follow_disk(job);
}

static errcode_t commit(struct edit_job *job)
{
	struct volume *disk = &job->target->vol;
	errcode_t err;

	disk->super = job->vol.super;
	if (!job->keeps_write_time)
		super_set_time(&disk->super.s_wtime, &disk->super.s_wtime_hi, job->now);
	err = job->changes.count ? write_files(job) : 0;
	if (!err && job->backups_stale)
		err = volume_write_backups(disk);
	if (!err)
		err = device_flush(disk->dev);
	disk->super.s_state = job->vol.super.s_state;
	if (!err)
		err = volume_commit_super(disk);
	return err ? err : forget_changes(job);
}

errcode_t job_edit_commit(struct edit_job *job)
{
	if (!job->failure.code && job->changed)
		error_save(&job->failure, commit(job));
	if (!job->failure.code)
		undo_keep(job->target->disk);
	return error_restore(&job->failure);
}
